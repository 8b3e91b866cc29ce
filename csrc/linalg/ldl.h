/* What the rest of csrc and the Python extension may use of the factorization, beyond the public header. */
#ifndef SNLP_LDL_H
#define SNLP_LDL_H

#include "base/interrupt.h"
#include "linalg/matrix.h"

/* What the caller fixes of an analysis. Each may be NULL, and a permutation excludes the others. */
typedef struct {
    const int32_t *permutation;
    const int32_t *partner; /* the other row of each row's 2x2 pivot, or the row itself */
    const bool *kept;       /* the rows of a Schur complement, which must have no partners */
    snlp_ordering_method method;
    int threads; /* that it may use; 0 is one */
} snlp_plan;

/* Whether the matrix is as sparsenlp.h requires, with finite values if it has any. */
snlp_status snlp_check_matrix(const snlp_matrix *a);

snlp_status snlp_analyze_with(const snlp_matrix *a, const snlp_plan *plan, snlp_symbolic **symbolic);

typedef struct {
    int64_t entries; /* of L, with its diagonal */
    double flops, bytes;
    int64_t fronts, largest_front;
    int ordering;       /* an snlp_ordering */
    int64_t delayed;    /* each time that a pivot was passed to a parent */
    int64_t two_by_two; /* pivots */
    int64_t repivoted;  /* small fronts that left their planned order */
} snlp_statistics;

/* As predicted, and as the last factorization turned out. */
snlp_statistics snlp_symbolic_statistics(const snlp_symbolic *symbolic);
snlp_statistics snlp_factor_statistics(const snlp_factor *factor);

/* The functions below need a finished factorization. */

/* snlp_solve_refined from b into x, which may be the same, or snlp_solve if the tolerance is negative. With `by_rows`,
 * both hold the `count` numbers of each row together. */
snlp_status snlp_solve_strided(snlp_factor *factor, int32_t count, const double *b, double *x, bool by_rows,
                               double tolerance, double *error);

/* Releases what snlp_null_space returned. */
void snlp_forget_null_space(snlp_factor *factor);

/* Writes the values that were factored. */
void snlp_factor_values(const snlp_factor *factor, double *values);

/* Factors the same matrix again, if it has to, so that L is a triangle. That may change the statistics. */
snlp_status snlp_make_triangular(snlp_factor *factor);

/* After snlp_make_triangular: writes K[order][:, order] = L B L'. L goes by columns, with its unit diagonal and its
 * rows unsorted, into arrays with room for the `entries` of the statistics. B is tridiagonal; `diagonal` and `below`
 * hold n numbers each. */
snlp_status snlp_export(const snlp_factor *factor, int32_t *order, int64_t *start, int32_t *index, double *values,
                        double *diagonal, double *below);

/* A solve in two halves, for sparse right-hand sides. K = M D M', where M is a scaled, permuted triangle. Vectors
 * between the halves have n numbers in an inner numbering, and u' inv(K) v = (inv(M) u)' inv(D) (inv(M) v).
 *
 * snlp_forward_sparse computes inv(M) b, visiting only the fronts that b reaches. It adds the result to `half`, which
 * the caller has zeroed, lists the positions that may be nonzero in `support` (room for n), and returns how many, or
 * -1 when memory runs out. Both rows of a 2x2 pivot are listed or neither is. Indices in b may repeat. */
int32_t snlp_forward_sparse(snlp_factor *factor, int32_t count, const int32_t *index, const double *values,
                            double *half, int32_t *support);

/* half = inv(M) b for a dense b. */
void snlp_forward(snlp_factor *factor, const double *b, double *half);

/* divided = inv(D) half, at the `count` positions of `support`, or at all of them if that is NULL. Not in place. */
void snlp_divide(const snlp_factor *factor, int32_t count, const int32_t *support, const double *half, double *divided);

/* x = inv(M') divided. */
void snlp_backward(snlp_factor *factor, const double *divided, double *x);

#endif
