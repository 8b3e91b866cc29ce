# The kernels of csrc/methods/barrier.h, which documents them.

cdef extern from "methods/barrier.h" nogil:
    ctypedef struct snlp_barrier:
        int64_t n, m, layers, bounds, lower_bounds
        const double *lower
        const double *upper
        const int32_t *variable
        const double *damping
    ctypedef struct snlp_newton:
        const double *gap
        const double *z
        const double *weight
        const double *gradient
        const double *violation
        const double *shift
        double mu
    ctypedef struct snlp_reach:
        double primal, dual, slack, slope
    ctypedef struct snlp_products:
        double mean, least, most, z_sum
    void snlp_barrier_weights(const snlp_barrier *, const double *, const double *, double *, double *)
    void snlp_barrier_reduce(const snlp_barrier *, const snlp_newton *, double *, double *)
    snlp_reach snlp_barrier_expand(const snlp_barrier *, const snlp_newton *, const double *, double *, double *,
                                   double *)
    double snlp_barrier_move(const snlp_barrier *, const double *, const double *, const double *, const double *,
                             double, double, double *, double *)
    double snlp_barrier_violation(const snlp_barrier *, const double *, const double *, double *)
    snlp_products snlp_barrier_move_duals(int64_t, const double *, const double *, const double *, double, double,
                                          double, double *)
    void snlp_barrier_dual_residual(const snlp_barrier *, const double *, const double *, double *)
    double snlp_barrier_mean_product(int64_t, const double *, const double *, const double *, const double *, double,
                                     double)


cdef class BarrierKernels:
    cdef snlp_barrier b
    cdef int64_t width, count
    cdef object arrays

    def __init__(self, n, m, layers, lower, upper, variable, lower_bounds, damping):
        self.arrays = lower, upper, variable, damping
        self.width, self.count = n + layers * m, len(variable)
        self.b = snlp_barrier(n=n, m=m, layers=layers, bounds=self.count, lower_bounds=lower_bounds,
                              lower=reals(lower, self.width), upper=reals(upper, self.width),
                              variable=<const int32_t *>address(variable, self.count, False, 4, 0),
                              damping=reals(damping, self.count))

    def weights(self, gap, z):
        weight, dual = empty(self.width), empty(self.b.m)
        snlp_barrier_weights(&self.b, reals(gap, self.count), reals(z, self.count), output(weight, self.width),
                             output(dual, self.b.m))
        return weight, dual

    def newton(self, solve, gap, z, weight, gradient, violation, double mu, shift):
        cdef int64_t count = self.count, order = self.b.n + self.b.m
        cdef snlp_newton s
        s.gap, s.z, s.weight = reals(gap, count), reals(z, count), reals(weight, self.width)
        s.gradient, s.violation, s.mu = reals(gradient, self.width), reals(violation, self.b.m), mu
        s.shift = NULL
        if shift is not None:
            s.shift = reals(shift, count)
        dw, rhs = empty(self.width), empty(order)
        snlp_barrier_reduce(&self.b, &s, output(dw, self.width), output(rhs, order))
        solution = solve(rhs)
        dgap, dz = empty(count), empty(count)
        cdef snlp_reach reach = snlp_barrier_expand(&self.b, &s, reals(solution, order), output(dw, self.width),
                                                    output(dgap, count), output(dz, count))
        return dw, solution[self.b.n :], dgap, dz, reach.primal, reach.dual, reach.slope, reach.slack

    def move(self, w, gap, dw, dgap, double alpha, double keep=0):
        moved, moved_gap = empty(self.width), empty(self.count)
        barrier = snlp_barrier_move(&self.b, reals(w, self.width), reals(gap, self.count), reals(dw, self.width),
                                    reals(dgap, self.count), alpha, keep, output(moved, self.width),
                                    output(moved_gap, self.count))
        return moved, moved_gap, barrier

    def violation(self, c, w):
        violation = empty(self.b.m)
        norm = snlp_barrier_violation(&self.b, reals(c, self.b.m), reals(w, self.width), output(violation, self.b.m))
        return violation, norm

    def move_duals(self, gap, z, dz, double alpha, double mu, double spread):
        cdef int64_t count = self.count
        moved = empty(count)
        cdef snlp_products p = snlp_barrier_move_duals(count, reals(gap, count), reals(z, count), reals(dz, count),
                                                       alpha, mu, spread, output(moved, count))
        return moved, p.mean, p.least, p.most, p.z_sum

    def dual_residual(self, gradient, z):
        residual = empty(self.width)
        snlp_barrier_dual_residual(&self.b, reals(gradient, self.width), reals(z, self.count),
                                   output(residual, self.width))
        return residual

    def mean_product(self, gap, z, dgap, dz, double alpha, double alpha_dual):
        cdef int64_t count = self.count
        return snlp_barrier_mean_product(count, reals(gap, count), reals(z, count), reals(dgap, count),
                                         reals(dz, count), alpha, alpha_dual)
