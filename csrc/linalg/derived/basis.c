/* Backward solves that visit only the nonzeros of their results, by way of a copy of L by rows.
 *
 * A step is a column of L. A row that piles combined has several, each of which starts from the value of the next. */
#include "linalg/derived/basis.h"

/* An entry this small beside the largest so far, in the scaled matrix, is rounding error or as good as that. */
static const double NEGLIGIBLE = 2 * DBL_EPSILON;

typedef struct {
    int32_t count;
    int32_t *variable; /* of each step */
    int32_t *first;    /* each variable's first step, which leaves its final value */
    int32_t *last;     /* ... and its last, which holds its pivot */
    int64_t *start;    /* the value of step t is multiplied by weight[e] and added to step target[e] */
    int32_t *target, *heap;
    double *weight, *value;
    bool *queued;
    int64_t waiting;
    snlp_scratch storage;
} steps;

snlp_status snlp_basis_reserve(snlp_basis *b, int64_t more) {
    const int64_t needed = b->start[b->columns] + more, room = needed + needed / 2;
    if (b->index && needed <= b->room) return SNLP_OK;
    if (!snlp_fits_in_memory(2.0 * (double)room * (sizeof *b->index + sizeof *b->values))) return SNLP_TOO_LARGE;
    int32_t *index = snlp_reallocate(b->index, room, sizeof *index);
    if (index) b->index = index;
    double *values = index ? snlp_reallocate(b->values, room, sizeof *values) : NULL;
    if (!values) return SNLP_OUT_OF_MEMORY;
    b->values = values;
    b->room = room;
    return SNLP_OK;
}

static bool is_zero(const snlp_pivots *d, int32_t j) { return !d->diagonal[j] && !d->coupling[j]; }

static void link(steps *s, int32_t from, int32_t to, double weight) {
    const int64_t at = s->start[from + 1 + !s->target]++;
    if (s->target) s->target[at] = to, s->weight[at] = weight;
}

/* Counts the links, or lists them once there is room. */
static void link_all(const snlp_stored *l, steps *s, const int32_t *next) {
    int32_t *current = s->last, t = 0;
    memcpy(current, s->first, (size_t)l->symbolic->pattern.n * sizeof *current);
    snlp_column column;
    for (snlp_cursor cursor = snlp_cursor_of(l); snlp_next_column(&cursor, &column); t++) {
        if (column.combines) link(s, current[column.variable] = next[t], t, 1);
        for (int32_t e = 0; e < column.count; e++)
            if (column.values[e]) link(s, current[snlp_variable(l->symbolic, column.rows[e])], t, -column.values[e]);
    }
}

static bool list_steps(const snlp_stored *l, steps *s) {
    const int32_t n = l->symbolic->pattern.n;
    s->count = (int32_t)(n + l->tally.combinations);
    s->variable = SNLP_TAKE(&s->storage, int32_t, s->count);
    s->first = SNLP_TAKE(&s->storage, int32_t, n);
    s->last = SNLP_TAKE(&s->storage, int32_t, n);
    s->start = SNLP_TAKE_ZEROS(&s->storage, int64_t, (int64_t)s->count + 2);
    s->heap = SNLP_TAKE(&s->storage, int32_t, s->count);
    s->value = SNLP_TAKE_ZEROS(&s->storage, double, s->count);
    s->queued = SNLP_TAKE_ZEROS(&s->storage, bool, s->count);
    if (s->storage.failed) return false;
    int32_t *next = s->heap, t = 0;
    snlp_column column;
    for (snlp_cursor cursor = snlp_cursor_of(l); snlp_next_column(&cursor, &column);)
        s->variable[t++] = column.variable;
    snlp_fill(s->first, n, -1);
    while (t--) next[t] = s->first[s->variable[t]], s->first[s->variable[t]] = t;
    link_all(l, s, next);
    snlp_accumulate(s->start + 1, s->count);
    s->target = SNLP_TAKE(&s->storage, int32_t, s->start[s->count + 1]);
    s->weight = SNLP_TAKE(&s->storage, double, s->start[s->count + 1]);
    if (!s->storage.failed) link_all(l, s, next);
    return !s->storage.failed;
}

static void add_to(steps *s, int32_t t, double amount) {
    s->value[t] += amount;
    if (s->queued[t]) return;
    s->queued[t] = true;
    int64_t at = s->waiting++;
    for (; at && s->heap[(at - 1) / 2] < t; at = (at - 1) / 2) s->heap[at] = s->heap[(at - 1) / 2];
    s->heap[at] = t;
}

static int32_t take_latest(steps *s) {
    const int32_t latest = s->heap[0], moved = s->heap[--s->waiting];
    int64_t at = 0;
    for (int64_t child; (child = 2 * at + 1) < s->waiting; at = child) {
        child += child + 1 < s->waiting && s->heap[child + 1] > s->heap[child];
        if (s->heap[child] <= moved) break;
        s->heap[at] = s->heap[child];
    }
    s->heap[at] = moved;
    s->queued[latest] = false;
    return latest;
}

/* Solves for what has been added, and appends the result. */
static snlp_status append(const snlp_factor *f, steps *s, snlp_basis *b) {
    const snlp_status status = snlp_basis_reserve(b, f->symbolic->pattern.n);
    if (status) return status;
    int64_t at = b->start[b->columns];
    for (double largest = 0; s->waiting;) {
        const int32_t t = take_latest(s), j = s->variable[t];
        const double value = s->value[t];
        s->value[t] = 0;
        if (fabs(value) <= NEGLIGIBLE * largest) continue;
        largest = snlp_larger(largest, fabs(value));
        for (int64_t e = s->start[t]; e < s->start[t + 1]; e++) add_to(s, s->target[e], s->weight[e] * value);
        if (s->first[j] != t) continue;
        b->index[at] = f->symbolic->permutation[j];
        b->values[at++] = value * f->scaling.by_variable[j];
    }
    b->start[++b->columns] = at;
    return snlp_interrupted() ? SNLP_INTERRUPTED : SNLP_OK;
}

snlp_status snlp_basis_from_pivots(const snlp_factor *f, snlp_basis *b) {
    const snlp_pivots *d = &f->stored.inverse;
    if (f->symbolic->pattern.n + f->stored.tally.combinations > INT32_MAX) return SNLP_TOO_LARGE;
    steps s = {0};
    snlp_status status = list_steps(&f->stored, &s) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
    for (int32_t j = 0; j < f->symbolic->pattern.n && b->columns < f->stored.tally.zero && !status; j++) {
        const int32_t mate = d->mate[j];
        snlp_eigenpair pairs[2] = {{0}, {.own = 1}};
        if (!is_zero(d, j)) {
            if (mate <= j || is_zero(d, mate)) continue;
            snlp_eigenpairs(d, j, pairs);
            if (pairs[1].value) continue;
            add_to(&s, s.last[mate], pairs[1].mate);
        }
        add_to(&s, s.last[j], pairs[1].own);
        status = append(f, &s, b);
    }
    return snlp_finish(&s.storage, status);
}
