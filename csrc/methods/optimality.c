#include "methods/optimality.h"

#include <math.h>

#include "methods/products.h"
#include "methods/scalars.h"

#define MAX_SCALE_RATIO 1e4

static inline double violation(double value, double lower, double upper, double unit) {
    if (value < lower) return (lower - value) / greater(unit, fabs(lower));
    if (value > upper) return (value - upper) / greater(unit, fabs(upper));
    return 0;
}

/* A positive multiplier belongs to the upper bound. */
static inline double slackness(double multiplier, double value, double lower, double upper, double far) {
    return greater(multiplier * lesser(far, greater(0, upper - value)),
                   -multiplier * lesser(far, greater(0, value - lower)));
}

/* What one entry's error is divided by: the common scale, unless that dwarfs the entry's own terms. */
static inline double divisor(double scale, double unit, double own) {
    return lesser(scale, MAX_SCALE_RATIO * greater(unit, own));
}

snlp_errors snlp_optimality(const snlp_scaled_bounds *p, const double *x, const double *c, const double *gradient,
                            const double *residual, const double *y) {
    double infeasible = 0, total = 0, finite = 0; /* the last stays zero unless a value is NaN or infinite */
    for (int64_t i = 0; i < p->m; i++) {
        double unit = lesser(1, p->row_scale[i]);
        infeasible = greater(infeasible, violation(c[i], p->cl[i], p->cu[i], unit));
        total += fabs(y[i]) * unit, finite += 0 * c[i];
    }
    if (finite != 0) return (snlp_errors){INFINITY, INFINITY, 1};

    double unit = lesser(1, p->objective_scale), scale = greater(unit, snlp_largest(p->n, gradient)), error = 0;
    if (p->m) scale = greater(scale, total / (100 * (double)p->m));
    for (int64_t i = 0; i < p->m; i++) {
        if (p->cl[i] == p->cu[i]) continue;
        double slack = slackness(y[i], c[i], p->cl[i], p->cu[i], greater(1, p->row_scale[i]));
        error = greater(error, slack / divisor(scale, unit, fabs(y[i])));
    }
    for (int64_t j = 0; j < p->n; j++) {
        double slack = slackness(-residual[j], x[j], p->lb[j], p->ub[j], 1);
        error = greater(error, slack / divisor(scale, unit, greater(fabs(gradient[j]), fabs(residual[j]))));
        infeasible = greater(infeasible, violation(x[j], p->lb[j], p->ub[j], 1));
        finite += 0 * x[j] + 0 * residual[j];
    }
    if (!isfinite(finite + total)) return (snlp_errors){infeasible, INFINITY, 1};
    return (snlp_errors){infeasible, error, divisor(scale, unit, 0)};
}
