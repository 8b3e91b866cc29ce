/* A small dense symmetric matrix S with its QR factors, kept up to date by plane rotations in O(k^2) a change. */
#ifndef SNLP_DENSE_QR_H
#define SNLP_DENSE_QR_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int32_t size, capacity;
    double *matrix, *qt, *r; /* S, Q' and R, by rows of length `capacity` */
    double *work;
} snlp_dense_qr;

/* False when memory runs out. snlp_dense_qr_free is safe either way. */
bool snlp_dense_qr_create(snlp_dense_qr *qr, int32_t capacity);
void snlp_dense_qr_free(snlp_dense_qr *qr);

/* Adds a last row and column. `column` has size + 1 entries, the diagonal one last. */
void snlp_dense_qr_append(snlp_dense_qr *qr, const double *column);

/* Drops row and column i. Those after it move up. */
void snlp_dense_qr_remove(snlp_dense_qr *qr, int32_t i);

/* x = S^-1 b, refined once against S. The two must not overlap. */
void snlp_dense_qr_solve(snlp_dense_qr *qr, const double *b, double *x);

#endif
