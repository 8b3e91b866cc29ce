/* The life of a factor handle: its memory, its options, and what it reports. */
#include "base/threads.h"
#include "linalg/kernels/kernels.h"

static const double DEFAULT_THRESHOLD = 0.01;

static void release_workers(snlp_factor *f) {
    for (snlp_worker *w = f->workers; w && w < f->workers + f->worker_count; w++) {
        snlp_buffer *buffers[] = {&w->stacks, &w->packed, &w->pivoting, &w->gathered};
        for (size_t k = 0; k < sizeof buffers / sizeof *buffers; k++) snlp_buffer_release(buffers[k]);
    }
    snlp_release(f->workers);
    f->workers = NULL, f->worker_count = 0;
}

snlp_status snlp_hire_workers(snlp_factor *f) {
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
    f->inverse =
        (snlp_pivots){SNLP_TAKE(storage, double, n), SNLP_TAKE(storage, double, n), SNLP_TAKE(storage, int32_t, n)};
    f->fronts = SNLP_TAKE(storage, snlp_front_state, s->front_count);
    f->segments = SNLP_TAKE_ZEROS(storage, snlp_segment_state, s->segment_count);
    for (int32_t g = 0; f->segments && g < s->segment_count; g++)
        f->segments[g].arena.expected = s->segments[g].dense_size;
    return !storage->failed && snlp_reserve(&f->between_segments, s->place_size[SNLP_BETWEEN_SEGMENTS]) &&
           snlp_reserve(&f->solution, 2 * ((int64_t)n + s->slot_count));
}

snlp_status snlp_factor_create(const snlp_symbolic *symbolic, snlp_factor **factor) {
    if (!symbolic || !factor) return SNLP_BAD_ARGUMENT;
    *factor = NULL;
    if (!snlp_fits_in_memory(symbolic->bytes)) return SNLP_TOO_LARGE;
    snlp_factor *f = SNLP_ZEROS(snlp_factor, 1);
    if (!f) return SNLP_OUT_OF_MEMORY;
    f->symbolic = (snlp_symbolic *)symbolic;
    atomic_fetch_add(&f->symbolic->holders, 1);
    pthread_mutex_init(&f->pool.mutex, NULL);
    f->kernels = snlp_kernels_for(snlp_cpu_isa());
    f->rule.limit = 1 / DEFAULT_THRESHOLD;
    f->zero_tolerance = -1, f->max_negative = -1;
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
    else if (option == SNLP_PIVOT_THRESHOLD && value >= 1e-100 && value <= 0.5)
        f->rule.limit = 1 / value, f->threshold_given = true;
    else if (option == SNLP_ZERO_TOLERANCE && value < 1) f->zero_tolerance = value;
    else if (option == SNLP_MAX_NEGATIVE && !isnan(value))
        f->max_negative = value < 0 ? -1 : (int64_t)fmin(value, INT32_MAX);
    else return SNLP_BAD_ARGUMENT;
    return SNLP_OK;
}

snlp_status snlp_factor_inertia(const snlp_factor *f, snlp_inertia *inertia) {
    if (!f || !inertia) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    *inertia =
        (snlp_inertia){f->symbolic->pattern.n - f->tally.negative - f->tally.zero, f->tally.negative, f->tally.zero};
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
        .entries = (int64_t)f->tally.entries,
        .flops = f->tally.flops,
        .bytes = 8.0 * (double)numbers,
        .fronts = s->front_count,
        .largest_front = f->tally.largest_front,
        .ordering = s->ordering,
        .delayed = f->tally.delayed,
        .two_by_two = f->tally.two_by_two,
        .repivoted = f->tally.repivoted,
    };
}
