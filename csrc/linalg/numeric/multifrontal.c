/* The multifrontal factorization (Duff and Reid, 1983): assembles and eliminates each front after its children. */
#include "linalg/kernels/control.h"
#include "linalg/numeric/dense_front.h"

/* For less work than this, waking another thread does not pay. */
static const double THREADED_CYCLES = 250000;

/* How many small fronts go by between two looks at the other threads. */
enum { BATCH = 256 };

/* The most that one thread holds in the pool. */
static int64_t pool_peak(const snlp_symbolic *s) {
    int64_t held = 0, peak = 0;
    for (const snlp_front *front = s->fronts; s->largest_front > SNLP_SMALL && front < s->fronts + s->front_count;
         front++) {
        if (front->place == SNLP_POOL) peak = snlp_max(peak, held += snlp_block_size(front->rest));
        for (int32_t c = front->child; c >= 0; c = s->fronts[c].sibling)
            if (s->fronts[c].place == SNLP_POOL) held -= snlp_block_size(s->fronts[c].rest);
    }
    return peak;
}

snlp_status snlp_fronts_create(snlp_fronts *m, snlp_stored *stored, snlp_team *team) {
    const snlp_symbolic *s = team->symbolic;
    const int32_t n = s->pattern.n;
    *m = (snlp_fronts){.stored = stored, .team = team, .pool.expected = 2 * pool_peak(s)};
    pthread_mutex_init(&m->pool.mutex, NULL);
    *stored = (snlp_stored){
        .symbolic = s,
        .columns = SNLP_TAKE(&m->storage, double, s->column_start[n]),
        .inverse.diagonal = SNLP_TAKE(&m->storage, double, n),
        .inverse.coupling = SNLP_TAKE(&m->storage, double, n),
        .inverse.mate = SNLP_TAKE(&m->storage, int32_t, n),
        .fronts = SNLP_TAKE(&m->storage, snlp_front_state, s->front_count),
        .chains = SNLP_TAKE(&m->storage, snlp_chain, s->segment_count),
    };
    m->segments = SNLP_TAKE_ZEROS(&m->storage, snlp_segment_state, s->segment_count);
    if (m->storage.failed) return SNLP_OUT_OF_MEMORY;
    for (int32_t g = 0; g < s->segment_count; g++) m->segments[g].arena.expected = s->segments[g].dense_size;
    return snlp_reserve(&m->between_segments, s->place_size[SNLP_BETWEEN_SEGMENTS]) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

void snlp_fronts_release(snlp_fronts *m) {
    if (!m->stored) return;
    for (int32_t g = 0; m->segments && g < m->stored->symbolic->segment_count; g++)
        snlp_arena_release(&m->segments[g].arena);
    snlp_pool_release(&m->pool);
    pthread_mutex_destroy(&m->pool.mutex);
    snlp_buffer_release(&m->between_segments);
    snlp_scratch_release(&m->storage);
    m->stored = NULL;
}

int64_t snlp_fronts_size(const snlp_fronts *m) {
    const snlp_symbolic *s = m->stored->symbolic;
    int64_t numbers = s->column_start[s->pattern.n] + 3 * (int64_t)s->pattern.n;
    for (int32_t g = 0; g < s->segment_count; g++) numbers += snlp_arena_size(&m->segments[g].arena);
    return numbers + snlp_pool_size(&m->pool) + m->between_segments.size;
}

static void add_tally(snlp_tally *sum, const snlp_tally *t) {
    sum->negative += t->negative;
    sum->zero += t->zero;
    sum->two_by_two += t->two_by_two;
    sum->delayed += t->delayed;
    sum->repivoted += t->repivoted;
    sum->combinations += t->combinations;
    sum->entries += t->entries;
    sum->flops += t->flops;
    sum->delay_flops += t->delay_flops;
    sum->delay_bytes += t->delay_bytes;
    sum->largest_front = (int32_t)snlp_max(sum->largest_front, t->largest_front);
    sum->multiplier = snlp_larger(sum->multiplier, t->multiplier);
    sum->committed |= t->committed;
}

static bool too_negative(const snlp_fronts *m, const snlp_tally *tally) {
    return m->terms.max_negative >= 0 && tally->negative > m->terms.max_negative;
}

static snlp_status factor_densely(snlp_fronts *m, snlp_worker *worker, int32_t g, int32_t f) {
    const snlp_front *fronts = m->stored->symbolic->fronts;
    if (fronts[f].place == SNLP_POOL &&
        !(m->stored->fronts[f].block = snlp_pool_take(&m->pool, snlp_block_size(fronts[f].rest))))
        return SNLP_OUT_OF_MEMORY;
    const snlp_status status = snlp_dense_front(m, worker, g, f);
    for (int32_t c = fronts[f].child; c >= 0; c = fronts[c].sibling)
        if (fronts[c].place == SNLP_POOL) snlp_pool_give(&m->pool, m->stored->fronts[c].block);
    return status;
}

static snlp_status factor_fronts(snlp_fronts *m, snlp_worker *worker, int32_t g) {
    const snlp_symbolic *s = m->stored->symbolic;
    const snlp_segment *range = &s->segments[g];
    snlp_segment_state *segment = &m->segments[g];
    double *stacks = snlp_reserve(&worker->stacks, s->place_size[SNLP_EVEN_STACK] + s->place_size[SNLP_ODD_STACK]);
    if (!stacks) return SNLP_OUT_OF_MEMORY;
    double *const places[] = {stacks, stacks + s->place_size[SNLP_EVEN_STACK], m->between_segments.data, stacks};
    snlp_arena_rewind(&segment->arena);
    m->stored->chains[g] = (snlp_chain){0};
    for (int32_t f = range->begin, quick = 0; f < range->end; f++) {
        const snlp_front *front = &s->fronts[f];
        if (too_negative(m, &segment->tally)) return SNLP_WRONG_INERTIA;
        m->stored->fronts[f] = (snlp_front_state){.block = places[front->place] + front->block_at};
        if (!snlp_front_is_small(front) || f == s->kept_front ||
            !m->team->kernels->small_front(m->stored, &m->terms.input, &m->terms.rule, f, &segment->tally)) {
            const snlp_status status = factor_densely(m, worker, g, f);
            if (status) return status;
            quick += snlp_front_order(front);
        }
        if (++quick < BATCH) continue;
        quick = 0;
        if (snlp_stopped(worker)) return (snlp_status)m->team->status;
    }
    return SNLP_OK;
}

/* Too many negative pivots or too many delays stop only the segments above. Which of the two ends the factorization
 * then does not depend on the threads. */
static void factor_segment(void *context, int32_t g, snlp_worker *worker) {
    snlp_fronts *m = context;
    const snlp_symbolic *s = m->stored->symbolic;
    snlp_segment_state *segment = &m->segments[g];
    if (m->team->status || g < m->head_start) return;
    segment->tally = (snlp_tally){.committed = m->stored->tally.committed};
    segment->verdict = SNLP_OK;
    for (int32_t c = s->segments[g].child; c >= 0; c = s->segments[c].sibling) {
        add_tally(&segment->tally, &m->segments[c].tally);
        if (!segment->verdict) segment->verdict = m->segments[c].verdict;
    }
    if (!segment->verdict) segment->verdict = factor_fronts(m, worker, g);
    const snlp_status verdict = segment->verdict;
    if (verdict && verdict != SNLP_WRONG_INERTIA && verdict != SNLP_TOO_LARGE && verdict != SNLP_SINGULAR)
        snlp_fail(m->team, verdict);
}

/* Once one segment has shown that the inertia is wrong, no other needs to find that out again. Threads would learn of
 * it at times that vary, so the first segments run alone, and all others start from what those found. */
static void run_head_start(snlp_fronts *m) {
    m->team->active = 1;
    while (m->head_start < m->stored->symbolic->segment_count / 8 && !m->stored->tally.committed) {
        factor_segment(m, m->head_start, m->team->workers);
        m->stored->tally.committed = m->segments[m->head_start++].tally.committed;
    }
}

snlp_status snlp_multifrontal(snlp_fronts *m, snlp_terms terms) {
    const snlp_symbolic *s = m->stored->symbolic;
    m->terms = terms;
    m->team->status = SNLP_OK;
    m->team->interruptible = true;
    m->head_start = 0;
    m->stored->tally.committed = false;
    snlp_pool_rewind(&m->pool);
    if (terms.rule.control && terms.rule.control->shifts) run_head_start(m);
    snlp_bottom_up(m->team, snlp_threads_for(m->team, THREADED_CYCLES), factor_segment, m);
    m->team->interruptible = false;
    snlp_status status = (snlp_status)atomic_exchange(&m->team->status, SNLP_OK);
    m->stored->tally = (snlp_tally){.entries = s->entries, .flops = s->flops, .largest_front = s->largest_front};
    for (int32_t g = 0; g < s->segment_count && !status; g++) {
        if (s->segments[g].parent >= 0) continue;
        add_tally(&m->stored->tally, &m->segments[g].tally);
        status = m->segments[g].verdict;
    }
    return !status && too_negative(m, &m->stored->tally) ? SNLP_WRONG_INERTIA : status;
}
