/* Dense matrix products, included after kernel.h once for each instruction set, with the name MULTIPLY defined. */
#include <string.h>

#include "model/product.h"

/* A tile's sums fill twelve vector registers, and a panel of b stays in the first cache. */
enum { TILE_ROWS = 6, TILE_COLUMNS = 2 * WIDTH, PANEL_DEPTH = 192 };

typedef double loose __attribute__((vector_size(8 * WIDTH), may_alias, aligned(8)));

INLINE double dot_product(const double *a, const double *b, int64_t count) {
    vector even = {0}, odd = {0};
    int64_t k = 0;
    for (; k + 2 * WIDTH <= count; k += 2 * WIDTH) {
        even += *(const loose *)(a + k) * *(const loose *)(b + k);
        odd += *(const loose *)(a + k + WIDTH) * *(const loose *)(b + k + WIDTH);
    }
    double sum = 0;
    even += odd;
    for (int lane = 0; lane < WIDTH; lane++) sum += even[lane];
    for (; k < count; k++) sum += a[k] * b[k];
    return sum;
}

/* A vector times a matrix reads each entry once, so it would gain nothing from panels. */
INLINE void vector_times(const snlp_multiplication *task) {
    const double *a = task->a.data, *b = task->b.data;
    double *restrict out = task->out;
    if (task->b.down == 1) {
        for (int64_t j = 0; j < task->columns; j++) out[j] = dot_product(a, b + j * task->b.across, task->depth);
        return;
    }
    for (int64_t k = 0; k < task->depth; k++, b += task->b.down)
        for (int64_t j = 0; j < task->columns; j++) out[j] += a[k] * b[j];
}

/* Copies rows [first, first + depth) of some columns of diag(weights) b, padded with zeros to a tile's width. */
INLINE void pack(const snlp_multiplication *task, int64_t first, int depth, int64_t column, int columns,
                 vector *panel) {
    for (int k = 0; k < depth; k++, panel += 2) {
        const double *source = task->b.data + (first + k) * task->b.down + column * task->b.across;
        const double weight = task->weights ? task->weights[first + k] : 1;
        if (columns == TILE_COLUMNS && task->b.across == 1) {
            panel[0] = *(const loose *)source * weight, panel[1] = *(const loose *)(source + WIDTH) * weight;
        } else {
            panel[0] = panel[1] = (vector){0};
            for (int j = 0; j < columns; j++) ((double *)panel)[j] = source[j * task->b.across] * weight;
        }
    }
}

INLINE void add_tile(const snlp_multiplication *task, const vector *panel, int64_t first, int depth, int64_t row,
                     int64_t column, int columns) {
    const int rows = task->rows - row < TILE_ROWS ? (int)(task->rows - row) : TILE_ROWS;
    const double *lines[TILE_ROWS];
    vector sums[TILE_ROWS][2] = {{{0}}};
    for (int i = 0; i < TILE_ROWS; i++)
        lines[i] = task->a.data + (row + (i < rows ? i : 0)) * task->a.down + first * task->a.across;
    for (int64_t k = 0, at = 0; k < depth; k++, at += task->a.across) {
#pragma GCC unroll 8
        for (int i = 0; i < TILE_ROWS; i++) {
            sums[i][0] += lines[i][at] * panel[2 * k];
            sums[i][1] += lines[i][at] * panel[2 * k + 1];
        }
    }
    double tile[TILE_ROWS][TILE_COLUMNS];
#pragma GCC unroll 8
    for (int i = 0; i < TILE_ROWS; i++) *(loose *)tile[i] = sums[i][0], *(loose *)(tile[i] + WIDTH) = sums[i][1];
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++) task->out[(row + i) * task->columns + column + j] += tile[i][j];
}

TARGET void MULTIPLY(const snlp_multiplication *task) {
    if (!task->rows || !task->columns) return;
    memset(task->out, 0, (size_t)(task->rows * task->columns) * sizeof(double));
    if (task->rows == 1 && task->a.across == 1 && !task->weights && (task->b.down == 1 || task->b.across == 1)) {
        vector_times(task);
        return;
    }
    vector panel[2 * PANEL_DEPTH];
    for (int64_t first = 0; first < task->depth; first += PANEL_DEPTH) {
        const int depth = task->depth - first < PANEL_DEPTH ? (int)(task->depth - first) : PANEL_DEPTH;
        for (int64_t column = 0; column < task->columns; column += TILE_COLUMNS) {
            const int columns = task->columns - column < TILE_COLUMNS ? (int)(task->columns - column) : TILE_COLUMNS;
            pack(task, first, depth, column, columns, panel);
            for (int64_t row = 0; row < (task->upper ? column + columns : task->rows); row += TILE_ROWS)
                add_tile(task, panel, first, depth, row, column, columns);
        }
    }
}
