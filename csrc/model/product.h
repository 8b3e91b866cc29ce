/* A dense matrix product that stays one: its entries are intermediates without terms. */
#ifndef SNLP_PRODUCT_H
#define SNLP_PRODUCT_H

#include <stdbool.h>
#include <stdint.h>

#include "model/operations.h"

/* left (height by depth) times right (depth by width). The arrays are borrowed, and must outlive the model. */
typedef struct {
    int32_t height, depth, width;
    snlp_op kind;         /* of left's entries: OP_NUMBER, OP_PARAMETER or OP_INPUT */
    const void *left;     /* row by row: doubles for numbers, else int32_t indices */
    const int32_t *right; /* inputs, column by column */
    int32_t first, stage; /* entry (i, k) is intermediate first + k * height + i */
} snlp_product;

static inline int32_t snlp_product_end(const snlp_product *product) {
    return product->first + product->height * product->width;
}

/* Entry (i, j) is data[i * down + j * across]. */
typedef struct {
    const double *data;
    int64_t down, across;
} snlp_strided;

/* out = a diag(weights) b, with `out` stored row by row. With `upper`, entries below the diagonal may be left out. */
typedef struct {
    int64_t rows, depth, columns;
    snlp_strided a, b;
    const double *weights; /* NULL for ones */
    bool upper;
    double *out;
} snlp_multiplication;

typedef void snlp_multiplier(const snlp_multiplication *task);
snlp_multiplier snlp_multiply_portable, snlp_multiply_avx2, snlp_multiply_avx512;

#endif
