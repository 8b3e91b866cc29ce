/* A sparse matrix that grows column by column, and the null vectors that zero pivots stand for. */
#ifndef SNLP_BASIS_H
#define SNLP_BASIS_H

#include "linalg/numeric/factor.h"

typedef struct {
    int64_t *start; /* with room for every column */
    int32_t *index;
    double *values;
    int64_t columns, room;
} snlp_basis;

/* Makes room for this many more entries. */
snlp_status snlp_basis_reserve(snlp_basis *basis, int64_t more);

/* Appends inv(L') e for each zero pivot e, in the caller's numbering and scale.
 */
snlp_status snlp_basis_from_pivots(const snlp_factor *factor, snlp_basis *basis);

#endif
