/* The multifrontal factorization (Duff and Reid, 1983): assembles and eliminates each front after its children. */
#include "linalg/kernels/kernels.h"
#include "linalg/numeric/control.h"
#include "linalg/numeric/schedule.h"

/* For less work than this, waking another thread does not pay. */
static const double THREADED_CYCLES = 250000;

/* How many small fronts go by between two looks at the other threads. */
enum { BATCH = 256 };

static void add_tally(snlp_tally *sum, const snlp_tally *t) {
    sum->negative += t->negative, sum->zero += t->zero, sum->two_by_two += t->two_by_two;
    sum->delayed += t->delayed, sum->repivoted += t->repivoted;
    sum->entries += t->entries, sum->flops += t->flops, sum->delay_flops += t->delay_flops;
    sum->delay_bytes += t->delay_bytes;
    sum->largest_front = (int32_t)snlp_max(sum->largest_front, t->largest_front);
    sum->multiplier = snlp_larger(sum->multiplier, t->multiplier);
    sum->committed |= t->committed;
}

static bool too_negative(const snlp_factor *factor, const snlp_tally *tally) {
    return factor->max_negative >= 0 && tally->negative > factor->max_negative;
}

static snlp_status factor_densely(snlp_worker *worker, snlp_segment_state *segment, int32_t f) {
    snlp_factor *factor = worker->factor;
    const snlp_front *fronts = factor->symbolic->fronts;
    if (fronts[f].place == SNLP_POOL &&
        !(factor->fronts[f].block = snlp_pool_take(&factor->pool, snlp_block_size(fronts[f].rest))))
        return SNLP_OUT_OF_MEMORY;
    const snlp_status status = snlp_dense_front(worker, segment, f);
    for (int32_t c = fronts[f].child; c >= 0; c = fronts[c].sibling)
        if (fronts[c].place == SNLP_POOL) snlp_pool_give(&factor->pool, factor->fronts[c].block);
    return status;
}

static snlp_status factor_fronts(snlp_worker *worker, const snlp_segment *range, snlp_segment_state *segment) {
    snlp_factor *factor = worker->factor;
    const snlp_symbolic *s = factor->symbolic;
    double *stacks = snlp_reserve(&worker->stacks, s->place_size[SNLP_EVEN_STACK] + s->place_size[SNLP_ODD_STACK]);
    if (!stacks) return SNLP_OUT_OF_MEMORY;
    double *const places[] = {stacks, stacks + s->place_size[SNLP_EVEN_STACK], factor->between_segments.data, stacks};
    snlp_arena_rewind(&segment->arena);
    segment->first = segment->last = NULL;
    for (int32_t f = range->begin, quick = 0; f < range->end; f++) {
        const snlp_front *front = &s->fronts[f];
        if (too_negative(factor, &segment->tally)) return SNLP_WRONG_INERTIA;
        factor->fronts[f] = (snlp_front_state){.block = places[front->place] + front->block_at};
        if (!snlp_front_is_small(front) || f == s->kept_front ||
            !factor->kernels->small_front(factor, f, &segment->tally)) {
            const snlp_status status = factor_densely(worker, segment, f);
            if (status) return status;
            quick += snlp_front_order(front);
        }
        if (++quick < BATCH) continue;
        quick = 0;
        if (snlp_stopped(worker)) return (snlp_status)factor->status;
    }
    return SNLP_OK;
}

/* Too many negative pivots or too many delays stop only the segments above. Which of the two ends the factorization
 * then does not depend on the threads. */
static void factor_segment(void *context, int32_t g, snlp_worker *worker) {
    snlp_factor *factor = context;
    const snlp_symbolic *s = factor->symbolic;
    snlp_segment_state *segment = &factor->segments[g];
    if (factor->status || g < factor->head_start) return;
    segment->tally = (snlp_tally){.committed = factor->tally.committed};
    segment->verdict = SNLP_OK;
    for (int32_t c = s->segments[g].child; c >= 0; c = s->segments[c].sibling) {
        add_tally(&segment->tally, &factor->segments[c].tally);
        if (!segment->verdict) segment->verdict = factor->segments[c].verdict;
    }
    if (!segment->verdict) segment->verdict = factor_fronts(worker, &s->segments[g], segment);
    const snlp_status verdict = segment->verdict;
    if (verdict && verdict != SNLP_WRONG_INERTIA && verdict != SNLP_TOO_LARGE && verdict != SNLP_SINGULAR)
        snlp_fail(factor, verdict);
}

/* Once one segment has shown that the inertia is wrong, no other needs to find that out again. Threads would learn of
 * it at times that vary, so the first segments run alone, and all others start from what those found. */
static void run_head_start(snlp_factor *factor) {
    factor->active_workers = 1;
    while (factor->head_start < factor->symbolic->segment_count / 8 && !factor->tally.committed) {
        factor_segment(factor, factor->head_start, factor->workers);
        factor->tally.committed = factor->segments[factor->head_start++].tally.committed;
    }
}

snlp_status snlp_multifrontal(snlp_factor *factor) {
    const snlp_symbolic *s = factor->symbolic;
    factor->status = SNLP_OK;
    factor->head_start = 0;
    factor->tally.committed = false;
    snlp_pool_rewind(&factor->pool);
    if (factor->rule.control && factor->rule.control->shifts) run_head_start(factor);
    snlp_bottom_up(factor, snlp_threads_for(factor, THREADED_CYCLES), factor_segment, factor);
    snlp_status status = (snlp_status)atomic_exchange(&factor->status, SNLP_OK);
    factor->tally = (snlp_tally){.entries = s->entries, .flops = s->flops, .largest_front = s->largest_front};
    for (int32_t g = 0; g < s->segment_count && !status; g++) {
        if (s->segments[g].parent >= 0) continue;
        add_tally(&factor->tally, &factor->segments[g].tally);
        status = factor->segments[g].verdict;
    }
    return !status && too_negative(factor, &factor->tally) ? SNLP_WRONG_INERTIA : status;
}
