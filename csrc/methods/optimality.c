#include "methods/optimality.h"

#include <math.h>

#include "methods/products.h"
#include "methods/scalars.h"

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

snlp_errors snlp_optimality(const snlp_scaled_bounds *p, const double *x, const double *c, const double *gradient,
                            const double *residual, const double *y) {
    double infeasible = 0, slack = 0, total = 0;
    for (int64_t i = 0; i < p->m; i++) {
        double unit = lesser(1, p->row_scale[i]);
        infeasible = greater(infeasible, violation(c[i], p->cl[i], p->cu[i], unit));
        if (p->cl[i] < p->cu[i])
            slack = greater(slack, slackness(y[i], c[i], p->cl[i], p->cu[i], greater(1, p->row_scale[i])));
        total += fabs(y[i]) * unit;
    }
    for (int64_t j = 0; j < p->n; j++) {
        infeasible = greater(infeasible, violation(x[j], p->lb[j], p->ub[j], 1));
        slack = greater(slack, slackness(-residual[j], x[j], p->lb[j], p->ub[j], 1));
    }
    double scale = greater(lesser(1, p->objective_scale), snlp_largest(p->n, gradient));
    if (p->m) scale = greater(scale, total / (100 * (double)p->m));
    if (!isfinite(total + snlp_largest(p->n, residual) + snlp_largest(p->n, x) + snlp_largest(p->m, c)))
        return (snlp_errors){isfinite(snlp_largest(p->m, c)) ? infeasible : INFINITY, INFINITY, 1};
    return (snlp_errors){infeasible, slack / scale, scale};
}
