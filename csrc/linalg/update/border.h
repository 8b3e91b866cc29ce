/* Solves with [K B; B' C], and its inertia, from the factors of K and a dense Schur complement C - B' K^-1 B. */
#ifndef SNLP_BORDER_H
#define SNLP_BORDER_H

#include <stdbool.h>

#include "sparsenlp.h"

typedef struct snlp_border snlp_border;

/* Room for `capacity` columns beside a matrix of order n. A change is refused when its pivot is below `tolerance`
 * times the terms that cancelled in it, for its sign is then in doubt. NULL when memory runs out. */
snlp_border *snlp_border_create(int32_t n, int32_t capacity, double tolerance);
void snlp_border_free(snlp_border *border);

/* Drops every column, and borrows a factorization of K. */
void snlp_border_reset(snlp_border *border, snlp_factor *factor);

/* Adds a column with the given distinct entries in B, and `corner` in C: one entry for each column already there, then
 * the diagonal. The caller knows it by `label`. False when the border is full, memory runs out or the new matrix may be
 * singular: nothing has changed then, and the caller refactors. */
bool snlp_border_append(snlp_border *border, int32_t label, int32_t count, const int32_t *index, const double *value,
                        const double *corner);

/* Drops the column at a position. Those after it move up. False as for snlp_border_append. */
bool snlp_border_remove(snlp_border *border, int32_t position);

int32_t snlp_border_size(const snlp_border *border);
int32_t snlp_border_label(const snlp_border *border, int32_t position);

/* The position of the column with this label, or -1. */
int32_t snlp_border_find(const snlp_border *border, int32_t label);

/* The number of negative eigenvalues of the Schur complement. */
int32_t snlp_border_negative(const snlp_border *border);

/* The operations that the border has added to updates and solves since its reset. */
double snlp_border_overhead(const snlp_border *border);

/* The time of a factorization of order n like the last, in the same unit. Its dense operations are the cheaper. */
double snlp_factor_cost(const snlp_factor *factor, int64_t n);

/* Overwrites the right-hand side, whose n leading entries are x and whose others are t, with the solution. */
void snlp_border_solve(snlp_border *border, double *x, double *t);

#endif
