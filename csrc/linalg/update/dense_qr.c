#include "linalg/update/dense_qr.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"

bool snlp_dense_qr_create(snlp_dense_qr *qr, int32_t capacity) {
    int64_t square = (int64_t)capacity * capacity;
    *qr = (snlp_dense_qr){.capacity = capacity, .matrix = SNLP_NEW(double, 3 * square + 2 * capacity)};
    if (!qr->matrix) return false;
    qr->qt = qr->matrix + square;
    qr->r = qr->qt + square;
    qr->work = qr->r + square;
    return true;
}

void snlp_dense_qr_free(snlp_dense_qr *qr) { snlp_release(qr->matrix); }

static double *row(const snlp_dense_qr *qr, double *square, int32_t i) { return square + (int64_t)i * qr->capacity; }

static double dot(int32_t count, const double *a, const double *b) {
    double sum = 0;
    for (int32_t j = 0; j < count; j++) sum += a[j] * b[j];
    return sum;
}

static void rotate_rows(int32_t count, double c, double s, double *restrict upper, double *restrict lower) {
    for (int32_t j = 0; j < count; j++) {
        double a = upper[j], b = lower[j];
        upper[j] = c * a + s * b;
        lower[j] = c * b - s * a;
    }
}

/* Applies the rotation that takes (a, b) to (*, 0) to rows i and k of Q', and of R from column `first` on. */
static void rotate(snlp_dense_qr *qr, int32_t i, int32_t k, int32_t first, double a, double b) {
    if (b == 0) return;
    double length = hypot(a, b), c = a / length, s = b / length;
    rotate_rows(qr->size, c, s, row(qr, qr->qt, i), row(qr, qr->qt, k));
    rotate_rows(qr->size - first, c, s, row(qr, qr->r, i) + first, row(qr, qr->r, k) + first);
}

/* Zeroes R[k][i] against the diagonal entry above it. */
static void annihilate(snlp_dense_qr *qr, int32_t i, int32_t k) {
    rotate(qr, i, k, i, row(qr, qr->r, i)[i], row(qr, qr->r, k)[i]);
    row(qr, qr->r, k)[i] = 0;
}

void snlp_dense_qr_append(snlp_dense_qr *qr, const double *column) {
    int32_t k = qr->size++;
    for (int32_t i = 0; i < k; i++) {
        row(qr, qr->r, i)[k] = dot(k, row(qr, qr->qt, i), column);
        row(qr, qr->qt, i)[k] = row(qr, qr->qt, k)[i] = 0;
        row(qr, qr->matrix, i)[k] = column[i];
    }
    row(qr, qr->qt, k)[k] = 1;
    memcpy(row(qr, qr->matrix, k), column, sizeof(double) * qr->size);
    memcpy(row(qr, qr->r, k), column, sizeof(double) * qr->size);
    for (int32_t i = 0; i < k; i++) annihilate(qr, i, k);
}

static void drop_column(snlp_dense_qr *qr, double *square, int32_t j) {
    for (int32_t i = 0; i < qr->size; i++) {
        double *entries = row(qr, square, i);
        memmove(entries + j, entries + j + 1, sizeof(double) * (qr->size - 1 - j));
        entries[qr->size - 1] = 0;
    }
}

static void drop_row(snlp_dense_qr *qr, double *square, int32_t i) {
    for (; i + 1 < qr->size; i++) memcpy(row(qr, square, i), row(qr, square, i + 1), sizeof(double) * qr->size);
}

void snlp_dense_qr_remove(snlp_dense_qr *qr, int32_t i) {
    /* Without its column i, R is triangular but for one subdiagonal. */
    drop_column(qr, qr->r, i);
    for (int32_t j = i; j + 1 < qr->size; j++) annihilate(qr, j, j + 1);
    /* Turning column i of Q' into the first unit vector leaves row i of S in the first row of R alone. */
    for (int32_t j = qr->size - 1; j > 0; j--)
        rotate(qr, j - 1, j, j - 1, row(qr, qr->qt, j - 1)[i], row(qr, qr->qt, j)[i]);
    drop_row(qr, qr->r, 0);
    drop_row(qr, qr->qt, 0);
    drop_column(qr, qr->qt, i);
    drop_row(qr, qr->matrix, i);
    drop_column(qr, qr->matrix, i);
    qr->size--;
}

static void substitute(const snlp_dense_qr *qr, const double *b, double *x) {
    for (int32_t i = qr->size - 1; i >= 0; i--) {
        const double *r = row(qr, qr->r, i);
        x[i] = (dot(qr->size, row(qr, qr->qt, i), b) - dot(qr->size - 1 - i, r + i + 1, x + i + 1)) / r[i];
    }
}

void snlp_dense_qr_solve(snlp_dense_qr *qr, const double *b, double *x) {
    double *residual = qr->work, *correction = qr->work + qr->capacity;
    substitute(qr, b, x);
    for (int32_t i = 0; i < qr->size; i++) residual[i] = b[i] - dot(qr->size, row(qr, qr->matrix, i), x);
    substitute(qr, residual, correction);
    for (int32_t i = 0; i < qr->size; i++) x[i] += correction[i];
}
