/* What the factorizations in stages share. Chapter and section numbers are those of Runnoe's thesis (2024). */
#ifndef SNLP_STAGED_H
#define SNLP_STAGED_H

#include "linalg/numeric/factor.h"

/* Whether the matrix is [H J'; J -D] with every diagonal entry stored. */
snlp_status snlp_check_saddle_point(const snlp_matrix *a, int32_t variables);

/* Matches constraints with variables. partner[i] is the other row of i's tile, or i. */
snlp_status snlp_find_tiles(const snlp_matrix *a, int32_t variables, int32_t *partner);

/* Chooses a variable for each constraint, or -1 for one that depends on the others, so that the chosen columns of J
 * are independent. Only the rows of K that are marked take part. A scaled row that shrinks to `negligible`
 * counts as dependent. */
snlp_status snlp_choose_basis(const snlp_matrix *a, int32_t variables, const int8_t *takes_part, double negligible,
                              int32_t *chosen);

/* Chooses and factors a first stage, whose rows keep their order. `stage` and `tile` are as for snlp_two_stage. `whole`
 * is a handle for K, which the refined search overwrites. */
snlp_status snlp_factor_first_stage(const snlp_matrix *a, int32_t variables, snlp_first_stage kind, snlp_factor *whole,
                                    int32_t *stage, int32_t *tile, snlp_factor **first);

/* snlp_two_stage, with the factorization of the first stage too. */
snlp_status snlp_factor_stages(const snlp_matrix *a, int32_t variables, snlp_first_stage kind, int32_t *stage,
                               int32_t *tile, snlp_factor **first, snlp_factor **whole);

/* A new handle on a new analysis. */
snlp_status snlp_plan_factor(const snlp_matrix *a, const snlp_plan *plan, snlp_factor **factor);

/* Room for any principal submatrix of a matrix, and the position in it of each row, or -1. */
typedef struct {
    int64_t *start;
    int32_t *index, *position;
    double *values;
} snlp_submatrix;

/* The submatrix on the rows that are members. `row` receives them. */
snlp_matrix snlp_extract(const snlp_matrix *a, const int8_t *member, int32_t *row, snlp_submatrix *sub);

/* An estimate of the norm of a block of the scaled matrix's inverse, from one solve with a random vector: of its rows
 * before `end` and its columns from `begin` on. `work` holds n numbers. */
double snlp_inverse_norm(snlp_factor *factor, int32_t end, int32_t begin, double *work);

/* Factors under control and leaves out the rows whose pivots are wrong. `pivots`, of n numbers, receives by variable
 * minus the scaled pivot that each of those had. */
snlp_status snlp_leave_out(snlp_factor *factor, const double *values, int32_t variables, double growth, double *pivots);

/* Growth that partial Cholesky allows a pivot to cause on the scaled diagonal. */
#define SNLP_CHOLESKY_GROWTH 1e6

static inline bool snlp_is_left_out(const snlp_factor *f, int32_t variable) {
    return f->stored.inverse.mate[variable] == variable && !f->stored.inverse.diagonal[variable];
}

#endif
