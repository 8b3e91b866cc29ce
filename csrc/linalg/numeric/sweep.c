/* Forward and backward substitution, for one right-hand side or for eight at a time, interleaved as lanes. */
#include "linalg/numeric/solver.h"

/* Of the factorization, for each thread of a solve. */
static const double THREADED_CYCLES = 4e5;

/* A range of fewer rows is not worth offering to another thread. */
enum { FEWEST_ROWS = 1 << 13 };

int snlp_sweep_threads(const snlp_solver *solver, double count) {
    return snlp_threads_for(solver->team, THREADED_CYCLES / count);
}

static int threads_of(const snlp_sweep *sweep) { return snlp_sweep_threads(sweep->solver, 1); }

snlp_status snlp_reserve_solve(snlp_solver *solver, int lanes) {
    const snlp_stored *l = solver->stored;
    const int64_t length = (int64_t)l->symbolic->pattern.n + l->symbolic->slot_count;
    for (int w = 0; w < snlp_sweep_threads(solver, 1); w++)
        if (!snlp_enlarge(&solver->team->workers[w].gathered, lanes * snlp_up8(l->tally.largest_front)))
            return SNLP_OUT_OF_MEMORY;
    return snlp_enlarge(&solver->solution, 2 * lanes * length) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

snlp_sweep snlp_sweep_of(snlp_solver *solver, int lanes) {
    const snlp_symbolic *s = solver->stored->symbolic;
    double *half = solver->solution.data, *divided = half + lanes * ((int64_t)s->pattern.n + s->slot_count);
    return (snlp_sweep){.solver = solver, .lanes = lanes, .half = half, .divided = divided};
}

/* Rows are visited in no order, so they are fetched this far ahead. */
enum { AHEAD = 16 };

void snlp_sweep_load(const snlp_sweep *sweep, const snlp_sides *sides, int64_t begin, int64_t end, double *to) {
    const int32_t *row = sweep->solver->stored->symbolic->permutation;
    const double *scale = sweep->solver->scaling->by_variable, *b = sides->b;
    const int64_t down = sides->row_stride, across = sides->side_stride, count = sides->count;
    for (int64_t j = begin; sweep->lanes == 1 && j < end; j++) to[j] = b[row[j] * down] * scale[j];
    for (int64_t j = begin; sweep->lanes > 1 && j < end; j++) {
        const double *later = b + row[snlp_min(j + AHEAD, end - 1)] * down;
        __builtin_prefetch(later), __builtin_prefetch(later + (count - 1) * across);
        for (int k = 0; k < SNLP_LANES; k++)
            to[j * SNLP_LANES + k] = k < count ? b[row[j] * down + k * across] * scale[j] : 0;
    }
}

void snlp_sweep_store(const snlp_sweep *sweep, const snlp_sides *sides, int64_t begin, int64_t end,
                      const double *from) {
    const int32_t *row = sweep->solver->stored->symbolic->permutation;
    const double *scale = sweep->solver->scaling->by_variable;
    double *x = sides->x;
    const int64_t down = sides->row_stride, across = sides->side_stride, count = sides->count;
    for (int64_t j = begin; sweep->lanes == 1 && j < end; j++) x[row[j] * down] = from[j] * scale[j];
    for (int64_t j = begin; sweep->lanes > 1 && j < end; j++) {
        const double *later = x + row[snlp_min(j + AHEAD, end - 1)] * down;
        __builtin_prefetch(later, 1), __builtin_prefetch(later + (count - 1) * across, 1);
        for (int k = 0; k < count; k++) x[row[j] * down + k * across] = from[j * SNLP_LANES + k] * scale[j];
    }
}

typedef struct {
    const snlp_sweep *sweep;
    const snlp_sides *sides;
} pass;

static int32_t first_variable(const snlp_symbolic *s, int32_t f) {
    return f < s->front_count ? s->fronts[f].first : s->pattern.n;
}

static void forward_segment(void *context, int32_t g, snlp_worker *worker) {
    const pass *p = context;
    const snlp_sweep *sweep = p->sweep;
    const snlp_solver *solver = sweep->solver;
    const snlp_symbolic *s = solver->stored->symbolic;
    const snlp_sweeps *sweeps = &solver->team->kernels->sweeps[sweep->lanes > 1];
    const snlp_segment *segment = &s->segments[g];
    const int64_t lanes = sweep->lanes;
    const int32_t end = first_variable(s, segment->end);
    int32_t next = first_variable(s, segment->begin);
    double *x = sweep->half, *slots = x + s->pattern.n * lanes;
    if (p->sides) snlp_sweep_load(sweep, p->sides, next, end, x);
    memset(slots + segment->slot * lanes, 0, (size_t)(segment->slots * lanes) * sizeof *x);
    for (int32_t c = segment->child; c >= 0; c = s->segments[c].sibling)
        for (int64_t t = s->segments[c].slot; t < s->segments[c].slot + s->segments[c].slots; t++)
            for (int k = 0; k < lanes; k++) x[s->slot_target[t] * lanes + k] += slots[t * lanes + k];
    for (const snlp_panel *panel = solver->stored->chains[g].first; panel; panel = panel->next) {
        const snlp_front *front = &s->fronts[panel->front];
        sweeps->forward_columns(solver->stored, next, front->first, x);
        sweeps->forward_panel(panel, panel->rows, x, worker->gathered.data);
        next = front->first + front->pivots;
    }
    sweeps->forward_columns(solver->stored, next, end, x);
}

static void backward_segment(void *context, int32_t g, snlp_worker *worker) {
    const pass *p = context;
    const snlp_sweep *sweep = p->sweep;
    const snlp_solver *solver = sweep->solver;
    const snlp_symbolic *s = solver->stored->symbolic;
    const snlp_sweeps *sweeps = &solver->team->kernels->sweeps[sweep->lanes > 1];
    const snlp_segment *segment = &s->segments[g];
    const int64_t lanes = sweep->lanes;
    const int32_t begin = first_variable(s, segment->begin), end = first_variable(s, segment->end);
    int32_t next = end;
    double *x = sweep->divided, *slots = x + s->pattern.n * lanes;
    for (int64_t t = segment->slot; t < segment->slot + segment->slots; t++)
        for (int k = 0; k < lanes; k++) slots[t * lanes + k] = x[s->slot_target[t] * lanes + k];
    for (const snlp_panel *panel = solver->stored->chains[g].last; panel; panel = panel->previous) {
        const snlp_front *front = &s->fronts[panel->front];
        sweeps->backward_columns(solver->stored, front->first + front->pivots, next, x);
        sweeps->backward_panel(panel, panel->rows, x, worker->gathered.data);
        next = front->first;
    }
    sweeps->backward_columns(solver->stored, begin, next, x);
    if (p->sides) snlp_sweep_store(sweep, p->sides, begin, end, x);
}

void snlp_sweep_forward(const snlp_sweep *sweep, const snlp_sides *sides) {
    pass p = {sweep, sides};
    if (!sweep->alone) return snlp_bottom_up(sweep->solver->team, threads_of(sweep), forward_segment, &p);
    for (int32_t g = 0; g < sweep->solver->stored->symbolic->segment_count; g++) forward_segment(&p, g, sweep->alone);
}

void snlp_sweep_backward(const snlp_sweep *sweep, const snlp_sides *sides) {
    pass p = {sweep, sides};
    if (!sweep->alone) return snlp_top_down(sweep->solver->team, threads_of(sweep), backward_segment, &p);
    for (int32_t g = sweep->solver->stored->symbolic->segment_count; g--;) backward_segment(&p, g, sweep->alone);
}

typedef struct {
    snlp_range_task task;
    void *context;
    int64_t n, count;
} ranges;

static void run_range(void *context, int64_t index, snlp_worker *worker) {
    (void)worker;
    const ranges *r = context;
    r->task(r->context, (int)index, r->n * index / r->count, r->n * (index + 1) / r->count);
}

int snlp_sweep_ranges(const snlp_sweep *sweep, snlp_range_task task, void *context) {
    const int64_t n = sweep->solver->stored->symbolic->pattern.n;
    ranges r = {.task = task, .context = context, .n = n, .count = snlp_min(SNLP_RANGES, n / FEWEST_ROWS + 1)};
    if (!sweep->alone) snlp_for_each(sweep->solver->team, threads_of(sweep), r.count, run_range, &r);
    for (int64_t index = 0; sweep->alone && index < r.count; index++) run_range(&r, index, sweep->alone);
    return (int)r.count;
}

static void divide_range(void *context, int range, int64_t begin, int64_t end) {
    (void)range;
    const snlp_sweep *sweep = context;
    const snlp_solver *solver = sweep->solver;
    solver->team->kernels->sweeps[sweep->lanes > 1].divide(&solver->stored->inverse, begin, end, sweep->half,
                                                           sweep->divided);
}

void snlp_sweep_divide(const snlp_sweep *sweep) { snlp_sweep_ranges(sweep, divide_range, (void *)sweep); }

void snlp_sweep_solve(const snlp_sweep *sweep, const snlp_sides *sides) {
    snlp_sweep_forward(sweep, sides);
    snlp_sweep_divide(sweep);
    snlp_sweep_backward(sweep, sides);
}
