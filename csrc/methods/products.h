/* Sparse products, and the layout of the KKT matrix. */
#ifndef SNLP_PRODUCTS_H
#define SNLP_PRODUCTS_H

#include <stdbool.h>
#include <stdint.h>

/* Compressed lines: the rows of a Jacobian, or the columns of a symmetric matrix's lower triangle. */
typedef struct {
    int64_t lines;
    const int64_t *start;
    const int32_t *index;
} snlp_lines;

/* out = A x, where the lines are the rows of A. */
void snlp_rows_times(snlp_lines a, const double *values, const double *x, double *out);

/* out += A' y. */
void snlp_add_transposed_times(snlp_lines a, const double *values, const double *y, double *out);

/* out = A x, where the lines are the lower triangle of A. */
void snlp_symmetric_times(snlp_lines a, const double *values, const double *x, double *out);

/* snlp_largest of each line. */
void snlp_line_norms(snlp_lines a, const double *values, double *out);

/* As snlp_rows_times and snlp_add_transposed_times, but with the largest magnitude of a term in place of the sum. */
void snlp_line_peaks(snlp_lines a, const double *values, const double *x, double *out);
void snlp_raise_column_peaks(snlp_lines a, const double *values, const double *y, double *out);

/* The largest magnitude, or infinity if there is a NaN. */
double snlp_largest(int64_t count, const double *x);

/* Unlike BLAS, it wakes no threads and rounds alike on every machine. */
double snlp_dot(int64_t count, const double *x, const double *y);

/* The lower triangle of [H J'; J D] with a full diagonal, which leads each column, and the position in it of each entry
 * of H and J. `start` has n + m + 1 places, and `index` one for each entry of H, J and the diagonal. */
void snlp_kkt_layout(snlp_lines h, snlp_lines j, int64_t *start, int32_t *index, int64_t *h_position,
                     int64_t *j_position);

/* out[position[k]] = values[k]. Says whether they are all finite. */
bool snlp_scatter(int64_t count, const int64_t *position, const double *values, double *out);

#endif
