/* The driver: a handle that holds the parts of a factorization S P K P' S = L D L', and runs them in turn.
 *
 * No part knows the handle. Calls go down only: the driver calls the fronts, the scaling, the rank and the solver; the
 * fronts call the pivoting; and all of them call the team and the kernels.
 */
#ifndef SNLP_FACTOR_H
#define SNLP_FACTOR_H

#include "linalg/kernels/control.h"
#include "linalg/ldl.h"
#include "linalg/numeric/fronts.h"
#include "linalg/numeric/rank.h"
#include "linalg/numeric/solver.h"

/* What snlp_factor_set has set. */
typedef struct {
    int threads;
    double limit; /* on the multipliers: one over the pivot threshold */
    bool threshold_given;
    double zero_tolerance; /* negative: judge small pivots by their rounding errors */
    int64_t max_negative;
    bool triangular;   /* someone needs L itself, so piles of delayed pivots are not reduced */
    bool never_shifts; /* someone needs the zeros as pivots, even where solves with them are poor */
} snlp_options;

struct snlp_factor {
    snlp_symbolic *symbolic;
    snlp_options options;
    bool factored;
    bool needs_matching;  /* for its scaling: delays have been too costly without */
    double relaxed_limit; /* on the multipliers, once delays have been too costly under the option's */
    snlp_team team;
    snlp_scaling scaling;
    snlp_stored stored;
    snlp_fronts fronts;
    snlp_rank rank;
    snlp_solver solver;
    snlp_scratch results; /* what the last call of snlp_null_space returned */
};

/* One run of the fronts on the scaled matrix, plus `shift` on its diagonal if that is not NULL. */
snlp_status snlp_attempt(snlp_factor *factor, snlp_rule rule, const double *shift, double delay_budget);

/* snlp_refactor under a rule of the caller's, without the search for zeros. */
snlp_status snlp_refactor_under(snlp_factor *factor, const double *values, snlp_rule rule);

/* Factors under control. The first `variables` rows are to be positive. The signs and scales are filled in here, and
 * `control.change` must hold n numbers. */
snlp_status snlp_refactor_controlled(snlp_factor *factor, const double *values, int32_t variables, double limit,
                                     double negligible, snlp_control control);

#endif
