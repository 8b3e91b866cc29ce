# The multifrontal LDL': an analysis, and factorizations on it.

cimport cython
from cpython.pythread cimport (
    NOWAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
    PyThread_type_lock, WAIT_LOCK,
)
from libc.string cimport memcmp, memcpy, memset


cdef extern from "linalg/ldl.h" nogil:
    ctypedef struct snlp_symbolic
    ctypedef struct snlp_factor
    ctypedef struct snlp_matrix:
        int32_t n
        const int64_t *start
        const int32_t *index
        const double *values
    ctypedef enum snlp_ordering_method:
        pass
    ctypedef enum snlp_part:
        pass
    ctypedef enum snlp_statistic:
        SNLP_BACKWARD_ERROR
    ctypedef struct snlp_plan:
        snlp_ordering_method method
        int threads
        const int32_t *permutation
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
    snlp_status snlp_solve_strided(snlp_factor *factor, int32_t count, const double *b, double *x, bint by_rows,
                                   double tolerance, double *error)
    snlp_status snlp_solve_factor(snlp_factor *factor, snlp_part part, int32_t count, double *x)
    snlp_status snlp_factor_statistic(const snlp_factor *factor, snlp_statistic which, double *value)
    snlp_status snlp_log_determinant(const snlp_factor *factor, double *sign, double *logarithm)
    snlp_status snlp_condition(snlp_factor *factor, double *estimate)
    snlp_status snlp_inverse_diagonal(snlp_factor *factor, double *diagonal)
    snlp_status snlp_selected_inverse(snlp_factor *factor, double *entries)
    snlp_status snlp_null_space(snlp_factor *factor, const int64_t **start, const int32_t **index, const double **values)
    snlp_status snlp_factor_permutation(snlp_factor *factor, int32_t *permutation)
    void snlp_forget_null_space(snlp_factor *factor)
    void snlp_factor_values(const snlp_factor *factor, double *values)
    snlp_status snlp_make_triangular(snlp_factor *factor)
    snlp_status snlp_export(const snlp_factor *factor, int32_t *order, int64_t *start, int32_t *index, double *values,
                            double *diagonal, double *below)


cdef extern from "base/threads.h" nogil:
    int snlp_default_threads()


cdef snlp_matrix as_matrix(object start, object indices, object values) except *:
    """Compressed columns whose lengths agree. The C code checks what is in them."""
    cdef snlp_matrix a
    a.n = len(start) - 1
    a.start = int64s(start, max(len(start), 1))
    a.index = int32s(indices, a.start[a.n])
    a.values = doubles(values, a.start[a.n])
    return a


cdef dict describe(snlp_statistics statistics):
    return dict(statistics, ordering=("given", "amd", "metis", "band", "amf")[statistics.ordering])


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

    def __cinit__(self, start, indices, values=None, partner=None, permutation=None, int method=0, int threads=1):
        cdef snlp_matrix a = as_matrix(start, indices, values)
        cdef snlp_plan plan
        memset(&plan, 0, sizeof(plan))
        plan.partner, plan.permutation = int32s(partner, a.n), int32s(permutation, a.n)
        plan.method = <snlp_ordering_method>method
        plan.threads = threads or snlp_default_threads()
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

    def solve(self, b not None, x not None, int32_t count, double tolerance=-1, bint by_rows=False):
        """Writes x, which may be b. With a tolerance it refines, and returns the backward error."""
        cdef const double *sides = doubles(b, count * self.n)
        cdef double *data = doubles(x, count * self.n, True)
        cdef double error = 0
        cdef snlp_status status
        with self.turn:
            with nogil:
                status = snlp_solve_strided(self.handle, count, sides, data, by_rows, tolerance, &error)
            check(status)
        return error

    def solve_factor(self, x not None, int32_t count, int part):
        cdef double *data = doubles(x, count * self.n, True)
        cdef snlp_status status
        with self.turn:
            with nogil:
                status = snlp_solve_factor(self.handle, <snlp_part>part, count, data)
            check(status)

    def statistics(self):
        cdef double error = float("nan")
        with self.turn:
            snlp_factor_statistic(self.handle, SNLP_BACKWARD_ERROR, &error)
            return dict(describe(snlp_factor_statistics(self.handle)), backward_error=error)

    def slogdet(self):
        cdef double sign, logarithm
        with self.turn:
            check(snlp_log_determinant(self.handle, &sign, &logarithm))
        return sign, logarithm

    def condition(self):
        cdef double estimate
        cdef snlp_status status
        with self.turn:
            with nogil:
                status = snlp_condition(self.handle, &estimate)
            check(status)
        return estimate

    def inverse(self, bint on_pattern):
        """The diagonal of the inverse, or its entries on the pattern."""
        result = np.empty(self.nnz if on_pattern else self.n)
        cdef double *data = doubles(result, len(result), True)
        cdef snlp_status status
        with self.turn:
            with nogil:
                status = snlp_selected_inverse(self.handle, data) if on_pattern else snlp_inverse_diagonal(self.handle, data)
            check(status)
        return result

    def null_space(self):
        """The values, rows and starts of a basis in compressed columns."""
        cdef const int64_t *start
        cdef const int32_t *index
        cdef const double *values
        cdef int64_t count
        cdef snlp_status status
        with self.turn:
            count = self.checked_inertia()[2]
            with nogil:
                status = snlp_null_space(self.handle, &start, &index, &values)
            try:
                check(status)
                arrays = np.empty(start[count]), np.empty(start[count], np.int32), np.empty(count + 1, np.int64)
                memcpy(doubles(arrays[0], start[count], True), values, 8 * start[count])
                memcpy(int32s(arrays[1], start[count], True), index, 4 * start[count])
                memcpy(int64s(arrays[2], count + 1, True), start, 8 * (count + 1))
                return arrays
            finally:
                snlp_forget_null_space(self.handle)

    def permutation(self):
        order = np.empty(self.n, np.int32)
        with self.turn:
            check(snlp_factor_permutation(self.handle, int32s(order, self.n, True)))
        return order

    def values(self):
        values = np.empty(self.nnz)
        with self.turn:
            self.checked_inertia()
            snlp_factor_values(self.handle, doubles(values, self.nnz, True))
        return values

    def export(self):
        cdef snlp_status status
        with self.turn:
            with nogil:
                status = snlp_make_triangular(self.handle)
            check(status)
            return export_factor(self.handle, self.n)


cdef tuple export_factor(const snlp_factor *factor, int64_t n):
    cdef int64_t entries = snlp_factor_statistics(factor).entries
    order, start, index = np.empty(n, np.int32), np.empty(n + 1, np.int64), np.empty(entries, np.int32)
    values, diagonal, below = np.empty(entries), np.empty(n), np.empty(n)
    check(snlp_export(factor, int32s(order, n), int64s(start, n + 1), int32s(index, entries), doubles(values, entries),
                      doubles(diagonal, n), doubles(below, n)))
    return order, start, index[: start[n]], values[: start[n]], diagonal, below
