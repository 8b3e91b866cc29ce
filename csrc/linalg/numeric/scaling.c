/* Scales the matrix by powers of two, which round nothing and only steer the choice of pivots. */
#include "base/threads.h"
#include "linalg/kernels/kernels.h"

enum { ENTRIES_PER_PIECE = 1 << 15 };

static double power_of_two(int32_t level) {
    const int64_t exponent = snlp_max(-500, snlp_min(500, (level + SNLP_OCTAVE / 2) >> 4));
    const uint64_t bits = (uint64_t)(exponent + 1023) << 52;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

typedef struct {
    snlp_factor *factor;
    const double *values;
    int64_t pieces;
    atomic_int fit; /* the worst of any piece: each snlp_fit's bits include the better ones' */
} pass;

/* The columns of one piece, and their entries. */
typedef struct {
    int64_t first_column, last_column, first, count;
} piece;

static piece piece_of(const pass *p, int64_t index) {
    const snlp_matrix *a = &p->factor->symbolic->pattern;
    const int64_t first = a->n * index / p->pieces, last = a->n * (index + 1) / p->pieces;
    return (piece){first, last, a->start[first], a->start[last] - a->start[first]};
}

static snlp_fit run_pass(snlp_factor *factor, const double *values, snlp_task task) {
    const snlp_matrix *a = &factor->symbolic->pattern;
    pass p = {factor, values, a->start[a->n] / ENTRIES_PER_PIECE + 1, SNLP_FITS};
    snlp_parallel_for(p.pieces > 2 ? factor->worker_count : 1, a->start[a->n] ? p.pieces : 0, task, &p);
    return (snlp_fit)p.fit;
}

static void apply_new_scale(void *context, int64_t index, int worker) {
    (void)worker;
    const pass *p = context;
    snlp_factor *f = p->factor;
    const snlp_matrix *a = &f->symbolic->pattern;
    const piece own = piece_of(p, index);
    for (int64_t j = own.first_column; j < own.last_column; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++)
            f->entry_scale[e] = f->row_scale[j] * f->row_scale[a->index[e]];
    f->kernels->mark_leading(own.count, p->values + own.first, f->entry_scale + own.first, f->values + own.first);
}

static void apply_last_scale(void *context, int64_t index, int worker) {
    (void)worker;
    pass *p = context;
    snlp_factor *f = p->factor;
    const piece own = piece_of(p, index);
    const double drift = snlp_larger(8, sqrt(f->rule.limit)); /* a loose pivot threshold needs only a loose scaling */
    const snlp_fit fit = f->kernels->scale_entries(own.count, p->values + own.first, f->entry_scale + own.first, drift,
                                                   f->values + own.first);
    if (fit != SNLP_FITS) atomic_fetch_or(&p->fit, (int)fit);
}

snlp_status snlp_rescale(snlp_factor *factor, const double *values, int octaves) {
    snlp_matrix a = factor->symbolic->pattern;
    a.values = values;
    int32_t *level = (int32_t *)factor->solution.data, *work = level + a.n;
    snlp_equilibrate(&a, level, work);
    const snlp_status status = octaves ? snlp_match(&a, 0, octaves, level, work) : SNLP_OK;
    if (status) return status;
    for (int32_t j = 0; j < a.n; j++) factor->row_scale[j] = power_of_two(level[j]);
    for (int32_t j = 0; j < a.n; j++) factor->scale[j] = factor->row_scale[factor->symbolic->permutation[j]];
    run_pass(factor, values, apply_new_scale);
    factor->scaled = true, factor->vetted = false;
    return SNLP_OK;
}

snlp_status snlp_scale(snlp_factor *factor, const double *values) {
    const snlp_fit fit = run_pass(factor, values, apply_last_scale);
    if (fit == SNLP_INFINITE) return SNLP_NOT_FINITE;
    if (fit == SNLP_FITS && factor->scaled) return SNLP_OK;
    return snlp_rescale(factor, values, factor->prefers_matching ? SNLP_MODERATE_OCTAVES : 0);
}
