/* With K = M D M', each column b of the border is kept as the sparse vectors
 * w = inv(M) b and u = inv(D) w. An entry of the Schur complement is then a sparse dot product, and a solve takes one
 * forward and one backward sweep. A change adds or removes one eigenvalue, whose sign is that of the ratio of the two
 * determinants. */
#include "linalg/update/border.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "linalg/ldl.h"
#include "linalg/update/dense_qr.h"

typedef struct {
    int32_t label, count;
    double *w, *u; /* one block, which also holds `index` */
    int32_t *index;
    double scale;                  /* of this row and column in the dense matrix */
    double w_norm, u_norm, corner; /* scaled sizes of the terms in its Schur complement entries */
} column;

struct snlp_border {
    int32_t n, negative;
    double tolerance, overhead;
    snlp_factor *factor;
    snlp_dense_qr schur;
    column *columns;
    int32_t *index;
    double *w, *u, *scattered; /* of length n; `scattered` is zero between calls */
    double *entries, *t;       /* of length capacity */
};

snlp_border *snlp_border_create(int32_t n, int32_t capacity, double tolerance) {
    snlp_border *border = SNLP_ZEROS(snlp_border, 1);
    if (!border) return NULL;
    border->n = n;
    border->tolerance = tolerance;
    border->columns = SNLP_NEW(column, capacity);
    border->index = SNLP_NEW(int32_t, n);
    border->w = SNLP_ZEROS(double, 3 * (int64_t)n + 2 * capacity);
    if (!border->columns || !border->index || !border->w || !snlp_dense_qr_create(&border->schur, capacity)) {
        snlp_border_free(border);
        return NULL;
    }
    border->u = border->w + n;
    border->scattered = border->u + n;
    border->entries = border->scattered + n;
    border->t = border->entries + capacity;
    return border;
}

void snlp_border_free(snlp_border *border) {
    if (!border) return;
    snlp_border_reset(border, NULL);
    snlp_dense_qr_free(&border->schur);
    snlp_release(border->columns);
    snlp_release(border->index);
    snlp_release(border->w);
    snlp_release(border);
}

void snlp_border_reset(snlp_border *border, snlp_factor *factor) {
    while (border->schur.size) snlp_release(border->columns[--border->schur.size].w);
    border->factor = factor;
    border->negative = 0;
    border->overhead = 0;
}

double snlp_factor_cost(const snlp_factor *factor, int64_t n) {
    snlp_statistics statistics = snlp_factor_statistics(factor);
    return statistics.flops / 8 + 10.0 * (double)statistics.entries + 50.0 * (double)n + 1000;
}

int32_t snlp_border_size(const snlp_border *border) { return border->schur.size; }
int32_t snlp_border_label(const snlp_border *border, int32_t position) { return border->columns[position].label; }
int32_t snlp_border_negative(const snlp_border *border) { return border->negative; }
double snlp_border_overhead(const snlp_border *border) { return border->overhead; }

int32_t snlp_border_find(const snlp_border *border, int32_t label) {
    for (int32_t k = 0; k < border->schur.size; k++)
        if (border->columns[k].label == label) return k;
    return -1;
}

static double dot(const column *c, const double *entries, const double *dense) {
    double even = 0, odd = 0;
    int32_t p = 0;
    for (; p + 1 < c->count; p += 2) {
        even += entries[p] * dense[c->index[p]];
        odd += entries[p + 1] * dense[c->index[p + 1]];
    }
    return even + odd + (p < c->count ? entries[p] * dense[c->index[p]] : 0);
}

/* Stores the nonzero entries of w and u for a new column. */
static bool transform(snlp_border *border, int32_t count, const int32_t *index, const double *value, column *c) {
    double *w = border->scattered, *u = border->u;
    int32_t *support = border->index, reached = snlp_forward_sparse(border->factor, count, index, value, w, support);
    if (reached < 0) {
        memset(w, 0, sizeof(double) * border->n);
        return false;
    }
    snlp_divide(border->factor, reached, support, w, u);
    for (int32_t p = 0; p < reached; p++)
        if (w[support[p]] != 0 || u[support[p]] != 0) support[c->count++] = support[p];
    c->w = snlp_allocate(c->count, 2 * sizeof(double) + sizeof(int32_t));
    if (c->w) {
        c->u = c->w + c->count;
        c->index = memcpy(c->u + c->count, support, sizeof(int32_t) * c->count);
        for (int32_t p = 0; p < c->count; p++) c->w[p] = w[support[p]], c->u[p] = u[support[p]];
        c->w_norm = sqrt(dot(c, c->w, w));
        c->u_norm = sqrt(dot(c, c->u, u));
    }
    for (int32_t p = 0; p < c->count; p++) w[support[p]] = 0;
    return c->w;
}

/* Fills `entries` with the last column of the Schur complement, scaled so that none of them exceeds one. */
static void complement(snlp_border *border, const double *corner) {
    int32_t last = border->schur.size;
    column *added = &border->columns[last];
    double coupling = 0;
    for (int32_t p = 0; p < added->count; p++) border->scattered[added->index[p]] = added->u[p];
    for (int32_t k = 0; k <= last; k++) {
        const column *c = &border->columns[k];
        border->entries[k] = corner[k] - dot(c, c->w, border->scattered);
        border->overhead += c->count;
        if (k < last) coupling = fmax(coupling, fabs(border->entries[k] *= c->scale));
    }
    for (int32_t p = 0; p < added->count; p++) border->scattered[added->index[p]] = 0;
    double size = fmax(coupling, sqrt(fabs(border->entries[last])));
    added->scale = size > 0 ? 1 / size : 1;
    for (int32_t k = 0; k <= last; k++) border->entries[k] *= added->scale;
    border->entries[last] *= added->scale;
    added->w_norm *= added->scale;
    added->u_norm *= added->scale;
    added->corner = sqrt(fabs(corner[last])) * added->scale;
}

/* Whether `pivot`, which is t' S t over the first `count` columns, stands clear of the rounding errors in S. */
static bool is_reliable(const snlp_border *border, int32_t count, double pivot) {
    double w = 0, u = 0, corner = 0, length = 0;
    for (int32_t k = 0; k < count; k++) {
        double t = fabs(border->t[k]);
        w += t * border->columns[k].w_norm;
        u += t * border->columns[k].u_norm;
        corner += t * border->columns[k].corner;
        length += t * t;
    }
    return isfinite(pivot) && fabs(pivot) > border->tolerance * (w * u + corner * corner + length);
}

bool snlp_border_append(snlp_border *border, int32_t label, int32_t count, const int32_t *index, const double *value,
                        const double *corner) {
    int32_t last = border->schur.size;
    if (last == border->schur.capacity) return false;
    column *added = &border->columns[last];
    *added = (column){.label = label};
    if (!transform(border, count, index, value, added)) return false;
    complement(border, corner);
    snlp_dense_qr_solve(&border->schur, border->entries, border->t);
    double pivot = border->entries[last];
    for (int32_t k = 0; k < last; k++) pivot -= border->entries[k] * border->t[k];
    border->t[last] = -1;
    if (!is_reliable(border, last + 1, pivot)) {
        snlp_release(added->w);
        return false;
    }
    snlp_dense_qr_append(&border->schur, border->entries);
    border->negative += pivot < 0;
    border->overhead += 8.0 * last * last;
    return true;
}

bool snlp_border_remove(snlp_border *border, int32_t position) {
    int32_t size = border->schur.size;
    for (int32_t k = 0; k < size; k++) border->entries[k] = k == position;
    snlp_dense_qr_solve(&border->schur, border->entries, border->t);
    double pivot = border->t[position];
    if (!is_reliable(border, size, pivot)) return false;
    snlp_dense_qr_remove(&border->schur, position);
    snlp_release(border->columns[position].w);
    memmove(border->columns + position, border->columns + position + 1, sizeof(column) * (size - 1 - position));
    border->negative -= pivot < 0;
    border->overhead += 12.0 * size * size;
    return true;
}

void snlp_border_solve(snlp_border *border, double *x, double *t) {
    int32_t size = border->schur.size;
    double *w = border->w;
    snlp_forward(border->factor, x, w);
    for (int32_t k = 0; k < size; k++) {
        const column *c = &border->columns[k];
        border->entries[k] = c->scale * (t[k] - dot(c, c->u, w));
    }
    snlp_dense_qr_solve(&border->schur, border->entries, t);
    for (int32_t k = 0; k < size; k++) {
        const column *c = &border->columns[k];
        double weight = t[k] *= c->scale;
        for (int32_t p = 0; p < c->count; p++) w[c->index[p]] -= weight * c->w[p];
        border->overhead += 2.0 * c->count + 4.0 * size;
    }
    snlp_divide(border->factor, border->n, NULL, w, border->u);
    snlp_backward(border->factor, border->u, x);
}
