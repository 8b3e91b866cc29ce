/* A front that is large, receives delayed pivots, or could not keep its planned order.
 *
 * Its rows are its own pivots, then those that its children delayed, then the rest. The block is first written by the
 * update and only then receives the children's entries, so it is never zeroed.
 */
#include "linalg/numeric/dense_front.h"

#include "linalg/numeric/panel.h"
#include "linalg/numeric/pile.h"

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
    const snlp_input *input;
    const snlp_panel *pile; /* NULL, or what stands for the columns that the children delayed */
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
            column[row < front->pivots ? row : row + a->received] = a->input->values[s->source[e]];
        }
        if (a->input->shift) column[j] += a->input->shift[front->first + j];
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
        if (!child || a->pile) continue;
        snlp_adopt_delayed(a->panel, child, rows, at);
        at += child->delayed;
    }
    if (!a->pile) return;
    for (int32_t i = 0; i < snlp_front_order(front); i++) rows[i] = i < front->pivots ? i : i + a->received;
    snlp_adopt_delayed(a->panel, a->pile, rows, front->pivots);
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
    tally->delay_flops += snlp_panel_flops(columns, order) - snlp_panel_flops(front->pivots, planned);
    const double before = tally->delay_bytes;
    tally->delay_bytes += 8.0 * ((double)order * columns - (double)planned * front->pivots);
    const bool unchecked = floor(tally->delay_bytes / BYTES_PER_CHECK) > floor(before / BYTES_PER_CHECK);
    const bool fits = !unchecked || snlp_fits_in_memory(fronts->stored->symbolic->bytes + 2 * tally->delay_bytes);
    return fits && tally->delay_flops <= fronts->terms.delay_budget ? SNLP_OK : SNLP_TOO_LARGE;
}

/* Counts the columns that the children delayed, and reduces them first if they are a pile. */
static snlp_status receive(const snlp_fronts *fronts, snlp_worker *worker, int32_t g, int32_t f, assembly *a) {
    const snlp_stored *stored = fronts->stored;
    const snlp_terms *terms = &fronts->terms;
    const int32_t planned = snlp_front_order(a->front);
    for (int32_t c = a->front->child; c >= 0; c = stored->symbolic->fronts[c].sibling)
        a->received += stored->fronts[c].panel ? stored->fronts[c].panel->delayed : 0;
    if (terms->rule.control) return SNLP_OK;
    if (terms->refuses_null_space && a->received > planned + PILE && terms->rule.limit >= LOOSE_LIMIT)
        return SNLP_SINGULAR;
    if (terms->triangular || !snlp_is_pile(a->received, planned)) return SNLP_OK;
    /* Where larger multipliers can avoid the pile, the factor is sparser still. So it counts as if it were not reduced.
     */
    if (snlp_panel_flops(a->received, a->received) > terms->delay_budget) return SNLP_TOO_LARGE;
    const snlp_status status = snlp_reduce_pile(fronts, worker, g, f, &a->pile);
    if (!status) a->received = a->pile->delayed;
    return status;
}

snlp_status snlp_dense_front(const snlp_fronts *fronts, snlp_worker *worker, int32_t g, int32_t f) {
    snlp_stored *stored = fronts->stored;
    snlp_segment_state *segment = &fronts->segments[g];
    const snlp_symbolic *s = stored->symbolic;
    const snlp_front *front = &s->fronts[f];
    assembly a = {.stored = stored, .input = &fronts->terms.input, .front = front};
    snlp_status status = receive(fronts, worker, g, f, &a);
    if (!status) status = admit_delays(fronts, front, a.received, &segment->tally);
    if (status) return status;
    const int32_t columns = front->pivots + a.received, order = columns + front->rest;
    snlp_panel *panel = snlp_append_panel(&segment->arena, &stored->chains[g], f, order, columns);
    snlp_elimination e;
    int32_t *rows;
    if (!panel || !snlp_begin_elimination(worker, panel, columns, fronts->terms.rule, &e, &rows))
        return SNLP_OUT_OF_MEMORY;
    a.panel = stored->fronts[f].panel = panel;
    assemble_panel(worker, &a, rows);

    /* Held to the stricter limit, one delay would spread to every front above it. */
    if (snlp_front_is_small(front) && e.rule.planned > e.rule.limit)
        segment->tally.multiplier = e.rule.limit = e.rule.planned;
    if (worker->team->status || f == s->kept_front) return (snlp_status)worker->team->status;
    status = e.rule.control ? eliminate_under_control(worker, &e, front, &segment->tally) : snlp_eliminate(worker, &e);
    if (status) return status;
    panel->eliminated = e.done, panel->delayed = columns - e.done;
    if (front->parent < 0 && panel->delayed) return SNLP_NOT_FINITE; /* a root of finite numbers always has a pivot */
    snlp_record_pivots(stored, &e, &segment->tally);
    record_cost(s, front, panel, &segment->tally);
    if (!front->rest) return SNLP_OK;

    double *block = stored->fronts[f].block;
    const snlp_update update = {
        .l = panel->values + columns,
        .height = e.height,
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
