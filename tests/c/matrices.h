/* Seeded symmetric matrices with a known inertia, a stand-in ordering, and a residual computed afresh. */
#ifndef MATRICES_H
#define MATRICES_H

#include <math.h>

#include "check.h"
#include "linalg/order/order.h"

typedef struct {
    int32_t n;
    int64_t *start;
    int32_t *index;
    double *values;
    snlp_inertia inertia;
} matrix;

static inline matrix compress_dense(int32_t n, const double *dense) {
    const size_t most = (size_t)n * n + 1;
    matrix a = {n, calloc((size_t)n + 1, 8), malloc(most * 4), malloc(most * 8), {0, 0, 0}};
    for (int32_t j = 0; j < n; j++) {
        int64_t at = a.start[j];
        for (int32_t i = j; i < n; i++)
            if (dense[j * n + i]) a.index[at] = i, a.values[at++] = dense[j * n + i];
        a.start[j + 1] = at;
    }
    return a;
}

static inline void free_matrix(matrix a) { free(a.start), free(a.index), free(a.values); }

/* [H J'; J 0] with H positive definite on the null space of J, and J of full rank but for `repeated` rows that copy
 * others. Entries couple rows at most `reach` apart. The first variables have a zero or negative diagonal, and are
 * fixed by constraints of their own, so that they force 2x2 pivots and delays without changing the inertia. */
static inline matrix saddle_point(uint64_t seed, int32_t variables, int32_t constraints, int32_t repeated, int per_row,
                                  int reach) {
    const int32_t n = variables + constraints + repeated, fixed = constraints / 3;
    double *dense = calloc((size_t)n * n + 1, sizeof *dense);
    for (int32_t j = 0; j < variables; j++)
        for (int k = 0; k < per_row; k++) {
            const int32_t i = j + 1 + below(&seed, reach);
            const double value = uniform(&seed) - 0.5;
            if (i >= variables) continue;
            dense[j * n + i] += value, dense[j * n + j] += fabs(value), dense[i * n + i] += fabs(value);
        }
    for (int32_t j = 0; j < variables; j++) dense[j * n + j] = j < fixed ? -(j % 2) : dense[j * n + j] + 0.01;
    for (int32_t r = 0; r < constraints; r++) {
        dense[r * n + variables + r] = 1 + uniform(&seed);
        for (int k = 0; k < per_row && r >= fixed; k++) {
            const int32_t j = r + 1 + below(&seed, reach);
            if (j < variables) dense[j * n + variables + r] += (uniform(&seed) - 0.5) / per_row;
        }
    }
    for (int32_t r = 0; r < repeated; r++)
        for (int32_t j = 0; j < variables; j++)
            dense[j * n + variables + constraints + r] = 0.3 * dense[j * n + variables + constraints - 1 - r];
    matrix a = compress_dense(n, dense);
    a.inertia = (snlp_inertia){variables, constraints, repeated};
    free(dense);
    return a;
}

static inline void multiply(const matrix *a, const double *x, double *y) {
    for (int32_t j = 0; j < a->n; j++) y[j] = 0;
    for (int32_t j = 0; j < a->n; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
            y[a->index[e]] += a->values[e] * x[j];
            if (a->index[e] != j) y[j] += a->values[e] * x[a->index[e]];
        }
}

/* The largest entry of b - Ax, relative to those of x and b. The test matrices have entries near one. */
static inline double residual(const matrix *a, const double *x, const double *b) {
    double *y = malloc(((size_t)a->n + 1) * sizeof *y), worst = 0, size = 1e-300;
    multiply(a, x, y);
    for (int32_t i = 0; i < a->n; i++) {
        CHECK(isfinite(x[i]));
        worst = fmax(worst, fabs(y[i] - b[i])), size = fmax(size, fabs(x[i]) + fabs(b[i]));
    }
    free(y);
    return worst / size;
}

/* Has the signature of amd_l_order. It takes the nodes from both ends in turn, which gives a tree with branches. */
static inline int order_from_both_ends(int64_t n, const int64_t *start, const int64_t *index, int64_t *order,
                                       double *control, double *info) {
    (void)start, (void)index, (void)control, (void)info;
    for (int64_t k = 0; k < n; k++) order[k] = k % 2 ? n - 1 - k / 2 : k / 2;
    return 0;
}

static inline int dissect_in_order(int64_t *n, int64_t *start, int64_t *index, int64_t *weight, int64_t *options,
                                   int64_t *order, int64_t *inverse) {
    (void)start, (void)index, (void)weight, (void)options;
    for (int64_t k = 0; k < *n; k++) order[k] = inverse[k] = k;
    return 1;
}

static inline void *find_test_ordering(int ordering) {
    return ordering == SNLP_MINIMUM_DEGREE ? (void *)order_from_both_ends : (void *)dissect_in_order;
}

#endif
