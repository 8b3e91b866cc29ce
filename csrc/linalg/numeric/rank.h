/* Decides which pivots are zero eigenvalues.
 *
 * Pivot j stands for v'Kv, where v = inv(L') e_j. It is zero if a few rounding errors in each entry of K can account
 * for it: |v'Kv| <= SNLP_ZERO |v|'|K||v|. That does not depend on how the rows are scaled. Three tests of rising cost
 * decide it, and each passes on only what it cannot clear: an alarm and an estimate of each pivot's error (doubt.c),
 * and v'Kv computed afresh from K (rank.c).
 */
#ifndef SNLP_RANK_H
#define SNLP_RANK_H

#include <float.h>

#include "linalg/numeric/solver.h"

#define SNLP_ZERO (8 * DBL_EPSILON)

/* A 1x1 pivot, or one eigenvalue of a 2x2 pivot, that its rounding error may hide. */
typedef struct {
    snlp_eigenpair pair;
    int32_t variable;
    double error;
    double value; /* the true one, once that is known */
} snlp_doubt;

typedef struct {
    snlp_stored *stored;
    snlp_solver *solver;
    snlp_buffer samples, doubts;
    int32_t doubted;     /* how many pivots were in doubt */
    int32_t unresolved;  /* how many of those are neither zero nor of a known value */
    double hidden_error; /* the largest rounding error of a pivot that is zero */
    double margin;       /* the least ratio of another pivot to its rounding error, or infinity if all are far */
} snlp_rank;

/* Whether some pivot may be near its rounding error. It costs half a solve. */
bool snlp_alarm(snlp_rank *rank);

/* Estimates the error of every pivot, and lists those in doubt. */
snlp_status snlp_list_doubts(snlp_rank *rank);

/* After that: the size of the rounding errors on a variable's diagonal, in units of the machine's precision. */
double snlp_error_weight(const snlp_rank *rank, int32_t variable);

/* Runs the three tests. Pivots that are zero become zero, and those that were inaccurate get their true values. */
snlp_status snlp_find_zeros(snlp_rank *rank);

/* After that: whether the zero pivots are the zero eigenvalues, beyond doubt. */
bool snlp_rank_is_clear(const snlp_rank *rank);

void snlp_rank_release(snlp_rank *rank);

#endif
