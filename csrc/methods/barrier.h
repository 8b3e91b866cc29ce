/* The vector work of a primal-dual interior iteration.
 *
 * The variables w are x and then `layers` blocks of m slacks, and constraint i reads c_i(x) = the sum of its slacks. A
 * slack whose bounds coincide is a constant. Every other finite bound has a gap, its distance from w, and a multiplier
 * z, both positive. Slacks and multipliers are eliminated from the Newton system, which keeps the order n + m.
 */
#ifndef SNLP_BARRIER_H
#define SNLP_BARRIER_H

#include <stdint.h>

typedef struct {
    int64_t n, m, layers;
    const double *lower, *upper; /* of w */
    int64_t bounds, lower_bounds; /* the lower bounds come first */
    const int32_t *variable;      /* of each bound */
    const double *damping;        /* of each bound: the barrier is damping * gap - log(gap) */
} snlp_barrier;

/* weight = the sum of z / gap for each x, and its reciprocal for each slack (zero for a constant one).
 * dual = the sum of the weights of each constraint's slacks. */
void snlp_barrier_weights(const snlp_barrier *b, const double *gap, const double *z, double *weight, double *dual);

/* What a Newton step aims at: gap * z = mu + shift (`shift` may be NULL), and the given residuals at zero. */
typedef struct {
    const double *gap, *z, *weight;
    const double *gradient;  /* of the Lagrangian by w, without the bounds' terms */
    const double *violation; /* c less its slacks */
    const double *shift;
    double mu;
} snlp_newton;

/* The right-hand side of the reduced system. Leaves in dw what snlp_barrier_expand needs. */
void snlp_barrier_reduce(const snlp_barrier *b, const snlp_newton *s, double *dw, double *rhs);

typedef struct {
    double primal, dual; /* the steps that reach the first zero gap and multiplier; they may be infinite */
    double slack;        /* as `primal`, among the slacks alone */
    double slope;        /* of the barrier along dw, per unit of mu */
} snlp_reach;

/* The whole step from the solution (dx, dy) of the reduced system. */
snlp_reach snlp_barrier_expand(const snlp_barrier *b, const snlp_newton *s, const double *solution, double *dw,
                               double *dgap, double *dz);

/* moved = w + alpha dw, but leaving at least the share `keep` of each gap, and its gaps. Returns the barrier. A gap too
 * small to show in w is carried on as gap + alpha dgap, so that it stays positive. */
double snlp_barrier_move(const snlp_barrier *b, const double *w, const double *gap, const double *dw,
                         const double *dgap, double alpha, double keep, double *moved, double *moved_gap);

/* violation = c less its slacks. Returns its 1-norm. */
double snlp_barrier_violation(const snlp_barrier *b, const double *c, const double *w, double *violation);

typedef struct {
    double mean, least, most; /* of gap * z */
    double z_sum;
} snlp_products;

/* moved = z + alpha dz, kept within a factor `spread` of mu / gap. */
snlp_products snlp_barrier_move_duals(int64_t bounds, const double *gap, const double *z, const double *dz,
                                      double alpha, double mu, double spread, double *moved);

/* The gradient of the Lagrangian with the bounds' terms, and zero for constant slacks. */
void snlp_barrier_dual_residual(const snlp_barrier *b, const double *gradient, const double *z, double *residual);

/* The mean of (gap + alpha dgap) (z + alpha_dual dz). */
double snlp_barrier_mean_product(int64_t bounds, const double *gap, const double *z, const double *dgap,
                                 const double *dz, double alpha, double alpha_dual);

#endif
