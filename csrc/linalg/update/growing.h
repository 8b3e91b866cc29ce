/* A symmetric matrix that grows by rows and loses them, stored as the rows of its lower triangle.
 *
 * A rank-one term is a hidden row: eliminating the row (v', -1) adds v v' to the rest, and (v', 1) subtracts it. */
#ifndef SNLP_GROWING_H
#define SNLP_GROWING_H

#include <stdbool.h>

#include "sparsenlp.h"

typedef enum { SNLP_ROW_VISIBLE, SNLP_ROW_HIDDEN, SNLP_ROW_DELETED } snlp_row_kind;

typedef struct {
    int64_t first; /* its entries left of the diagonal are first .. first + count - 1 */
    int32_t count;
    snlp_row_kind kind;
    double diagonal;
} snlp_row;

typedef struct {
    int32_t rows, row_capacity;
    int64_t entries, entry_capacity;
    snlp_row *row;
    int32_t *index;
    double *value;
} snlp_growing;

/* A lower triangle in compressed columns, with every diagonal entry. */
typedef struct {
    int32_t n;
    int64_t *start;
    int32_t *index;
    double *value;
} snlp_triangle;

/* Makes room for further rows and entries. False when memory runs out, and the matrix is as it was. */
bool snlp_growing_reserve(snlp_growing *matrix, int32_t rows, int64_t entries);
void snlp_growing_free(snlp_growing *matrix);

/* Fills an empty matrix with visible rows, from a valid lower triangle in compressed columns. */
bool snlp_growing_load(snlp_growing *matrix, int32_t n, const int64_t *start, const int32_t *index,
                       const double *value);

/* Fills an empty matrix with an equivalent one: no deleted rows, the visible ones first and in their order, and the
 * hidden ones eliminated where that adds few entries. */
bool snlp_growing_compact(const snlp_growing *matrix, snlp_growing *compact);

/* For a matrix without deleted rows. The triangle must be freed whether or not this succeeds. */
bool snlp_growing_columns(const snlp_growing *matrix, snlp_triangle *triangle);
void snlp_triangle_free(snlp_triangle *triangle);

/* Subtracts the product with x from r, and returns the largest sum of the magnitudes of the terms in a row. x must be
 * zero in the deleted rows, and r becomes so. `work` has an entry for each row. */
double snlp_growing_subtract(const snlp_growing *matrix, const double *x, double *r, double *work);

#endif
