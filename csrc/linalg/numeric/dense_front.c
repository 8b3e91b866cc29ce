/* A front that is large, receives delayed pivots, or could not keep its planned order.
 *
 * Its rows are its own pivots, then those that its children delayed, then the rest. The block is first written by the
 * update and only then receives the children's entries, so it is never zeroed.
 */
#include "linalg/numeric/dense_front.h"

#include "linalg/numeric/pivoting.h"

/* Assembly is shared in pieces of about this many numbers. */
enum { NUMBERS_PER_TASK = 1 << 15 };

/* More delayed columns than rows to pair them with, all too small for this limit on the multipliers, show that the
 * matrix is singular to half the digits. Such a pile grows with every front above it. */
static const double LOOSE_LIMIT = 1e8;
enum { PILE = 128 };

/* Asking the system for its memory takes longer than a small front. */
static const double BYTES_PER_CHECK = 1 << 24;

typedef struct {
    const snlp_stored *stored;
    const double *values;
    const snlp_front *front;
    snlp_panel *panel;
    int32_t received; /* delayed pivots */
    snlp_extension extension;
    int32_t begin, end, step;
} assembly;

static void share_columns(snlp_worker *worker, assembly *a, int32_t begin, int32_t end, int64_t height,
                          snlp_shared_task task) {
    a->begin = begin, a->end = end;
    a->step = (int32_t)(NUMBERS_PER_TASK / (height + 1) + 1);
    if (begin < end) snlp_share_loop(worker, (end - begin + a->step - 1) / a->step, task, a);
}

static void load_columns(void *context, int64_t index, snlp_worker *worker) {
    (void)worker;
    const assembly *a = context;
    const snlp_symbolic *s = a->stored->symbolic;
    const snlp_front *front = a->front;
    const int64_t height = snlp_up8(a->panel->order), begin = index * a->step;
    const int64_t stride = snlp_front_is_small(front) ? snlp_up8(snlp_front_order(front)) : 0;
    for (int64_t j = begin; j < snlp_min(begin + a->step, a->end); j++) {
        double *column = a->panel->values + j * height;
        memset(column + snlp_down8(j), 0, (size_t)(height - snlp_down8(j)) * sizeof *column);
        if (j >= front->pivots) continue;
        for (int64_t e = s->entry_start[front->first + j]; e < s->entry_start[front->first + j + 1]; e++) {
            const int64_t row = s->target[e] - j * stride;
            column[row < front->pivots ? row : row + a->received] = a->values[s->source[e]];
        }
    }
}

static void extend_columns(void *context, int64_t index, snlp_worker *worker) {
    const assembly *a = context;
    const int32_t begin = a->begin + (int32_t)index * a->step;
    worker->team->kernels->extend_add(&a->extension, begin, (int32_t)snlp_min(begin + a->step, a->end));
}

/* Adds a child's block: the columns that fall in the panel if `block` is NULL, and the others if not. */
static void add_child(snlp_worker *worker, assembly *a, int32_t c, double *block, int32_t *rows) {
    const snlp_symbolic *s = a->stored->symbolic;
    const int32_t count = s->fronts[c].rest, pivots = a->front->pivots, *relative = s->relative + s->fronts[c].rest_at;
    int32_t split = 0;
    while (split < count && relative[split] < pivots) split++;
    if (block && split == count) return;
    for (int32_t i = 0; i < split; i++) rows[i] = relative[i];
    for (int32_t i = split; i < count; i++) rows[i] = relative[i] + (block ? -pivots : a->received);
    a->extension = (snlp_extension){
        .source = a->stored->fronts[c].block,
        .count = count,
        .rows = rows,
        .target = block ? block : a->panel->values,
        .order = block ? a->front->rest : a->panel->order,
        .into_block = block,
    };
    share_columns(worker, a, block ? split : 0, block ? count : split, count, extend_columns);
}

/* Copies the columns that a child delayed to position `at` on. `rows` has the positions of the child's rest. */
static void adopt_delayed(snlp_panel *panel, const snlp_panel *child, const int32_t *rows, int32_t at) {
    const int64_t height = snlp_up8(panel->order), summed = child->eliminated + child->delayed;
    for (int64_t t = child->eliminated, j = at; t < summed; t++, j++) {
        const double *column = child->values + t * snlp_up8(child->order);
        panel->rows[j] = child->rows[t];
        memcpy(panel->values + j * height + j, column + t, (size_t)(summed - t) * sizeof *column);
        for (int64_t i = summed; i < child->order; i++) {
            const int64_t row = rows[i - summed];
            panel->values[row < j ? row * height + j : j * height + row] = column[i];
        }
    }
}

static void assemble_panel(snlp_worker *worker, assembly *a, int32_t *rows) {
    const snlp_symbolic *s = a->stored->symbolic;
    const snlp_front *front = a->front;
    const int32_t columns = front->pivots + a->received;
    for (int32_t j = 0; j < front->pivots; j++) a->panel->rows[j] = front->first + j;
    memcpy(a->panel->rows + columns, s->rows + front->rest_at, (size_t)front->rest * sizeof *rows);
    share_columns(worker, a, 0, columns, a->panel->order, load_columns);
    for (int32_t c = front->child, at = front->pivots; c >= 0; c = s->fronts[c].sibling) {
        const snlp_panel *child = a->stored->fronts[c].panel;
        add_child(worker, a, c, NULL, rows);
        if (!child) continue;
        adopt_delayed(a->panel, child, rows, at);
        at += child->delayed;
    }
}

static snlp_panel *append_panel(snlp_arena *arena, snlp_chain *chain, int32_t f, int32_t order, int32_t columns) {
    const int64_t header = 8 + snlp_up8(order / 2 + 1);
    double *space = snlp_arena_take(arena, header + snlp_up8(order) * columns);
    if (!space) return NULL;
    snlp_panel *panel = (snlp_panel *)space;
    *panel = (snlp_panel){
        .front = f, .order = order, .rows = (int32_t *)(space + 8), .values = space + header, .previous = chain->last};
    *(chain->last ? &chain->last->next : &chain->first) = panel;
    return chain->last = panel;
}

static void record_pivots(snlp_stored *stored, const snlp_elimination *e, snlp_tally *tally) {
    for (int32_t t = 0; t < e->done; t++) {
        const snlp_two pivot = {e->d.diagonal[t], e->d.coupling[t], e->d.diagonal[e->d.mate[t]]};
        if (e->d.mate[t] == t) {
            snlp_set_single(&stored->inverse, e->rows[t], pivot.a ? 1 / pivot.a : 0);
            tally->negative += pivot.a < 0, tally->zero += pivot.a == 0;
        } else if (e->d.mate[t] > t) {
            snlp_set_two(&stored->inverse, e->rows[t], e->rows[t + 1], snlp_invert(pivot));
            tally->negative += snlp_negative_count(pivot);
            tally->two_by_two++;
        }
    }
}

/* Counts what the front took beyond the prediction. */
static void record_cost(const snlp_symbolic *s, const snlp_front *front, const snlp_panel *panel, snlp_tally *tally) {
    const int32_t order = snlp_front_order(front);
    const bool small = snlp_front_is_small(front);
    tally->entries += snlp_panel_entries(panel->eliminated, panel->order);
    tally->entries -= small ? (double)(s->column_start[front->first + front->pivots] - s->column_start[front->first])
                            : snlp_panel_entries(front->pivots, order);
    tally->flops +=
        snlp_panel_flops(panel->eliminated, panel->order) - (small ? 0 : snlp_panel_flops(front->pivots, order));
    tally->delayed += panel->delayed;
    tally->repivoted += small;
    tally->largest_front = (int32_t)snlp_max(tally->largest_front, panel->order);
}

static snlp_status eliminate_under_control(snlp_worker *worker, snlp_elimination *e, const snlp_front *front,
                                           snlp_tally *tally) {
    memset(e->rule.control->change + front->first, 0, (size_t)front->pivots * sizeof(double));
    e->stance = tally->committed ? SNLP_COMMITTED : SNLP_PATIENT;
    snlp_status status = snlp_eliminate(worker, e);
    if (!status && e->done < e->columns) status = snlp_settle_leftovers(worker, e, front->parent < 0);
    tally->committed = e->stance != SNLP_PATIENT;
    return status;
}

/* Whether the front can afford its delayed pivots. */
static snlp_status admit_delays(const snlp_fronts *fronts, const snlp_front *front, int32_t received,
                                snlp_tally *tally) {
    if (!received) return SNLP_OK;
    const int32_t planned = snlp_front_order(front), columns = front->pivots + received, order = planned + received;
    const snlp_terms *terms = &fronts->terms;
    const bool hopeless = received > planned + PILE && terms->rule.limit >= LOOSE_LIMIT && !terms->rule.control;
    if (hopeless && terms->refuses_null_space) return SNLP_SINGULAR;
    tally->delay_flops += snlp_panel_flops(columns, order) - snlp_panel_flops(front->pivots, planned);
    const double before = tally->delay_bytes;
    tally->delay_bytes += 8.0 * ((double)order * columns - (double)planned * front->pivots);
    const bool unchecked = floor(tally->delay_bytes / BYTES_PER_CHECK) > floor(before / BYTES_PER_CHECK);
    const bool fits = !unchecked || snlp_fits_in_memory(fronts->stored->symbolic->bytes + 2 * tally->delay_bytes);
    return fits && tally->delay_flops <= terms->delay_budget ? SNLP_OK : SNLP_TOO_LARGE;
}

snlp_status snlp_dense_front(const snlp_fronts *fronts, snlp_worker *worker, int32_t g, int32_t f) {
    snlp_stored *stored = fronts->stored;
    snlp_segment_state *segment = &fronts->segments[g];
    const snlp_symbolic *s = stored->symbolic;
    const snlp_front *front = &s->fronts[f];
    assembly a = {.stored = stored, .values = fronts->terms.values, .front = front};
    for (int32_t c = front->child; c >= 0; c = s->fronts[c].sibling)
        a.received += stored->fronts[c].panel ? stored->fronts[c].panel->delayed : 0;
    const int32_t columns = front->pivots + a.received, order = columns + front->rest;
    const int64_t height = snlp_up8(order);
    snlp_status status = admit_delays(fronts, front, a.received, &segment->tally);
    if (status) return status;
    double *space = snlp_reserve(&worker->pivoting, 3 * height + snlp_elimination_work(order, columns));
    snlp_panel *panel = a.panel = stored->fronts[f].panel =
        append_panel(&segment->arena, &stored->chains[g], f, order, columns);
    if (!space || !panel) return SNLP_OUT_OF_MEMORY;
    int32_t *rows = (int32_t *)(space + 2 * height);
    assemble_panel(worker, &a, rows);

    snlp_elimination e = {
        .kernels = worker->team->kernels,
        .rule = fronts->terms.rule,
        .values = panel->values,
        .height = height,
        .order = order,
        .columns = columns,
        .rows = panel->rows,
        .d = {space, space + height, rows + height},
        .work = space + 3 * height,
    };
    /* Held to the stricter limit, one delay would spread to every front above it. */
    if (snlp_front_is_small(front) && e.rule.planned > e.rule.limit)
        segment->tally.multiplier = e.rule.limit = e.rule.planned;
    if (worker->team->status || f == s->kept_front) return (snlp_status)worker->team->status;
    status = e.rule.control ? eliminate_under_control(worker, &e, front, &segment->tally) : snlp_eliminate(worker, &e);
    if (status) return status;
    panel->eliminated = e.done, panel->delayed = columns - e.done;
    if (front->parent < 0 && panel->delayed) return SNLP_NOT_FINITE; /* a root of finite numbers always has a pivot */
    record_pivots(stored, &e, &segment->tally);
    record_cost(s, front, panel, &segment->tally);
    if (!front->rest) return SNLP_OK;

    double *block = stored->fronts[f].block;
    const snlp_update update = {
        .l = panel->values + columns,
        .height = height,
        .d = e.d,
        .last_pivot = e.done,
        .order = front->rest,
        .last_column = front->rest,
        .target = block,
        .into_block = true,
    };
    snlp_shared_update(worker, &update);
    for (int32_t c = front->child; c >= 0; c = s->fronts[c].sibling) add_child(worker, &a, c, block, rows);
    return (snlp_status)worker->team->status;
}
