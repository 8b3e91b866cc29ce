/* Cuts the right-hand sides into blocks. The threads share one block, or take one each when there are enough. */
#include "linalg/numeric/refine.h"

/* For fewer entries of L times blocks, waking another thread does not pay. */
static const double THREADED_ENTRIES = 1e5;

void snlp_solver_release(snlp_solver *solver) {
    snlp_buffer_release(&solver->solution);
    void *blocks[] = {solver->rows.start, solver->rows.column, solver->rows.source, solver->position};
    for (size_t k = 0; k < sizeof blocks / sizeof *blocks; k++) snlp_release(blocks[k]);
    *solver = (snlp_solver){.stored = solver->stored, .scaling = solver->scaling, .team = solver->team};
}

void snlp_solve_one(snlp_solver *solver, const double *b, double *x) {
    const snlp_sweep sweep = snlp_sweep_of(solver, 1);
    snlp_sweep_solve(&sweep, &(snlp_sides){.b = b, .x = x, .count = 1, .row_stride = 1});
}

typedef struct {
    snlp_solver *solver;
    snlp_sides sides;
    double tolerance;
    int lanes;
    bool apart; /* each thread takes whole blocks */
    _Atomic double error;
} job;

static void solve_block(void *context, int64_t index, snlp_worker *worker) {
    job *k = context;
    if (index && snlp_stopped(worker)) return;
    const snlp_stored *l = k->solver->stored;
    const int64_t first = index * k->lanes, n = l->symbolic->pattern.n,
                  length = k->lanes * (n + l->symbolic->slot_count);
    const int64_t for_refinement = k->tolerance < 0 ? 0 : 2 * k->lanes * n;
    snlp_sweep sweep = snlp_sweep_of(k->solver, k->lanes);
    double *work = NULL;
    if (k->apart || for_refinement) {
        work = snlp_reserve(&worker->vectors, for_refinement + k->apart * 2 * length);
        if (!work || !snlp_enlarge(&worker->gathered, k->lanes * snlp_up8(l->tally.largest_front)))
            return snlp_fail(worker->team, SNLP_OUT_OF_MEMORY);
    }
    if (k->apart) {
        sweep.alone = worker;
        sweep.half = work + for_refinement, sweep.divided = sweep.half + length;
    }
    snlp_sides block = k->sides;
    block.b += first * block.side_stride, block.x += first * block.side_stride;
    block.count = (int32_t)snlp_min(k->lanes, block.count - first);
    if (k->tolerance < 0) return snlp_sweep_solve(&sweep, &block);
    const double error = snlp_refine(&sweep, &block, k->tolerance, work);
    for (double seen = k->error; error > seen && !atomic_compare_exchange_weak(&k->error, &seen, error);) continue;
}

snlp_status snlp_solve_sides(snlp_solver *solver, snlp_sides sides, double tolerance, double *error) {
    snlp_team *team = solver->team;
    if (error) *error = 0;
    if (!solver->stored->symbolic->pattern.n) return SNLP_OK;
    job k = {.solver = solver,
             .sides = sides,
             .tolerance = tolerance,
             .lanes = sides.count < SNLP_FEWEST_IN_LANES ? 1 : SNLP_LANES};
    const int64_t blocks = ((int64_t)sides.count + k.lanes - 1) / k.lanes;
    k.apart =
        k.lanes > 1 && blocks >= 2 * team->count && solver->stored->tally.entries * (double)blocks > THREADED_ENTRIES;
    if (tolerance >= 0 && snlp_prepare_residuals(solver)) return SNLP_OUT_OF_MEMORY;
    if (k.lanes > 1 && !k.apart && snlp_reserve_solve(solver, k.lanes)) return SNLP_OUT_OF_MEMORY;
    team->interruptible = blocks > 1;
    if (k.apart) snlp_for_each(team, team->count, blocks, solve_block, &k);
    for (int64_t index = 0; !k.apart && index < blocks; index++) solve_block(&k, index, team->workers);
    team->interruptible = false;
    if (error) *error = k.error;
    solver->last_error = tolerance < 0 ? NAN : k.error;
    return (snlp_status)atomic_exchange(&team->status, SNLP_OK);
}
