#include "methods/products.h"

#include <math.h>
#include <string.h>

#include "methods/scalars.h"

void snlp_rows_times(snlp_lines a, const double *values, const double *x, double *out) {
    for (int64_t i = 0; i < a.lines; i++) {
        double sum = 0;
        for (int64_t k = a.start[i]; k < a.start[i + 1]; k++) sum += values[k] * x[a.index[k]];
        out[i] = sum;
    }
}

void snlp_add_transposed_times(snlp_lines a, const double *values, const double *y, double *out) {
    for (int64_t i = 0; i < a.lines; i++) {
        double weight = y[i];
        for (int64_t k = a.start[i]; k < a.start[i + 1]; k++) out[a.index[k]] += values[k] * weight;
    }
}

void snlp_symmetric_times(snlp_lines a, const double *values, const double *x, double *out) {
    /* Going backwards, column j is the first to write out[j]. */
    for (int64_t j = a.lines - 1; j >= 0; j--) {
        int64_t k = a.start[j], end = a.start[j + 1];
        double own = x[j], sum = k < end && a.index[k] == j ? values[k++] * own : 0;
        for (; k < end; k++) {
            sum += values[k] * x[a.index[k]];
            out[a.index[k]] += values[k] * own;
        }
        out[j] = sum;
    }
}

double snlp_largest(int64_t count, const double *x) {
    /* Separate lanes keep the pipeline full. A maximum drops a NaN, but a sum keeps it. */
    enum { LANES = 8 };
    double top[LANES] = {0}, sum[LANES] = {0}, largest = 0, total = 0;
    int64_t k = 0;
    for (; k + LANES <= count; k += LANES)
        for (int lane = 0; lane < LANES; lane++) {
            double size = fabs(x[k + lane]);
            top[lane] = greater(top[lane], size), sum[lane] += size;
        }
    if (k)
        for (int lane = 0; lane < LANES; lane++) largest = greater(largest, top[lane]), total += sum[lane];
    for (; k < count; k++) largest = greater(largest, fabs(x[k])), total += fabs(x[k]);
    return isnan(total) ? INFINITY : largest;
}

void snlp_line_norms(snlp_lines a, const double *values, double *out) {
    for (int64_t i = 0; i < a.lines; i++) out[i] = snlp_largest(a.start[i + 1] - a.start[i], values + a.start[i]);
}

void snlp_line_peaks(snlp_lines a, const double *values, const double *x, double *out) {
    for (int64_t i = 0; i < a.lines; i++) {
        double peak = 0;
        for (int64_t k = a.start[i]; k < a.start[i + 1]; k++) peak = greater(fabs(values[k] * x[a.index[k]]), peak);
        out[i] = peak;
    }
}

void snlp_raise_column_peaks(snlp_lines a, const double *values, const double *y, double *out) {
    for (int64_t i = 0; i < a.lines; i++)
        for (int64_t k = a.start[i]; k < a.start[i + 1]; k++)
            out[a.index[k]] = greater(fabs(values[k] * y[i]), out[a.index[k]]);
}

double snlp_dot(int64_t count, const double *x, const double *y) {
    double sum[4] = {0};
    int64_t k = 0;
    for (; k + 4 <= count; k += 4)
        for (int lane = 0; lane < 4; lane++) sum[lane] += x[k + lane] * y[k + lane];
    for (; k < count; k++) sum[0] += x[k] * y[k];
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

void snlp_kkt_layout(snlp_lines h, snlp_lines j, int64_t *start, int32_t *index, int64_t *h_position,
                     int64_t *j_position) {
    int64_t n = h.lines, order = n + j.lines;
    memset(start, 0, (size_t)(order + 1) * sizeof *start);
    for (int64_t k = 0; k < j.start[j.lines]; k++) start[j.index[k] + 1]++;

    /* Place the diagonal and H, and leave in start[column + 1] where the column's part of J begins. */
    int64_t next = 0;
    for (int64_t column = 0; column < order; column++) {
        int64_t diagonal = next++, from_j = start[column + 1];
        index[diagonal] = (int32_t)column;
        if (column < n)
            for (int64_t k = h.start[column]; k < h.start[column + 1]; k++) {
                h_position[k] = h.index[k] == column ? diagonal : next++;
                index[h_position[k]] = h.index[k];
            }
        start[column + 1] = next;
        next += from_j;
    }
    for (int64_t row = 0; row < j.lines; row++)
        for (int64_t k = j.start[row]; k < j.start[row + 1]; k++) {
            j_position[k] = start[j.index[k] + 1]++;
            index[j_position[k]] = (int32_t)(n + row);
        }
}

bool snlp_scatter(int64_t count, const int64_t *position, const double *values, double *out) {
    bool finite = true;
    for (int64_t k = 0; k < count; k++) finite &= fabs(out[position[k]] = values[k]) < INFINITY;
    return finite;
}
