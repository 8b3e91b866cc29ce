/* Forward and backward substitution, for one right-hand side or for eight at a time, interleaved as lanes. */
#include "base/threads.h"
#include "linalg/kernels/kernels.h"
#include "linalg/numeric/schedule.h"

/* Of the factorization, for each thread of a solve. */
static const double THREADED_CYCLES = 1e6;

enum { FEWEST_IN_LANES = 3, ROWS_PER_TASK = 1 << 13 };

typedef struct {
    snlp_factor *factor;
    int lanes, count; /* right-hand sides in the work vectors, and how many of them are real */
    const double *b;
    double *x, *half, *divided;
} solve;

static int threads_for(const snlp_factor *f) { return snlp_threads_for(f, THREADED_CYCLES); }

snlp_status snlp_reserve_solve(snlp_factor *f, int lanes) {
    const int64_t length = (int64_t)f->symbolic->pattern.n + f->symbolic->slot_count;
    for (int w = 0; w < threads_for(f); w++)
        if (!snlp_reserve(&f->workers[w].gathered, lanes * snlp_up8(f->tally.largest_front))) return SNLP_OUT_OF_MEMORY;
    if (f->solution.size >= 2 * lanes * length) return SNLP_OK;
    snlp_buffer larger = {0};
    if (!snlp_reserve(&larger, 2 * lanes * length)) return SNLP_OUT_OF_MEMORY;
    snlp_buffer_release(&f->solution);
    f->solution = larger;
    return SNLP_OK;
}

static int32_t first_variable(const snlp_symbolic *s, int32_t f) {
    return f < s->front_count ? s->fronts[f].first : s->pattern.n;
}

static void load(const solve *job, int32_t begin, int32_t end) {
    const int64_t n = job->factor->symbolic->pattern.n;
    const int32_t *row = job->factor->symbolic->permutation;
    const double *scale = job->factor->scale;
    for (int64_t j = begin; job->lanes == 1 && j < end; j++) job->half[j] = job->b[row[j]] * scale[j];
    for (int64_t j = begin; job->lanes > 1 && j < end; j++)
        for (int k = 0; k < SNLP_LANES; k++)
            job->half[j * SNLP_LANES + k] = k < job->count ? job->b[k * n + row[j]] * scale[j] : 0;
}

static void store(const solve *job, int32_t begin, int32_t end) {
    const int64_t n = job->factor->symbolic->pattern.n;
    const int32_t *row = job->factor->symbolic->permutation;
    const double *scale = job->factor->scale;
    for (int64_t j = begin; job->lanes == 1 && j < end; j++) job->x[row[j]] = job->divided[j] * scale[j];
    for (int64_t j = begin; job->lanes > 1 && j < end; j++)
        for (int k = 0; k < job->count; k++) job->x[k * n + row[j]] = job->divided[j * SNLP_LANES + k] * scale[j];
}

static void forward_segment(void *context, int32_t g, snlp_worker *worker) {
    const solve *job = context;
    const snlp_factor *f = job->factor;
    const snlp_symbolic *s = f->symbolic;
    const snlp_sweeps *sweeps = &f->kernels->sweeps[job->lanes > 1];
    const snlp_segment *segment = &s->segments[g];
    const int64_t lanes = job->lanes;
    const int32_t end = first_variable(s, segment->end);
    int32_t next = first_variable(s, segment->begin);
    double *x = job->half, *slots = x + s->pattern.n * lanes;
    load(job, next, end);
    memset(slots + segment->slot * lanes, 0, (size_t)(segment->slots * lanes) * sizeof *x);
    for (int32_t c = segment->child; c >= 0; c = s->segments[c].sibling)
        for (int64_t t = s->segments[c].slot; t < s->segments[c].slot + s->segments[c].slots; t++)
            for (int k = 0; k < lanes; k++) x[s->slot_target[t] * lanes + k] += slots[t * lanes + k];
    for (const snlp_panel *panel = f->segments[g].first; panel; panel = panel->next) {
        const snlp_front *front = &s->fronts[panel->front];
        sweeps->forward_columns(f, next, front->first, x);
        sweeps->forward_panel(panel, panel->rows, x, worker->gathered.data);
        next = front->first + front->pivots;
    }
    sweeps->forward_columns(f, next, end, x);
}

static void backward_segment(void *context, int32_t g, snlp_worker *worker) {
    const solve *job = context;
    const snlp_factor *f = job->factor;
    const snlp_symbolic *s = f->symbolic;
    const snlp_sweeps *sweeps = &f->kernels->sweeps[job->lanes > 1];
    const snlp_segment *segment = &s->segments[g];
    const int64_t lanes = job->lanes;
    const int32_t begin = first_variable(s, segment->begin), end = first_variable(s, segment->end);
    int32_t next = end;
    double *x = job->divided, *slots = x + s->pattern.n * lanes;
    for (int64_t t = segment->slot; t < segment->slot + segment->slots; t++)
        for (int k = 0; k < lanes; k++) slots[t * lanes + k] = x[s->slot_target[t] * lanes + k];
    for (const snlp_panel *panel = f->segments[g].last; panel; panel = panel->previous) {
        const snlp_front *front = &s->fronts[panel->front];
        sweeps->backward_columns(f, front->first + front->pivots, next, x);
        sweeps->backward_panel(panel, panel->rows, x, worker->gathered.data);
        next = front->first;
    }
    sweeps->backward_columns(f, begin, next, x);
    store(job, begin, end);
}

static void divide_rows(void *context, int64_t index, int worker) {
    (void)worker;
    const solve *job = context;
    const int64_t begin = index * ROWS_PER_TASK,
                  end = snlp_min(begin + ROWS_PER_TASK, job->factor->symbolic->pattern.n);
    job->factor->kernels->sweeps[job->lanes > 1].divide(&job->factor->inverse, begin, end, job->half, job->divided);
}

static solve prepare(snlp_factor *f, int lanes, int count, const double *b, double *x) {
    double *half = f->solution.data;
    return (solve){
        f, lanes, count, b, x, half, half + lanes * ((int64_t)f->symbolic->pattern.n + f->symbolic->slot_count)};
}

static void run(solve job) {
    snlp_factor *f = job.factor;
    snlp_bottom_up(f, threads_for(f), forward_segment, &job);
    snlp_parallel_for(threads_for(f), ((int64_t)f->symbolic->pattern.n + ROWS_PER_TASK - 1) / ROWS_PER_TASK,
                      divide_rows, &job);
    snlp_top_down(f, threads_for(f), backward_segment, &job);
}

void snlp_solve_one(snlp_factor *f, const double *b, double *x) { run(prepare(f, 1, 1, b, x)); }

snlp_status snlp_solve(snlp_factor *f, int32_t count, double *x) {
    if (!f || count < 0 || (!x && count && f->symbolic->pattern.n)) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    if (!f->symbolic->pattern.n) return SNLP_OK;
    if (count >= FEWEST_IN_LANES && snlp_reserve_solve(f, SNLP_LANES)) {
        f->factored = !snlp_reserve_solve(f, 1);
        return SNLP_OUT_OF_MEMORY;
    }
    for (int32_t k = 0, step; k < count; k += step) {
        if (k && snlp_interrupted()) return SNLP_INTERRUPTED;
        step = count - k >= FEWEST_IN_LANES ? (int32_t)snlp_min(SNLP_LANES, count - k) : 1;
        double *next = x + (int64_t)k * f->symbolic->pattern.n;
        run(prepare(f, step > 1 ? SNLP_LANES : 1, step, next, next));
    }
    return SNLP_OK;
}

void snlp_forward(snlp_factor *f, const double *b, double *half) {
    solve job = prepare(f, 1, 1, b, NULL);
    snlp_bottom_up(f, threads_for(f), forward_segment, &job);
    memcpy(half, job.half, (size_t)f->symbolic->pattern.n * sizeof *half);
}

void snlp_divide(const snlp_factor *f, int32_t count, const int32_t *support, const double *half, double *divided) {
    const snlp_pivots *d = &f->inverse;
    if (!support) f->kernels->sweeps[0].divide(d, 0, f->symbolic->pattern.n, half, divided);
    for (int32_t k = 0; support && k < count; k++) {
        const int32_t i = support[k];
        divided[i] = d->diagonal[i] * half[i] + d->coupling[i] * half[d->mate[i]];
    }
}

void snlp_backward(snlp_factor *f, const double *divided, double *x) {
    solve job = prepare(f, 1, 1, NULL, x);
    memcpy(job.divided, divided, (size_t)f->symbolic->pattern.n * sizeof *x);
    snlp_top_down(f, threads_for(f), backward_segment, &job);
}
