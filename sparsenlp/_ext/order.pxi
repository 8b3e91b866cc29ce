# The order that an analysis chose, for the backends that take one from outside.

cdef extern from "linalg/symbolic/symbolic.h":
    """static const int32_t *planned_order(const snlp_symbolic *symbolic) { return symbolic->permutation; }"""
    const int32_t *planned_order(const snlp_symbolic *symbolic)


def elimination_order(Symbolic symbolic not None):
    order = np.empty(symbolic.n, np.int32)
    cdef int32_t *rows = int32s(order, symbolic.n, True)
    cdef int64_t k
    for k in range(symbolic.n):
        rows[k] = planned_order(symbolic.handle)[k]
    return order
