/* The life of a factor handle: its options, each factorization, and what it reports. */
#include "base/threads.h"
#include "linalg/kernels/kernels.h"

static const double DEFAULT_THRESHOLD = 0.01;

/* When rounding errors decide what is zero, the factorization itself gives up only on columns like these. */
static const snlp_rule JUDGED_LATER = {.negligible = 1e-14, .least = 1e-60};

/* Rounding errors this large blur the rank, so the matrix is factored again with smaller multipliers. */
static const double BLURRED = 1e-12, CAREFUL_LIMIT = 3;

/* A matching costs about as much as this many flops for each entry. */
static const double MATCHING_FLOPS = 5000;

/* Smaller factors skip the question of whether they fit, which costs system calls. */
static const double SURELY_FITS = 1e8;

static void release_workers(snlp_factor *f) {
    for (snlp_worker *w = f->workers; w && w < f->workers + f->worker_count; w++) {
        snlp_buffer *buffers[] = {&w->stacks, &w->packed, &w->pivoting, &w->gathered};
        for (size_t k = 0; k < sizeof buffers / sizeof *buffers; k++) snlp_buffer_release(buffers[k]);
    }
    snlp_release(f->workers);
    f->workers = NULL, f->worker_count = 0;
}

static snlp_status hire_workers(snlp_factor *f) {
    if (!f->threads) f->threads = snlp_default_threads();
    if (f->worker_count == f->threads) return SNLP_OK;
    release_workers(f);
    if (!(f->workers = SNLP_ZEROS(snlp_worker, f->threads))) return SNLP_OUT_OF_MEMORY;
    for (; f->worker_count < f->threads; f->worker_count++) f->workers[f->worker_count].factor = f;
    return SNLP_OK;
}

static bool allocate(snlp_factor *f) {
    const snlp_symbolic *s = f->symbolic;
    const int32_t n = s->pattern.n;
    snlp_scratch *storage = &f->storage;
    f->row_scale = SNLP_TAKE(storage, double, n);
    f->scale = SNLP_TAKE(storage, double, n);
    f->entry_scale = SNLP_TAKE_ZEROS(storage, double, s->pattern.start[n]);
    f->values = SNLP_TAKE(storage, double, s->pattern.start[n]);
    f->columns = SNLP_TAKE(storage, double, s->column_start[n]);
    f->inverse = (snlp_pivots){SNLP_TAKE(storage, double, n), SNLP_TAKE(storage, double, n), SNLP_TAKE(storage, int32_t, n)};
    f->fronts = SNLP_TAKE(storage, snlp_front_state, s->front_count);
    f->segments = SNLP_TAKE_ZEROS(storage, snlp_segment_state, s->segment_count);
    for (int32_t g = 0; f->segments && g < s->segment_count; g++) f->segments[g].arena.expected = s->segments[g].dense_size;
    return !storage->failed && snlp_reserve(&f->between_segments, s->place_size[SNLP_BETWEEN_SEGMENTS]) &&
           snlp_reserve(&f->solution, 2 * ((int64_t)n + s->slot_count));
}

static double matching_flops(const snlp_symbolic *s) { return MATCHING_FLOPS * (double)s->pattern.start[s->pattern.n]; }

snlp_status snlp_factor_create(const snlp_symbolic *symbolic, snlp_factor **factor) {
    if (!symbolic || !factor) return SNLP_BAD_ARGUMENT;
    *factor = NULL;
    if (symbolic->bytes > SURELY_FITS && symbolic->bytes > snlp_memory_limit()) return SNLP_TOO_LARGE;
    snlp_factor *f = SNLP_ZEROS(snlp_factor, 1);
    if (!f) return SNLP_OUT_OF_MEMORY;
    f->symbolic = (snlp_symbolic *)symbolic;
    atomic_fetch_add(&f->symbolic->holders, 1);
    pthread_mutex_init(&f->pool.mutex, NULL);
    f->kernels = snlp_kernels_for(snlp_cpu_isa());
    f->rule.limit = 1 / DEFAULT_THRESHOLD;
    f->zero_tolerance = -1, f->max_negative = -1;
    f->prefers_matching = symbolic->flops > 4 * matching_flops(symbolic);
    if (!allocate(f)) return snlp_factor_free(f), SNLP_OUT_OF_MEMORY;
    *factor = f;
    return SNLP_OK;
}

void snlp_factor_free(snlp_factor *f) {
    if (!f) return;
    for (int32_t g = 0; f->segments && g < f->symbolic->segment_count; g++) snlp_arena_release(&f->segments[g].arena);
    release_workers(f);
    snlp_pool_release(&f->pool);
    pthread_mutex_destroy(&f->pool.mutex);
    snlp_buffer_release(&f->between_segments);
    snlp_buffer_release(&f->solution);
    snlp_buffer_release(&f->refinement);
    snlp_release(f->position);
    snlp_scratch_release(&f->storage);
    snlp_symbolic_free(f->symbolic);
    snlp_release(f);
}

snlp_status snlp_factor_set(snlp_factor *f, snlp_option option, double value) {
    if (!f) return SNLP_BAD_ARGUMENT;
    if (option == SNLP_THREADS && value >= 0 && value == floor(value)) f->threads = (int)fmin(value, 256);
    else if (option == SNLP_PIVOT_THRESHOLD && value >= 1e-100 && value <= 0.5) f->rule.limit = 1 / value;
    else if (option == SNLP_ZERO_TOLERANCE && value < 1) f->zero_tolerance = value;
    else if (option == SNLP_MAX_NEGATIVE && !isnan(value)) f->max_negative = value < 0 ? -1 : (int64_t)fmin(value, INT32_MAX);
    else return SNLP_BAD_ARGUMENT;
    return SNLP_OK;
}

static snlp_status factor_scaled(snlp_factor *f, snlp_rule rule) {
    const snlp_rule own = f->rule;
    f->factored = false;
    f->rule = rule;
    snlp_status status = snlp_multifrontal(f);
    f->rule = own;
    if (!status) status = snlp_reserve_solve(f, 1);
    f->factored = !status;
    return status;
}

snlp_status snlp_refactor_under(snlp_factor *f, const double *values, snlp_rule rule) {
    const snlp_symbolic *s = f->symbolic;
    f->factored = false;
    f->norm = -1;
    if (!values && s->pattern.start[s->pattern.n]) return SNLP_BAD_ARGUMENT;
    snlp_status status = hire_workers(f);
    if (!status) status = snlp_scale(f, values);
    if (!status) status = factor_scaled(f, rule);
    /* Where delays cost more than a matching would, its scaling is tried from the next factorization on. */
    if (!status && !f->prefers_matching && f->tally.flops - s->flops > matching_flops(s))
        f->prefers_matching = true, f->scaled = false;
    return status;
}

static bool scaled_widely(const snlp_factor *f) {
    double least = INFINITY, most = 0;
    for (int32_t j = 0; j < f->symbolic->pattern.n; j++) least = fmin(least, f->scale[j]), most = fmax(most, f->scale[j]);
    return most > 1024 * least;
}

static snlp_status factor_again(snlp_factor *f, const double *values, snlp_rule rule, int octaves) {
    snlp_status status = snlp_rescale(f, values, octaves);
    if (!status) status = factor_scaled(f, rule);
    return status ? status : snlp_find_zeros(f);
}

/* Equilibration can hide part of a badly scaled matrix, so such a matrix is called singular only if it stays so under
 * the scaling of a matching. */
static snlp_status refactor_and_judge(snlp_factor *f, const double *values) {
    snlp_rule rule = JUDGED_LATER;
    rule.limit = f->rule.limit;
    snlp_status status = snlp_refactor_under(f, values, rule);
    if (!status) status = snlp_find_zeros(f);
    if (!status && f->hidden_error > BLURRED) rule.limit = fmin(rule.limit, CAREFUL_LIMIT), status = factor_again(f, values, rule, 0);
    const int64_t zeros = f->tally.zero;
    if (status || !zeros || !scaled_widely(f)) return status;
    status = factor_again(f, values, rule, SNLP_MOST_OCTAVES);
    return !status && f->tally.zero >= zeros ? factor_again(f, values, rule, 0) : status;
}

snlp_status snlp_refactor(snlp_factor *f, const double *values) {
    if (!f) return SNLP_BAD_ARGUMENT;
    const double zero = f->zero_tolerance;
    const snlp_status status = zero < 0 ? refactor_and_judge(f, values)
                                        : snlp_refactor_under(f, values, (snlp_rule){f->rule.limit, zero, zero, NULL});
    f->factored = !status;
    return status;
}

snlp_status snlp_factor_inertia(const snlp_factor *f, snlp_inertia *inertia) {
    if (!f || !inertia) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    *inertia = (snlp_inertia){f->symbolic->pattern.n - f->tally.negative - f->tally.zero, f->tally.negative, f->tally.zero};
    return SNLP_OK;
}

snlp_statistics snlp_factor_statistics(const snlp_factor *f) {
    const snlp_symbolic *s = f->symbolic;
    const int32_t n = s->pattern.n;
    int64_t numbers = s->column_start[n] + 2 * s->pattern.start[n] + 5 * (int64_t)n + snlp_pool_size(&f->pool) +
                      f->between_segments.size + f->solution.size;
    for (int32_t g = 0; g < s->segment_count; g++) numbers += snlp_arena_size(&f->segments[g].arena);
    for (const snlp_worker *w = f->workers; w && w < f->workers + f->worker_count; w++)
        numbers += w->stacks.size + w->packed.size + w->pivoting.size;
    return (snlp_statistics){
        .entries = (int64_t)f->tally.entries, .flops = f->tally.flops, .bytes = 8.0 * (double)numbers,
        .fronts = s->front_count, .largest_front = f->tally.largest_front, .ordering = s->ordering,
        .delayed = f->tally.delayed, .two_by_two = f->tally.two_by_two, .repivoted = f->tally.repivoted,
    };
}
