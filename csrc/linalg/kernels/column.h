/* Kernels on single columns and on the list of entries. */
#include <float.h>

INLINE void reduce_rows(const double *column, const double *l, int64_t height, int32_t depth, const double *weights,
                        int64_t i, double *below, const int vectors) {
    vec sum[8];
    UNROLLED_FOR (int v = 0; v < vectors; v++) sum[v] = load(column + i + v * WIDTH);
    for (int64_t t = 0; t < depth; t++) {
        const vec weight = splat(-weights[t]);
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            sum[v] = multiply_add(load(l + t * height + i + v * WIDTH), weight, sum[v]);
    }
    UNROLLED_FOR (int v = 0; v < vectors; v++) store(below + i + v * WIDTH, sum[v]);
}

KERNEL double reduce_column(const double *column, const double *l, int64_t height, int32_t depth, const double *weights,
                            int32_t j, double *below, double *diagonal) {
    const int64_t top = snlp_down8(j);
    int64_t i = top;
    for (; i + 8 * WIDTH <= height; i += 8 * WIDTH) reduce_rows(column, l, height, depth, weights, i, below, 8);
    if (i + 4 * WIDTH <= height) reduce_rows(column, l, height, depth, weights, i, below, 4), i += 4 * WIDTH;
    if (i + 2 * WIDTH <= height) reduce_rows(column, l, height, depth, weights, i, below, 2), i += 2 * WIDTH;
    if (i < height) reduce_rows(column, l, height, depth, weights, i, below, 1);
    *diagonal = below[j];
    for (i = top; i < top + 8; i += WIDTH) store(below + i, keep(from_row(i, j + 1), load(below + i)));
    vec most = {0};
    for (i = top; i < height; i += WIDTH) most = larger(most, magnitude(load(below + i)));
    return largest_of(most);
}

KERNEL double combine(double *result, const double *x, double a, const double *y, double b, int32_t j, int64_t height) {
    vec most = {0};
    for (int64_t i = snlp_down8(j); i < height; i += WIDTH) {
        const vec sum = multiply_add(load(x + i), splat(a), load(y + i) * b);
        store(result + i, sum);
        most = larger(most, magnitude(sum));
    }
    return largest_of(most);
}

INLINE void scale_vector(vec value, vec scale, double drift, double *scaled, vec *most, vec *probe) {
    const vec product = value * magnitude(scale), size = magnitude(product);
    store(scaled, product);
    *most = larger(*most, larger(size, keep((scale < 0) & (size * drift < 1), splat(DBL_MAX))));
    *probe = multiply_add(value, (vec){0}, *probe);
}

KERNEL snlp_fit scale_entries(int64_t count, const double *values, const double *scale, double drift, double *scaled) {
    vec most = {0}, probe = {0};
    int64_t e = 0;
    for (; e + WIDTH <= count; e += WIDTH)
        scale_vector(load(values + e), load(scale + e), drift, scaled + e, &most, &probe);
    double tail[3][WIDTH] = {{0}};
    for (int64_t k = e; k < count; k++) tail[0][k - e] = values[k], tail[1][k - e] = scale[k];
    scale_vector(load(tail[0]), load(tail[1]), drift, tail[2], &most, &probe);
    for (int64_t k = e; k < count; k++) scaled[k] = tail[2][k - e];
    return isnan(sum_of(probe)) ? SNLP_INFINITE : largest_of(most) <= drift ? SNLP_FITS : SNLP_DRIFTED;
}

/* Rounding the scales to powers of two leaves the largest entry of each row between 0.4 and 2.5. */
static const double LEADING = 0.35;

KERNEL void mark_leading(int64_t count, const double *restrict values, double *restrict scale,
                         double *restrict scaled) {
    for (int64_t e = 0; e < count; e++) {
        scaled[e] = values[e] * scale[e];
        scale[e] = copysign(scale[e], LEADING - fabs(scaled[e]));
    }
}

KERNEL void draw_sample(const snlp_pivots *inverse, int64_t begin, int64_t end, double *restrict z) {
    const double *diagonal = inverse->diagonal, *coupling = inverse->coupling;
    for (int64_t j = begin; j < end; j++) {
        /* Halving the exponent and negating it gives the inverse root to within a tenth. */
        union {
            double number;
            uint64_t bits;
        } size = {SNLP_TINY + fabs(coupling[j]) + fabs(diagonal[j])};
        size.bits = 0x5fe8000000000000u - (size.bits >> 1);
        z[j] = snlp_random((uint32_t)j) * size.number;
    }
}

KERNEL bool sample_is_below(const snlp_pivots *inverse, int64_t begin, int64_t end, const double *y,
                            snlp_levels levels) {
    int64_t above = 0;
    for (int64_t j = begin; j < end; j++) {
        const double own = fabs(inverse->diagonal[j]), coupling = fabs(inverse->coupling[j]), size = own + coupling;
        const double ratio = fabs(y[j]) * (fabs(y[j]) * own + fabs(y[inverse->mate[j]]) * coupling);
        above += (ratio > levels.any) | (ratio != ratio) |
                 ((size * levels.small_pivot > 1) & (ratio > levels.at_small_pivot));
    }
    return !above;
}
