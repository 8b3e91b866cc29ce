#include "linalg/numeric/scaling.h"

#include "base/threads.h"

enum { ENTRIES_PER_PIECE = 1 << 15 };

/* The largest entries of the rows may stray from one by this factor, or more under a loose pivot threshold. */
static const double LEAST_DRIFT = 64;

snlp_status snlp_scaling_create(snlp_scaling *c, const snlp_team *team) {
    const snlp_matrix *a = &team->symbolic->pattern;
    *c = (snlp_scaling){.team = team};
    c->by_row = SNLP_TAKE(&c->storage, double, a->n);
    c->by_variable = SNLP_TAKE(&c->storage, double, a->n);
    c->by_entry = SNLP_TAKE_ZEROS(&c->storage, double, a->start[a->n]);
    c->values = SNLP_TAKE(&c->storage, double, a->start[a->n]);
    return c->storage.failed ? SNLP_OUT_OF_MEMORY : SNLP_OK;
}

void snlp_scaling_release(snlp_scaling *c) { snlp_scratch_release(&c->storage); }

static double power_of_two(int32_t level) {
    const int64_t exponent = snlp_max(-500, snlp_min(500, (level + SNLP_OCTAVE / 2) >> 4));
    const uint64_t bits = (uint64_t)(exponent + 1023) << 52;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

typedef struct {
    snlp_scaling *scaling;
    const double *values;
    double drift;
    int64_t pieces;
    atomic_int fit; /* the worst of any piece: each snlp_fit's bits include the better ones' */
} pass;

/* The columns of one piece, and their entries. */
typedef struct {
    int64_t first_column, last_column, first, count;
} piece;

static piece piece_of(const pass *p, int64_t index) {
    const snlp_matrix *a = &p->scaling->team->symbolic->pattern;
    const int64_t first = a->n * index / p->pieces, last = a->n * (index + 1) / p->pieces;
    return (piece){first, last, a->start[first], a->start[last] - a->start[first]};
}

static snlp_fit run_pass(snlp_scaling *c, const double *values, double drift, snlp_task task) {
    const snlp_matrix *a = &c->team->symbolic->pattern;
    pass p = {.scaling = c, .values = values, .drift = drift, .pieces = a->start[a->n] / ENTRIES_PER_PIECE + 1};
    snlp_parallel_for(p.pieces > 2 ? c->team->count : 1, a->start[a->n] ? p.pieces : 0, task, &p);
    return (snlp_fit)p.fit;
}

static void apply_new_scale(void *context, int64_t index, int worker) {
    (void)worker;
    const pass *p = context;
    snlp_scaling *c = p->scaling;
    const snlp_matrix *a = &c->team->symbolic->pattern;
    const piece own = piece_of(p, index);
    for (int64_t j = own.first_column; j < own.last_column; j++)
        SNLP_SHORT_FOR (e, a->start[j], a->start[j + 1]) c->by_entry[e] = c->by_row[j] * c->by_row[a->index[e]];
    c->team->kernels->mark_leading(own.count, p->values + own.first, c->by_entry + own.first, c->values + own.first);
}

static void apply_last_scale(void *context, int64_t index, int worker) {
    (void)worker;
    pass *p = context;
    snlp_scaling *c = p->scaling;
    const piece own = piece_of(p, index);
    const snlp_fit fit = c->team->kernels->scale_entries(own.count, p->values + own.first, c->by_entry + own.first,
                                                         p->drift, c->values + own.first);
    if (fit != SNLP_FITS) atomic_fetch_or(&p->fit, (int)fit);
}

snlp_status snlp_rescale(snlp_scaling *c, const double *values, int octaves) {
    snlp_matrix a = c->team->symbolic->pattern;
    a.values = values;
    int32_t *level = (int32_t *)c->by_variable, *work = level + a.n;
    snlp_equilibrate(&a, level, work);
    const snlp_status status = octaves ? snlp_match(&a, 0, octaves, level, work) : SNLP_OK;
    if (status) return status;
    for (int32_t j = 0; j < a.n; j++) c->by_row[j] = power_of_two(level[j]);
    for (int32_t j = 0; j < a.n; j++) c->by_variable[j] = c->by_row[c->team->symbolic->permutation[j]];
    run_pass(c, values, 0, apply_new_scale);
    c->exists = true;
    return SNLP_OK;
}

snlp_status snlp_scale(snlp_scaling *c, const double *values, double limit, int octaves) {
    const snlp_fit fit = run_pass(c, values, snlp_larger(LEAST_DRIFT, sqrt(limit)), apply_last_scale);
    if (fit == SNLP_INFINITE) return SNLP_NOT_FINITE;
    if (fit == SNLP_FITS && c->exists) return SNLP_OK;
    return snlp_rescale(c, values, octaves);
}
