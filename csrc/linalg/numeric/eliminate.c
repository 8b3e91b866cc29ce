/* Blocked elimination of a panel. In a tall one, each block of pivots is chosen on its diagonal block alone and checked
 * afterwards against the rows below (Duff, Hogg and Lopez, 2020), which lets the threads share those rows. */
#include "linalg/numeric/pivoting.h"

enum { TALL = 96, FEWEST_GUESSED = 16, ROWS_PER_TASK = 96 };

/* Pivots that are chosen without seeing the rows below had better be good ones. */
static const double GUESS_LIMIT = 20;

/* An update of fewer flops is not worth offering to other threads. */
static const double SHARED_FLOPS = 1e6;

/* A wider block makes the update faster, and takes longer to factor on one thread. Larger fronts repay wider ones. */
enum { MEDIUM_FRONT = 256, LARGE_FRONT = 1024 };

static int32_t block_width(int32_t order) {
    return SNLP_WIDEST_BLOCK / (order < MEDIUM_FRONT ? 4 : order < LARGE_FRONT ? 2 : 1);
}

/* A guess that fills less of its block is followed by a search, so that no update is too thin to be fast. */
static const double FULL_ENOUGH = 0.75;

static int64_t guess_work(int64_t width) { return width * (3 * width + 16); }

int64_t snlp_elimination_work(int32_t order, int32_t columns) {
    const int64_t width = snlp_up8(snlp_min(block_width(order), columns));
    return 5 * snlp_up8(order) + (order < TALL ? 0 : guess_work(width) + snlp_up8(order) * (width + 1));
}

typedef struct {
    const snlp_update *update;
    int64_t rows_per_task, tasks;
} update_job;

/* The lowest rows are the longest, and go first. */
static void update_rows(void *context, int64_t index, snlp_worker *worker) {
    const update_job *job = context;
    const snlp_update *u = job->update;
    const int64_t begin = snlp_down8(u->first_column) + (job->tasks - 1 - index) * job->rows_per_task;
    const int64_t end = snlp_min(begin + job->rows_per_task, snlp_up8(u->order));
    double *packed = snlp_reserve(&worker->packed, snlp_update_work(end - begin, u->last_pivot - u->first_pivot));
    if (packed) worker->team->kernels->update(u, begin, end, packed);
    else snlp_fail(worker->team, SNLP_OUT_OF_MEMORY);
}

void snlp_shared_update(snlp_worker *worker, const snlp_update *u) {
    const int64_t rows = snlp_up8(u->order) - snlp_down8(u->first_column), most = worker->team->kernels->update_rows;
    const double flops = (double)rows * (u->last_column - u->first_column) * (u->last_pivot - u->first_pivot);
    const int64_t threads = flops < SHARED_FLOPS ? 1 : worker->team->active;
    const int64_t tasks = snlp_max((rows + most - 1) / most, threads > 1 ? 3 * threads : 1);
    const int64_t each = ((rows + tasks - 1) / tasks + 23) / 24 * 24;
    update_job job = {u, each, (rows + each - 1) / each};
    snlp_share_loop(worker, job.tasks, update_rows, &job);
}

typedef struct {
    const snlp_elimination *panel, *block;
    snlp_substitution substitution;
    double *largest; /* for each task, in each column */
    int32_t accepted;
} guess;

static int64_t first_row(const guess *g, int64_t task) {
    return snlp_down8(g->substitution.first_row) + task * ROWS_PER_TASK;
}

static void substitute_rows(void *context, int64_t task, snlp_worker *worker) {
    const guess *g = context;
    const int64_t begin = first_row(g, task);
    worker->team->kernels->substitute(&g->substitution, begin, snlp_min(begin + ROWS_PER_TASK, g->panel->height),
                                      g->largest + task * g->substitution.count);
}

static void commit_rows(void *context, int64_t task, snlp_worker *worker) {
    (void)worker;
    const guess *g = context;
    const int64_t begin = first_row(g, task), height = g->panel->height,
                  count = snlp_min(ROWS_PER_TASK, height - begin);
    for (int64_t t = 0; t < g->accepted; t++)
        memcpy(g->panel->values + (g->panel->done + t) * height + begin, g->substitution.result + t * height + begin,
               (size_t)count * sizeof(double));
}

/* Factors a copy of the next diagonal block, and puts the panel in the order of its pivots. */
static void factor_block(snlp_elimination *e, snlp_elimination *block) {
    const int32_t p = e->done, width = block->order;
    int32_t now_at[SNLP_WIDEST_BLOCK], original[SNLP_WIDEST_BLOCK];
    memset(block->values, 0, (size_t)(block->height * block->height) * sizeof(double));
    for (int32_t j = 0; j < width; j++) {
        memcpy(block->values + j * block->height + j, e->values + (p + j) * e->height + p + j,
               (size_t)(width - j) * sizeof(double));
        block->rows[j] = now_at[j] = original[j] = j;
    }
    snlp_search_pivots(block, width);
    for (int32_t j = 0; j < width; j++) {
        const int32_t from = now_at[block->rows[j]];
        snlp_exchange(e, p + j, p + from);
        now_at[original[from] = original[j]] = from;
    }
}

/* How many of the block's pivots hold up against the rows below. A zero pivot does not: it saw only the block. */
static int32_t count_accepted(const guess *g, int64_t tasks) {
    const snlp_pivots *d = &g->block->d;
    for (int32_t t = 0; t < g->block->done; t++) {
        bool good = d->mate[t] != t || snlp_single_is_sound(d->diagonal[t], &g->panel->rule);
        for (int64_t task = 0; task < tasks; task++)
            good &= g->largest[task * g->block->done + t] <= g->panel->rule.limit;
        if (!good) return d->mate[t] < t ? t - 1 : t;
    }
    return g->block->done;
}

static void guess_block(snlp_worker *worker, snlp_elimination *e, int32_t width) {
    const int32_t p = e->done;
    const int64_t side = snlp_up8(width);
    int32_t rows[SNLP_WIDEST_BLOCK], mate[SNLP_WIDEST_BLOCK];
    double *space = e->work + 5 * e->height, *pivots = space + side * side, *result = space + guess_work(side);
    snlp_elimination block = {
        .kernels = e->kernels,
        .rule = e->rule,
        .values = space,
        .height = side,
        .order = width,
        .columns = width,
        .rows = rows,
        .untried = width,
        .d = {pivots, pivots + side, mate},
        .work = pivots + 4 * side,
    };
    block.rule.limit = fmin(GUESS_LIMIT, e->rule.limit);
    block.rule.negligible = 0;
    factor_block(e, &block);
    if (!block.done) return;

    snlp_pivots inverse = {pivots + 2 * side, pivots + 3 * side, mate};
    for (int32_t t = 0; t < block.done; t++) {
        const snlp_two two = {block.d.diagonal[t], block.d.coupling[t], block.d.diagonal[mate[t]]};
        if (mate[t] == t) snlp_set_single(&inverse, t, two.a ? 1 / two.a : 0);
        else if (mate[t] > t) snlp_set_two(&inverse, t, t + 1, snlp_invert(two));
    }
    const snlp_substitution substitution = {
        .rows = e->values + p * e->height,
        .result = result,
        .height = e->height,
        .block = space,
        .side = side,
        .inverse = inverse,
        .count = block.done,
        .first_row = p + block.done,
    };
    guess g = {.panel = e, .block = &block, .substitution = substitution, .largest = e->work};
    const int64_t tasks = (e->height - first_row(&g, 0) + ROWS_PER_TASK - 1) / ROWS_PER_TASK;
    snlp_share_loop(worker, tasks, substitute_rows, &g);
    if (worker->team->status) return;
    g.accepted = count_accepted(&g, tasks);
    snlp_share_loop(worker, tasks, commit_rows, &g);
    for (int32_t t = 0; t < g.accepted; t++) {
        double *column = e->values + (p + t) * e->height;
        for (int64_t i = snlp_down8(p + t); i <= p + t; i++) column[i] = 0;
        memcpy(column + p + t + 1, space + t * side + t + 1, (size_t)(block.done - t - 1) * sizeof *column);
        e->d.diagonal[p + t] = block.d.diagonal[t], e->d.coupling[p + t] = block.d.coupling[t];
        e->d.mate[p + t] = p + mate[t];
    }
    e->done += g.accepted;
}

static void apply_pivots(snlp_worker *worker, snlp_elimination *e) {
    const snlp_update update = {
        .l = e->values,
        .height = e->height,
        .d = e->d,
        .first_pivot = e->applied,
        .last_pivot = e->done,
        .order = e->order,
        .first_column = e->done,
        .last_column = e->columns,
        .target = e->values,
    };
    if (e->applied < e->done && e->done < e->columns) snlp_shared_update(worker, &update);
    e->applied = e->done;
}

snlp_status snlp_eliminate(snlp_worker *worker, snlp_elimination *e) {
    /* A pivot can make a column that failed acceptable, so sweep until one sweep finds none. */
    for (int32_t before = -1; before < e->done && e->done < e->columns;) {
        before = e->done;
        e->untried = e->columns;
        while (e->done < e->untried) {
            const int32_t width = block_width(e->order), stop = e->done + width;
            const int32_t guessed = (int32_t)snlp_min(width, e->untried - e->done);
            if (e->order - e->done >= TALL && guessed >= FEWEST_GUESSED && !e->rule.control)
                guess_block(worker, e, guessed);
            if (e->done - e->applied < FULL_ENOUGH * width) snlp_search_pivots(e, stop);
            apply_pivots(worker, e);
            if (e->order >= TALL && snlp_stopped(worker)) break;
        }
        if (worker->team->status) return (snlp_status)worker->team->status;
    }
    return SNLP_OK;
}
