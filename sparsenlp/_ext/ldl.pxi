# The multifrontal LDL': an analysis, and factorizations on it.

cimport cython
from cpython.pythread cimport (
    NOWAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
    PyThread_type_lock, WAIT_LOCK,
)
from libc.string cimport memcmp, memset


cdef extern from "linalg/ldl.h" nogil:
    ctypedef struct snlp_symbolic
    ctypedef struct snlp_factor
    ctypedef struct snlp_matrix:
        int32_t n
        const int64_t *start
        const int32_t *index
        const double *values
    ctypedef struct snlp_plan:
        const int32_t *partner
    ctypedef struct snlp_statistics:
        int64_t entries, fronts, largest_front, delayed, two_by_two, repivoted
        double flops, bytes
        int ordering
    ctypedef enum snlp_option:
        SNLP_THREADS, SNLP_PIVOT_THRESHOLD, SNLP_ZERO_TOLERANCE, SNLP_MAX_NEGATIVE

    snlp_status snlp_analyze(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                             const int32_t *permutation, snlp_symbolic **symbolic)
    snlp_status snlp_analyze_with(const snlp_matrix *a, const snlp_plan *plan, snlp_symbolic **symbolic)
    void snlp_symbolic_free(snlp_symbolic *symbolic)
    snlp_status snlp_factor_create(const snlp_symbolic *symbolic, snlp_factor **factor)
    void snlp_factor_free(snlp_factor *factor)
    snlp_status snlp_factor_set(snlp_factor *factor, snlp_option option, double value)
    snlp_status snlp_refactor(snlp_factor *factor, const double *values)
    snlp_status snlp_factor_inertia(const snlp_factor *factor, snlp_inertia *inertia)
    snlp_status snlp_solve(snlp_factor *factor, int32_t count, double *x)
    snlp_status snlp_solve_refined(snlp_factor *factor, int32_t count, double *x, double tolerance, double *error)
    snlp_statistics snlp_symbolic_statistics(const snlp_symbolic *symbolic)
    snlp_statistics snlp_factor_statistics(const snlp_factor *factor)
    void snlp_log_determinant(const snlp_factor *factor, double *sign, double *logarithm)
    snlp_status snlp_export(const snlp_factor *factor, int32_t *order, int64_t *start, int32_t *index, double *values,
                            double *diagonal, double *below)


cdef snlp_matrix as_matrix(object start, object indices, object values) except *:
    """Compressed columns whose lengths agree. The C code checks what is in them."""
    cdef snlp_matrix a
    a.n = len(start) - 1
    a.start = int64s(start, max(len(start), 1))
    a.index = int32s(indices, a.start[a.n])
    a.values = doubles(values, a.start[a.n])
    return a


cdef dict describe(snlp_statistics statistics):
    return dict(statistics, ordering=("given", "amd", "metis")[statistics.ordering])


def same_bytes(first, second):
    """Whether two contiguous integer arrays hold the same bytes."""
    cdef int64_t count = first.size
    cdef Py_ssize_t size = first.itemsize
    if second.size != count or second.itemsize != size:
        return False
    return not memcmp(address(first, count, False, size, 0), address(second, count, False, size, 0), count * size)


@cython.final
cdef class Turn:
    """Lets one thread at a time use a handle. The others wait without the GIL."""

    cdef PyThread_type_lock lock
    cdef unsigned long owner

    def __cinit__(self):
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    def __enter__(self):
        if not PyThread_acquire_lock(self.lock, NOWAIT_LOCK):
            if self.owner == PyThread_get_thread_ident():
                raise RuntimeError("a signal handler used a factorization that was in use")
            with nogil:
                PyThread_acquire_lock(self.lock, WAIT_LOCK)
        self.owner = PyThread_get_thread_ident()

    def __exit__(self, kind, value, traceback):
        self.owner = 0
        PyThread_release_lock(self.lock)


cdef class Symbolic:
    cdef snlp_symbolic *handle
    cdef readonly int64_t n, nnz

    def __cinit__(self, start, indices, values=None, partner=None):
        cdef snlp_matrix a = as_matrix(start, indices, values)
        cdef snlp_plan plan
        memset(&plan, 0, sizeof(plan))
        plan.partner = int32s(partner, a.n)
        cdef snlp_status status
        self.n, self.nnz = a.n, a.start[a.n]
        with nogil:
            status = snlp_analyze_with(&a, &plan, &self.handle)
        check(status)

    def __dealloc__(self):
        snlp_symbolic_free(self.handle)

    def statistics(self):
        return describe(snlp_symbolic_statistics(self.handle))


cdef class Factor:
    cdef snlp_factor *handle
    cdef int64_t n, nnz
    cdef Turn turn

    def __cinit__(self):
        self.turn = Turn()

    def __init__(self, Symbolic symbolic not None):
        self.n, self.nnz = symbolic.n, symbolic.nnz
        cdef snlp_status status = snlp_factor_create(symbolic.handle, &self.handle)
        if status == SNLP_TOO_LARGE:
            plan = symbolic.statistics()
            raise MemoryError(f"the factor would have {plan['entries']:,} entries and take {plan['bytes'] / 1e9:.3g} GB, "
                              "which is more than this process can get")
        check(status)

    def __dealloc__(self):
        snlp_factor_free(self.handle)

    def configure(self, threads=None, threshold=None, zero_tolerance=None):
        with self.turn:
            for option, value in ((SNLP_THREADS, threads), (SNLP_PIVOT_THRESHOLD, threshold),
                                  (SNLP_ZERO_TOLERANCE, zero_tolerance)):
                if value is not None:
                    check(snlp_factor_set(self.handle, option, value))

    cdef tuple checked_inertia(self):
        cdef snlp_inertia inertia
        check(snlp_factor_inertia(self.handle, &inertia))
        return inertia.positive, inertia.negative, inertia.zero

    def refactor(self, values not None, int64_t max_negative=-1):
        cdef const double *data = doubles(values, self.nnz)
        cdef snlp_status status
        with self.turn:
            with nogil:
                snlp_factor_set(self.handle, SNLP_MAX_NEGATIVE, max_negative)
                status = snlp_refactor(self.handle, data)
            if status == SNLP_WRONG_INERTIA:
                return None
            check(status)
            return self.checked_inertia()

    def solve(self, x not None, int32_t count, double tolerance=-1):
        """Overwrites x. With a tolerance it refines, and returns the backward error."""
        cdef double *data = doubles(x, count * self.n, True)
        cdef double error = 0
        cdef snlp_status status
        with self.turn:
            with nogil:
                if tolerance < 0:
                    status = snlp_solve(self.handle, count, data)
                else:
                    status = snlp_solve_refined(self.handle, count, data, tolerance, &error)
            check(status)
        return error

    def statistics(self):
        with self.turn:
            return describe(snlp_factor_statistics(self.handle))

    def slogdet(self):
        cdef double sign, logarithm
        with self.turn:
            self.checked_inertia()
            snlp_log_determinant(self.handle, &sign, &logarithm)
        return sign, logarithm

    def export(self):
        with self.turn:
            self.checked_inertia()
            return export_factor(self.handle, self.n)


cdef tuple export_factor(const snlp_factor *factor, int64_t n):
    cdef int64_t entries = snlp_factor_statistics(factor).entries
    order, start, index = np.empty(n, np.int32), np.empty(n + 1, np.int64), np.empty(entries, np.int32)
    values, diagonal, below = np.empty(entries), np.empty(n), np.empty(n)
    check(snlp_export(factor, int32s(order, n), int64s(start, n + 1), int32s(index, entries), doubles(values, entries),
                      doubles(diagonal, n), doubles(below, n)))
    return order, start, index[: start[n]], values[: start[n]], diagonal, below
