#include "linalg/numeric/pile.h"

#include "linalg/numeric/panel.h"

/* A pile is reduced in batches of twice the front's rows and this many more. */
enum { BATCH = 32 };

typedef struct {
    const snlp_fronts *fronts;
    snlp_worker *worker;
    int32_t segment, front, rows;
    snlp_tally *tally;
} job;

/* A zeroed panel of `count` columns over the front's rows, followed by room for as many columns as it has such rows. */
static snlp_panel *new_batch(snlp_buffer *buffer, int32_t count, int32_t rows) {
    const int64_t height = snlp_up8(count + rows), header = 8 + height;
    const int64_t size = header + height * count + snlp_up8(count) * ((int64_t)rows + 1);
    double *space = snlp_fits_in_memory(2.0 * sizeof *space * (double)size) ? snlp_reserve(buffer, size) : NULL;
    if (!space) return NULL;
    snlp_panel *batch = memset(space, 0, (size_t)size * sizeof *space);
    *batch =
        (snlp_panel){.order = count + rows, .delayed = count, .rows = (int32_t *)(space + 8), .values = space + header};
    return batch;
}

/* Subtracts x[j] times row and column p from each row and column j < p. */
static void subtract(snlp_elimination *e, int32_t p, const double *restrict x, double *restrict half) {
    const double *pivot = e->values + p * e->height;
    bool coupled = false;
    for (int32_t j = 0; j < p; j++) {
        half[j] = e->values[j * e->height + p] - x[j] * pivot[p] / 2;
        coupled |= half[j] != 0;
    }
    for (int32_t j = 0; j < p; j++) {
        double *restrict column = e->values + j * e->height;
        if (coupled && (x[j] || half[j]))
            for (int32_t i = j; i < p; i++) column[i] -= x[i] * half[j] + x[j] * half[i];
        if (x[j])
            for (int32_t i = p; i < e->order; i++) column[i] -= x[j] * pivot[i];
    }
}

/* Clears one of the front's rows after another, each with its largest column, which then moves to the end. Returns how
 * many moved. Their multipliers are the columns of x. */
static int32_t clear_rows(snlp_elimination *e, double *x) {
    const int64_t count = e->columns, stride = snlp_up8(count);
    int32_t moved = 0;
    for (int32_t i = e->columns; i < e->order && moved < count; i++) {
        const int32_t p = e->columns - 1 - moved;
        double *row = e->values + i, *own = x + moved * stride;
        int32_t best = p;
        for (int32_t j = 0; j < p; j++)
            if (fabs(row[j * e->height]) > fabs(row[best * e->height])) best = j;
        if (!row[best * e->height]) continue;
        snlp_exchange(e, best, p);
        for (double *earlier = x; earlier < own; earlier += stride) {
            const double kept = earlier[p];
            earlier[p] = earlier[best], earlier[best] = kept;
        }
        for (int32_t j = 0; j < p; j++) own[j] = row[j * e->height] / row[p * e->height];
        subtract(e, p, own, e->work);
        for (int32_t j = 0; j < p; j++) row[j * e->height] = 0;
        moved++;
    }
    return moved;
}

static snlp_panel *keep_panel(const job *k, int32_t order, int32_t columns) {
    snlp_panel *panel = snlp_append_panel(&k->fronts->segments[k->segment].arena,
                                          &k->fronts->stored->chains[k->segment], k->front, order, columns);
    if (panel) panel->eliminated = columns;
    k->tally->entries += snlp_panel_entries(columns, order);
    k->tally->flops += snlp_panel_flops(columns, order);
    k->tally->largest_front = (int32_t)snlp_max(k->tally->largest_front, order);
    return panel;
}

/* The panel lists the rows backwards, so that those that moved come first. */
static bool keep_multipliers(const job *k, const snlp_elimination *e, const double *x, int32_t moved) {
    const int64_t count = e->columns, stride = snlp_up8(count);
    snlp_panel *panel = keep_panel(k, e->columns, moved);
    if (!panel) return false;
    panel->combines = true;
    k->tally->combinations += moved;
    for (int64_t i = 0; i < count; i++) panel->rows[i] = e->rows[count - 1 - i];
    for (int64_t t = 0; t < moved; t++)
        for (int64_t i = 0; i < stride; i++)
            panel->values[t * stride + i] = i < count ? x[t * stride + count - 1 - i] : 0;
    return true;
}

static bool keep_pivots(const job *k, const snlp_elimination *e, int32_t count) {
    const int64_t stride = snlp_up8(count);
    snlp_panel *panel = keep_panel(k, count, e->done);
    if (!panel) return false;
    memcpy(panel->rows, e->rows, (size_t)count * sizeof *e->rows);
    for (int64_t t = 0; t < e->done; t++)
        memcpy(panel->values + t * stride, e->values + t * e->height, (size_t)stride * sizeof *e->values);
    snlp_record_pivots(k->fronts->stored, e, k->tally);
    return true;
}

static snlp_status reduce(const job *k, snlp_panel *batch, snlp_elimination *e) {
    const int32_t count = batch->delayed;
    double *x = batch->values + count * e->height;
    const int32_t moved = clear_rows(e, x);
    if (moved && !keep_multipliers(k, e, x, moved)) return SNLP_OUT_OF_MEMORY;
    e->columns -= moved;
    const snlp_status status = snlp_eliminate(k->worker, e);
    if (status || !e->done) return status;
    const snlp_update update = {
        .l = e->values,
        .height = e->height,
        .d = e->d,
        .last_pivot = e->done,
        .order = count,
        .first_column = e->columns,
        .last_column = count,
        .target = e->values,
    };
    if (moved) snlp_shared_update(k->worker, &update);
    batch->eliminated = e->done, batch->delayed = count - e->done;
    return keep_pivots(k, e, count) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

snlp_status snlp_reduce_pile(const snlp_fronts *fronts, snlp_worker *worker, int32_t g, int32_t f,
                             const snlp_panel **left) {
    const snlp_symbolic *s = fronts->stored->symbolic;
    const snlp_front_state *states = fronts->stored->fronts;
    const job k = {.fronts = fronts,
                   .worker = worker,
                   .segment = g,
                   .front = f,
                   .rows = snlp_front_order(&s->fronts[f]),
                   .tally = &fronts->segments[g].tally};
    *left = NULL;
    for (int32_t c = s->fronts[f].child, turn = 0; c >= 0; turn = !turn) {
        int32_t at = *left ? (*left)->delayed : 0, count = at, end = c;
        for (; end >= 0 && count - at < BATCH + 2 * k.rows; end = s->fronts[end].sibling)
            count += states[end].panel ? states[end].panel->delayed : 0;
        snlp_panel *batch = new_batch(&worker->batches[turn], count, k.rows);
        snlp_elimination e;
        int32_t *rows;
        if (!batch || !snlp_begin_elimination(worker, batch, count, fronts->terms.rule, &e, &rows))
            return SNLP_OUT_OF_MEMORY;
        for (int32_t i = 0; i < k.rows; i++) rows[i] = count + i;
        if (*left) snlp_adopt_delayed(batch, *left, rows, 0);
        for (; c != end; c = s->fronts[c].sibling) {
            if (!states[c].panel) continue;
            for (int32_t i = 0; i < s->fronts[c].rest; i++) rows[i] = count + s->relative[s->fronts[c].rest_at + i];
            snlp_adopt_delayed(batch, states[c].panel, rows, at);
            at += states[c].panel->delayed;
        }
        const snlp_status status = reduce(&k, batch, &e);
        if (status || snlp_stopped(worker)) return status ? status : (snlp_status)worker->team->status;
        *left = batch;
    }
    return SNLP_OK;
}
