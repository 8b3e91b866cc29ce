/* The errors in the optimality conditions, in the user's units, from the values of a scaled problem. */
#ifndef SNLP_OPTIMALITY_H
#define SNLP_OPTIMALITY_H

#include <stdint.h>

typedef struct {
    int64_t n, m;
    const double *lb, *ub, *cl, *cu;
    const double *row_scale; /* c here is row_scale times the user's */
    double objective_scale;
} snlp_scaled_bounds;

typedef struct {
    double violation;    /* of a bound, relative to the bound where that exceeds 1 */
    double stationarity; /* a multiplier times its distance (at most 1) from its bound, relative to a scale */
    double dual_scale;   /* the least such scale, in the scaled units */
} snlp_errors;

/* `residual` is gradient + J'y, whose negative serves as the multipliers of the bounds on x. The scale is the
 * largest of 1, the gradient and a hundredth of the mean |y|; but for each entry at most 10,000 times the largest of 1
 * and its own terms, so that one steep variable cannot hide the others. Where the user's units would make a test easier
 * than the scaled ones, "1" is taken in the scaled units. */
snlp_errors snlp_optimality(const snlp_scaled_bounds *p, const double *x, const double *c, const double *gradient,
                            const double *residual, const double *y);

#endif
