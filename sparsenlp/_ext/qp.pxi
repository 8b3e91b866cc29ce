# The methods for the regularized quadratic program.

cdef extern from "qp/qp.h" nogil:
    ctypedef struct snlp_qp_counts:
        int64_t factorizations, updates, solves, iterations, interior_iterations
        int64_t preconvexifications, concurrent_convexifications
        double seconds
    ctypedef struct snlp_qp:
        int32_t n, m
        const int64_t *start
        const int32_t *index
        const double *values
        const double *linear
        const double *lower
        const double *upper
        double *center
        double *diagonal
        double *w
        double *gradient
        int8_t *state
        double primal_tolerance, dual_tolerance, longest_step, first_distance, first_product, gap_share, worth, shift
        bint convex
        int care
        snlp_qp_counts counts
    ctypedef struct snlp_qp_solver
    ctypedef enum snlp_qp_outcome:
        SNLP_QP_FAILED
    void snlp_qp_equilibrate(const snlp_qp *qp, double *scale, double *work)
    snlp_status snlp_qp_create(snlp_qp *qp, const snlp_symbolic *symbolic, int threads, snlp_qp_solver **solver)
    void snlp_qp_free(snlp_qp_solver *solver)
    snlp_status snlp_qp_status(const snlp_qp_solver *solver)
    double snlp_qp_evaluate(snlp_qp_solver *solver)
    snlp_qp_outcome snlp_qp_convexify(snlp_qp_solver *solver, bint released_only)
    snlp_qp_outcome snlp_qp_pivot(snlp_qp_solver *solver, int32_t rounds, int32_t *faults)
    snlp_qp_outcome snlp_qp_descend(snlp_qp_solver *solver, int64_t iterations)
    snlp_qp_outcome snlp_qp_interior(snlp_qp_solver *solver, int32_t iterations, double tolerance, bint recenter)
    snlp_qp_outcome snlp_qp_respond(snlp_qp_solver *solver, bint interior, const double *b, double *p)

from libc.string cimport memset


cdef class QPEngine:
    """Works in place on the arrays that it is given. One solve owns it, so it takes no lock."""

    cdef snlp_qp qp
    cdef snlp_qp_solver *solver
    cdef object arrays
    cdef public double primal_tolerance, dual_tolerance, longest_step, first_distance
    cdef public bint convex
    cdef readonly int32_t faults

    def __cinit__(self, int32_t n, int32_t m, start, indices, values not None, vectors not None, state not None):
        cdef snlp_matrix a = as_matrix(start, indices, values)
        cdef int64_t size = n + 2 * <int64_t>m
        cdef double *rows = doubles(vectors, 7 * size, True)
        if a.n != n + m:
            raise ValueError("the pattern does not have the order n + m")
        self.arrays = start, indices, values, vectors, state
        self.qp.n, self.qp.m, self.qp.start, self.qp.index, self.qp.values = n, m, a.start, a.index, a.values
        self.qp.linear, self.qp.lower, self.qp.upper = rows, rows + size, rows + 2 * size
        self.qp.center, self.qp.diagonal = rows + 3 * size, rows + 4 * size
        self.qp.w, self.qp.gradient = rows + 5 * size, rows + 6 * size
        self.qp.state = <int8_t *>pointer(state, size, False, 1, True)
        self.longest_step = 1e3

    def __dealloc__(self):
        snlp_qp_free(self.solver)

    @property
    def attached(self):
        return self.solver != NULL

    def attach(self, Symbolic symbolic not None, int threads):
        """Takes the analysis of the pattern, once."""
        if self.attached or (symbolic.n, symbolic.nnz) != (self.qp.n + self.qp.m, len(self.arrays[1])):
            raise ValueError("the analysis does not fit")
        check(snlp_qp_create(&self.qp, symbolic.handle, threads, &self.solver))

    @property
    def shift(self):
        return self.qp.shift

    @shift.setter
    def shift(self, double value):
        self.qp.shift = value

    @property
    def worth(self):
        return self.qp.worth

    @property
    def care(self):
        return self.qp.care

    @care.setter
    def care(self, int level):
        self.qp.care = min(max(level, 0), 3)

    def equilibrate(self):
        cdef int32_t order = self.qp.n + self.qp.m
        scale, work = np.empty(order), np.empty(order)
        snlp_qp_equilibrate(&self.qp, doubles(scale, order, True), doubles(work, order, True))
        return scale

    cdef snlp_qp_solver *ready(self) except NULL:
        if self.solver == NULL:
            raise RuntimeError("the engine has no analysis yet")
        self.qp.primal_tolerance, self.qp.dual_tolerance = self.primal_tolerance, self.dual_tolerance
        self.qp.longest_step, self.qp.first_distance, self.qp.convex = self.longest_step, self.first_distance, self.convex
        return self.solver

    cdef int checked(self, snlp_qp_outcome outcome) except -1:
        """A numerical failure is an outcome. Any other is an exception."""
        cdef snlp_status status = snlp_qp_status(self.solver) if outcome == SNLP_QP_FAILED else SNLP_OK
        check(SNLP_OK if status == SNLP_WRONG_INERTIA or status == SNLP_NOT_FINITE else status)
        return outcome

    def evaluate(self):
        return snlp_qp_evaluate(self.ready())

    def convexify(self, bint released_only):
        cdef snlp_qp_solver *solver = self.ready()
        with nogil:
            outcome = snlp_qp_convexify(solver, released_only)
        return self.checked(outcome)

    def pivot(self, int32_t rounds):
        cdef snlp_qp_solver *solver = self.ready()
        with nogil:
            outcome = snlp_qp_pivot(solver, rounds, &self.faults)
        return self.checked(outcome)

    def descend(self, int64_t iterations):
        cdef snlp_qp_solver *solver = self.ready()
        with nogil:
            outcome = snlp_qp_descend(solver, iterations)
        return self.checked(outcome)

    def interior(self, int32_t iterations, double tolerance, bint recenter, double product, double share):
        cdef snlp_qp_solver *solver = self.ready()
        self.qp.first_product, self.qp.gap_share = product, share
        with nogil:
            outcome = snlp_qp_interior(solver, iterations, tolerance, recenter)
        return self.checked(outcome)

    def respond(self, bint interior, rhs not None, solution not None):
        cdef snlp_qp_solver *solver = self.ready()
        cdef int64_t size = self.qp.n + 2 * <int64_t>self.qp.m
        cdef const double *b = doubles(rhs, size)
        cdef double *p = doubles(solution, size, True)
        with nogil:
            outcome = snlp_qp_respond(solver, interior, b, p)
        return self.checked(outcome)

    def book(self, counts):
        """Moves the counts since the last call into a mapping, and returns the seconds spent on linear algebra."""
        cdef snlp_qp_counts new = self.qp.counts
        memset(&self.qp.counts, 0, sizeof(new))
        counts["factorizations"] += new.factorizations
        counts["updates"] += new.updates
        counts["solves"] += new.solves
        counts["qp_iterations"] += new.iterations
        counts["interior_iterations"] += new.interior_iterations
        counts["preconvexifications"] += new.preconvexifications
        counts["concurrent_convexifications"] += new.concurrent_convexifications
        return new.seconds
