/* Entries of the inverse, from the roots down. Each front finds the inverse on all its rows from its parent's. */
#include "linalg/numeric/factor.h"

/* Of the factorization, for each thread. */
static const double THREADED_CYCLES = 125000;

/* The inverse on a front's rows. It lives until the last child has taken its part. */
typedef struct {
    atomic_int readers;
    int32_t order;
    double *z;
} block;

typedef struct {
    snlp_factor *factor;
    block **blocks;
    int32_t *where;             /* each variable's position in the lowest front so far in which it is fully summed */
    double *diagonal, *entries; /* the results; either may be NULL */
} job;

/* A small front that kept its planned order, as a panel. */
typedef struct {
    snlp_panel panel;
    int32_t rows[SNLP_SMALL];
    double values[SNLP_SMALL * SNLP_SMALL];
} expansion;

static const snlp_panel *expand(const snlp_stored *l, const snlp_front *front, expansion *x) {
    const snlp_symbolic *s = l->symbolic;
    const int64_t height = snlp_up8(snlp_front_order(front));
    const double *entry = l->columns + s->column_start[front->first];
    memset(x->values, 0, (size_t)(height * front->pivots) * sizeof *x->values);
    for (int32_t j = 0; j < front->pivots; j++) {
        x->rows[j] = front->first + j;
        for (uint32_t mask = s->column_mask[front->first + j]; mask; mask &= mask - 1)
            x->values[j * height + __builtin_ctz(mask)] = *entry++;
    }
    x->panel = (snlp_panel){
        .order = snlp_front_order(front), .eliminated = front->pivots, .rows = x->rows, .values = x->values};
    return &x->panel;
}

/* Where a row that the analysis planned at `position` is in the front as it was factored. */
static int32_t actual(const job *k, const snlp_front *front, int32_t order, int32_t position) {
    return position < front->pivots ? k->where[front->first + position] : position + order - snlp_front_order(front);
}

static void inherit(const job *k, const snlp_front *front, const snlp_panel *p, double *z, int32_t *rows) {
    const snlp_symbolic *s = k->factor->symbolic;
    block *parent = k->blocks[front->parent];
    const int32_t summed = p->eliminated + p->delayed;
    for (int32_t i = p->eliminated; i < summed; i++) rows[i] = k->where[p->rows[i]];
    for (int32_t i = summed; i < p->order; i++)
        rows[i] = actual(k, &s->fronts[front->parent], parent->order, s->relative[front->rest_at + i - summed]);
    for (int32_t i = p->eliminated; i < p->order; i++) {
        const double *from = parent->z + snlp_inverse_at(parent->order, rows[i], 0);
        double *to = z + snlp_inverse_at(p->order, i, 0);
        for (int64_t j = p->eliminated; j < p->order; j++) to[8 * j] = from[8 * (int64_t)rows[j]];
    }
    if (atomic_fetch_sub(&parent->readers, 1) > 1) return;
    snlp_release(parent);
    k->blocks[front->parent] = NULL;
}

static void write_results(const job *k, const snlp_front *front, const block *b) {
    const snlp_symbolic *s = k->factor->symbolic;
    const snlp_scaling *scaling = &k->factor->scaling;
    const int64_t stride = snlp_front_is_small(front) ? snlp_up8(snlp_front_order(front)) : 0;
    for (int32_t t = 0, j = front->first; t < front->pivots; t++, j++) {
        const double *row = b->z + snlp_inverse_at(b->order, k->where[j], 0), scale = scaling->by_variable[j];
        if (k->diagonal) k->diagonal[s->permutation[j]] = row[8 * (int64_t)k->where[j]] * scale * scale;
        for (int64_t e = s->entry_start[j]; k->entries && e < s->entry_start[j + 1]; e++) {
            const int64_t i = actual(k, front, b->order, (int32_t)(s->target[e] - t * stride));
            k->entries[s->source[e]] = row[8 * i] * fabs(scaling->by_entry[s->source[e]]);
        }
    }
}

static bool invert_front(const job *k, int32_t f, snlp_worker *worker) {
    const snlp_stored *l = &k->factor->stored;
    const snlp_front *fronts = l->symbolic->fronts, *front = &fronts[f];
    expansion small;
    const snlp_panel *p = l->fronts[f].panel ? l->fronts[f].panel : expand(l, front, &small);
    const int64_t size = snlp_up8(p->order) * p->order, header = 16;
    int32_t *rows = (int32_t *)snlp_reserve(&worker->pivoting, p->order);
    block *b = rows ? (block *)SNLP_NEW(double, header + size) : NULL;
    if (!b) return false;
    *b = (block){.order = p->order, .z = memset(snlp_align(b + 1), 0, (size_t)size * sizeof *b->z)};
    if (front->parent >= 0) inherit(k, front, p, b->z, rows);
    for (int32_t i = 0; i < p->eliminated + p->delayed; i++) k->where[p->rows[i]] = i;
    worker->team->kernels->invert_panel(p, &l->inverse, b->z);
    write_results(k, front, b);
    int children = 0;
    for (int32_t c = front->child; c >= 0; c = fronts[c].sibling) children++;
    atomic_init(&b->readers, children);
    if (children) k->blocks[f] = b;
    else snlp_release(b);
    return true;
}

/* How many fronts go by between two looks for an interrupt. */
enum { BATCH = 64 };

static void invert_segment(void *context, int32_t g, snlp_worker *worker) {
    const job *k = context;
    const snlp_segment *segment = &k->factor->symbolic->segments[g];
    for (int32_t f = segment->end - 1; f >= segment->begin && !worker->team->status; f--) {
        if (!invert_front(k, f, worker)) snlp_fail(worker->team, SNLP_OUT_OF_MEMORY);
        if (f % BATCH == 0) snlp_stopped(worker);
    }
}

static snlp_status invert(snlp_factor *f, double *diagonal, double *entries) {
    snlp_status status = f->factored && f->stored.tally.zero ? SNLP_SINGULAR : snlp_make_triangular(f);
    if (status || f->stored.tally.zero) return status ? status : SNLP_SINGULAR;
    const snlp_symbolic *s = f->symbolic;
    const double largest = f->stored.tally.largest_front;
    if (!snlp_fits_in_memory(s->bytes + 2 * sizeof(double) * largest * largest)) return SNLP_TOO_LARGE;
    snlp_scratch scratch = {0};
    job k = {.factor = f, .diagonal = diagonal, .entries = entries};
    k.blocks = SNLP_TAKE_ZEROS(&scratch, block *, s->front_count);
    k.where = SNLP_TAKE(&scratch, int32_t, s->pattern.n);
    if (scratch.failed) return snlp_finish(&scratch, SNLP_OUT_OF_MEMORY);
    f->team.interruptible = true;
    snlp_top_down(&f->team, snlp_threads_for(&f->team, THREADED_CYCLES), invert_segment, &k);
    f->team.interruptible = false;
    status = (snlp_status)atomic_exchange(&f->team.status, SNLP_OK);
    for (int32_t front = 0; status && front < s->front_count; front++) snlp_release(k.blocks[front]);
    return snlp_finish(&scratch, status);
}

snlp_status snlp_inverse_diagonal(snlp_factor *f, double *diagonal) {
    return f && (diagonal || !f->symbolic->pattern.n) ? invert(f, diagonal, NULL) : SNLP_BAD_ARGUMENT;
}

snlp_status snlp_selected_inverse(snlp_factor *f, double *entries) {
    const bool usable = f && (entries || !f->symbolic->pattern.start[f->symbolic->pattern.n]);
    return usable ? invert(f, NULL, entries) : SNLP_BAD_ARGUMENT;
}
