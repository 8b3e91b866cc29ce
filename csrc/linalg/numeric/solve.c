/* Forward and backward substitution, for one right-hand side or for eight at a time, interleaved as lanes. */
#include "base/interrupt.h"
#include "base/threads.h"
#include "linalg/numeric/solver.h"

/* Of the factorization, for each thread of a solve. */
static const double THREADED_CYCLES = 1e6;

enum { FEWEST_IN_LANES = 3, ROWS_PER_TASK = 1 << 13 };

typedef struct {
    snlp_solver *solver;
    int lanes, count; /* right-hand sides in the work vectors, and how many of them are real */
    const double *b;
    double *x, *half, *divided;
} solve;

static int threads_for(const snlp_solver *solver) { return snlp_threads_for(solver->team, THREADED_CYCLES); }

void snlp_solver_release(snlp_solver *solver) {
    snlp_buffer_release(&solver->solution);
    snlp_buffer_release(&solver->refinement);
    snlp_release(solver->position);
    solver->position = NULL;
}

snlp_status snlp_reserve_solve(snlp_solver *solver, int lanes) {
    const int64_t length = (int64_t)solver->stored->symbolic->pattern.n + solver->stored->symbolic->slot_count;
    for (int w = 0; w < threads_for(solver); w++)
        if (!snlp_enlarge(&solver->team->workers[w].gathered, lanes * snlp_up8(solver->stored->tally.largest_front)))
            return SNLP_OUT_OF_MEMORY;
    return snlp_enlarge(&solver->solution, 2 * lanes * length) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

static int32_t first_variable(const snlp_symbolic *s, int32_t f) {
    return f < s->front_count ? s->fronts[f].first : s->pattern.n;
}

static void load(const solve *job, int32_t begin, int32_t end) {
    const int64_t n = job->solver->stored->symbolic->pattern.n;
    const int32_t *row = job->solver->stored->symbolic->permutation;
    const double *scale = job->solver->scaling->by_variable;
    for (int64_t j = begin; job->lanes == 1 && j < end; j++) job->half[j] = job->b[row[j]] * scale[j];
    for (int64_t j = begin; job->lanes > 1 && j < end; j++)
        for (int k = 0; k < SNLP_LANES; k++)
            job->half[j * SNLP_LANES + k] = k < job->count ? job->b[k * n + row[j]] * scale[j] : 0;
}

static void store(const solve *job, int32_t begin, int32_t end) {
    const int64_t n = job->solver->stored->symbolic->pattern.n;
    const int32_t *row = job->solver->stored->symbolic->permutation;
    const double *scale = job->solver->scaling->by_variable;
    for (int64_t j = begin; job->lanes == 1 && j < end; j++) job->x[row[j]] = job->divided[j] * scale[j];
    for (int64_t j = begin; job->lanes > 1 && j < end; j++)
        for (int k = 0; k < job->count; k++) job->x[k * n + row[j]] = job->divided[j * SNLP_LANES + k] * scale[j];
}

static void forward_segment(void *context, int32_t g, snlp_worker *worker) {
    const solve *job = context;
    const snlp_solver *solver = job->solver;
    const snlp_symbolic *s = solver->stored->symbolic;
    const snlp_sweeps *sweeps = &solver->team->kernels->sweeps[job->lanes > 1];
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
    for (const snlp_panel *panel = solver->stored->chains[g].first; panel; panel = panel->next) {
        const snlp_front *front = &s->fronts[panel->front];
        sweeps->forward_columns(solver->stored, next, front->first, x);
        sweeps->forward_panel(panel, panel->rows, x, worker->gathered.data);
        next = front->first + front->pivots;
    }
    sweeps->forward_columns(solver->stored, next, end, x);
}

static void backward_segment(void *context, int32_t g, snlp_worker *worker) {
    const solve *job = context;
    const snlp_solver *solver = job->solver;
    const snlp_symbolic *s = solver->stored->symbolic;
    const snlp_sweeps *sweeps = &solver->team->kernels->sweeps[job->lanes > 1];
    const snlp_segment *segment = &s->segments[g];
    const int64_t lanes = job->lanes;
    const int32_t begin = first_variable(s, segment->begin), end = first_variable(s, segment->end);
    int32_t next = end;
    double *x = job->divided, *slots = x + s->pattern.n * lanes;
    for (int64_t t = segment->slot; t < segment->slot + segment->slots; t++)
        for (int k = 0; k < lanes; k++) slots[t * lanes + k] = x[s->slot_target[t] * lanes + k];
    for (const snlp_panel *panel = solver->stored->chains[g].last; panel; panel = panel->previous) {
        const snlp_front *front = &s->fronts[panel->front];
        sweeps->backward_columns(solver->stored, front->first + front->pivots, next, x);
        sweeps->backward_panel(panel, panel->rows, x, worker->gathered.data);
        next = front->first;
    }
    sweeps->backward_columns(solver->stored, begin, next, x);
    store(job, begin, end);
}

static void divide_rows(void *context, int64_t index, int worker) {
    (void)worker;
    const solve *job = context;
    const int64_t begin = index * ROWS_PER_TASK,
                  end = snlp_min(begin + ROWS_PER_TASK, job->solver->stored->symbolic->pattern.n);
    job->solver->team->kernels->sweeps[job->lanes > 1].divide(&job->solver->stored->inverse, begin, end, job->half,
                                                              job->divided);
}

static solve prepare(snlp_solver *solver, int lanes, int count, const double *b, double *x) {
    double *half = solver->solution.data;
    const int64_t length = (int64_t)solver->stored->symbolic->pattern.n + solver->stored->symbolic->slot_count;
    return (solve){.solver = solver,
                   .lanes = lanes,
                   .count = count,
                   .b = b,
                   .x = x,
                   .half = half,
                   .divided = half + lanes * length};
}

static void run(solve job) {
    snlp_solver *solver = job.solver;
    snlp_bottom_up(solver->team, threads_for(solver), forward_segment, &job);
    snlp_parallel_for(threads_for(solver),
                      ((int64_t)solver->stored->symbolic->pattern.n + ROWS_PER_TASK - 1) / ROWS_PER_TASK, divide_rows,
                      &job);
    snlp_top_down(solver->team, threads_for(solver), backward_segment, &job);
}

void snlp_solve_one(snlp_solver *solver, const double *b, double *x) { run(prepare(solver, 1, 1, b, x)); }

snlp_status snlp_solve_many(snlp_solver *solver, int32_t count, double *x) {
    if (!solver->stored->symbolic->pattern.n) return SNLP_OK;
    if (count >= FEWEST_IN_LANES && snlp_reserve_solve(solver, SNLP_LANES)) return SNLP_OUT_OF_MEMORY;
    for (int32_t k = 0, step; k < count; k += step) {
        if (k && snlp_interrupted()) return SNLP_INTERRUPTED;
        step = count - k >= FEWEST_IN_LANES ? (int32_t)snlp_min(SNLP_LANES, count - k) : 1;
        double *next = x + (int64_t)k * solver->stored->symbolic->pattern.n;
        run(prepare(solver, step > 1 ? SNLP_LANES : 1, step, next, next));
    }
    return SNLP_OK;
}

void snlp_sweep_forward(snlp_solver *solver, const double *b, double *half) {
    solve job = prepare(solver, 1, 1, b, NULL);
    snlp_bottom_up(solver->team, threads_for(solver), forward_segment, &job);
    memcpy(half, job.half, (size_t)solver->stored->symbolic->pattern.n * sizeof *half);
}

void snlp_sweep_backward(snlp_solver *solver, const double *divided, double *x) {
    solve job = prepare(solver, 1, 1, NULL, x);
    memcpy(job.divided, divided, (size_t)solver->stored->symbolic->pattern.n * sizeof *x);
    snlp_top_down(solver->team, threads_for(solver), backward_segment, &job);
}
