/* Scales the matrix by powers of two, which round nothing and only steer the choice of pivots. */
#include "linalg/kernels/kernels.h"

/* A wider scaling would make the solves accurate only in its own norm. */
enum { MODERATE_OCTAVES = 32 };

static double power_of_two(int32_t level) {
    const int64_t exponent = snlp_max(-500, snlp_min(500, (level + SNLP_OCTAVE / 2) >> 4));
    const uint64_t bits = (uint64_t)(exponent + 1023) << 52;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static void apply(snlp_factor *factor, const snlp_matrix *a, const int32_t *level) {
    for (int32_t j = 0; j < a->n; j++) factor->row_scale[j] = power_of_two(level[j]);
    for (int32_t j = 0; j < a->n; j++) factor->scale[j] = factor->row_scale[factor->symbolic->permutation[j]];
    for (int32_t j = 0; j < a->n; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++)
            factor->entry_scale[e] = factor->row_scale[j] * factor->row_scale[a->index[e]];
    factor->kernels->mark_leading(a->start[a->n], a->values, factor->entry_scale, factor->values);
    factor->scaled = true;
}

snlp_status snlp_rescale(snlp_factor *factor, const double *values, int octaves) {
    snlp_matrix a = factor->symbolic->pattern;
    a.values = values;
    int32_t *level = (int32_t *)factor->solution.data, *work = level + a.n;
    snlp_equilibrate(&a, level, work);
    const snlp_status status = octaves ? snlp_match(&a, 0, octaves, level, work) : SNLP_OK;
    if (!status) apply(factor, &a, level);
    return status;
}

snlp_status snlp_scale(snlp_factor *factor, const double *values) {
    const snlp_matrix *a = &factor->symbolic->pattern;
    /* A loose pivot threshold needs only a loose scaling. */
    const double drift = snlp_larger(8, sqrt(factor->rule.limit));
    const snlp_fit fit = factor->kernels->scale_entries(a->start[a->n], values, factor->entry_scale, drift, factor->values);
    if (fit == SNLP_INFINITE) return SNLP_NOT_FINITE;
    if (fit == SNLP_FITS && factor->scaled) return SNLP_OK;
    return snlp_rescale(factor, values, factor->prefers_matching ? MODERATE_OCTAVES : 0);
}
