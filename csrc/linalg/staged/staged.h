/* What the factorizations in stages share. Chapter and section numbers are those of Runnoe's thesis (2024). */
#ifndef SNLP_STAGED_H
#define SNLP_STAGED_H

#include "linalg/numeric/factor.h"

/* Whether the matrix is [H J'; J -D] with every diagonal entry stored. */
snlp_status snlp_check_saddle_point(const snlp_matrix *a, int32_t variables);

/* Matches constraints with variables. partner[i] is the other row of i's tile, or i. If `stage` is not NULL, variables
 * of stage 1 are preferred. */
snlp_status snlp_find_tiles(const snlp_matrix *a, int32_t variables, const int32_t *stage, int32_t *partner);

/* Factors under control and leaves out the rows whose pivots are wrong. `pivots`, of n numbers, receives by variable
 * minus the scaled pivot that each of those had. */
snlp_status snlp_leave_out(snlp_factor *factor, const double *values, int32_t variables, double growth, double *pivots);

/* Growth that partial Cholesky allows a pivot to cause on the scaled diagonal. */
#define SNLP_CHOLESKY_GROWTH 1e6

static inline bool snlp_is_left_out(const snlp_factor *f, int32_t variable) {
    return f->stored.inverse.mate[variable] == variable && !f->stored.inverse.diagonal[variable];
}

#endif
