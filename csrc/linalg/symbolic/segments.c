/* Cuts the tree of fronts into segments for the threads. The cut does not depend on how many there are. */
#include "linalg/symbolic/symbolic.h"

/* A segment is worth scheduling from this share of the whole work, and this many cycles. */
static const double SHARE = 1.0 / 128, LEAST_CYCLES = 60000;

/* Blocks of this order or more come from a pool that all threads share. */
enum { POOLED = 192 };

/* Above this order, the threads share the work inside a front. */
enum { SHARED_FRONT = 256 };

/* Bundles siblings, from `child` on, until each bundle is worth scheduling, and marks the last front of each as the end
 * of a segment. A lone bundle stays with its parent, and so do the light children that are left over. */
static void bundle(const snlp_symbolic *s, const double *cycles, double enough, int32_t child, bool *ends) {
    int32_t count = 0, last = -1;
    double sum = 0;
    for (; child >= 0; child = s->fronts[child].sibling)
        if ((sum += cycles[child]) >= enough) ends[last = child] = true, count++, sum = 0;
    if (count == 1) ends[last] = false;
}

static int32_t mark_ends(const snlp_symbolic *s, const double *cycles, bool *ends) {
    double total = 0, sum = 0;
    for (int32_t f = 0; f < s->front_count; f++) total += s->fronts[f].parent < 0 ? cycles[f] : 0;
    const double enough = snlp_larger(SHARE * total, LEAST_CYCLES);
    int32_t count = 0;
    for (int32_t f = 0; f < s->front_count; f++) {
        if (cycles[f] >= 2 * enough) bundle(s, cycles, enough, s->fronts[f].child, ends);
        if (s->fronts[f].parent < 0 && ((sum += cycles[f]) >= enough || f == s->front_count - 1))
            ends[f] = true, sum = 0;
    }
    for (int32_t f = 0; f < s->front_count; f++) count += ends[f];
    return count;
}

/* Builds the tree of segments. Returns the number of slots. */
static int64_t link_segments(snlp_symbolic *s, const bool *ends, int32_t *segment_of) {
    int64_t slots = 0;
    for (int32_t f = 0, g = 0, begin = 0; f < s->front_count; f++) {
        segment_of[f] = g;
        if (!ends[f]) continue;
        const int32_t outer = s->fronts[f].parent, count = outer < 0 ? 0 : snlp_front_order(&s->fronts[outer]);
        s->segments[g++] = (snlp_segment){.begin = begin,
                                          .end = f + 1,
                                          .outer = outer,
                                          .parent = -1,
                                          .child = -1,
                                          .sibling = -1,
                                          .slot = (int32_t)slots,
                                          .slots = count};
        begin = f + 1, slots += count;
    }
    for (int32_t g = s->segment_count - 1; g >= 0; g--) {
        snlp_segment *segment = &s->segments[g];
        if (segment->outer < 0) continue;
        snlp_segment *parent = &s->segments[segment->parent = segment_of[segment->outer]];
        segment->sibling = parent->child, parent->child = g, parent->children++;
    }
    for (int32_t g = 0; g < s->segment_count; g++)
        if (!s->segments[g].children) s->leaves[s->leaf_count++] = g;
    /* Breadth first, so that neighbors in the list seldom wait for each other. */
    int32_t listed = 0;
    for (int32_t g = 0; g < s->segment_count; g++)
        if (s->segments[g].parent < 0) s->top_down[listed++] = g;
    for (int32_t k = 0; k < listed; k++)
        for (int32_t g = s->segments[s->top_down[k]].child; g >= 0; g = s->segments[g].sibling)
            s->top_down[listed++] = g;
    return slots;
}

static int32_t row_at(const snlp_symbolic *s, const snlp_front *front, int32_t position) {
    return position < front->pivots ? front->first + position : s->rows[front->rest_at + position - front->pivots];
}

/* From the top down, each front takes the names of its rows from its parent, or from its segment's slots. */
static void rename_rows(snlp_symbolic *s) {
    for (const snlp_segment *g = s->segments + s->segment_count; g-- > s->segments;) {
        for (int32_t t = 0; t < g->slots; t++) s->slot_target[g->slot + t] = row_at(s, &s->fronts[g->outer], t);
        for (const snlp_front *front = s->fronts + g->end; g->slots && front-- > s->fronts + g->begin;)
            for (int64_t at = front->rest_at; at < front->rest_at + front->rest; at++)
                s->rows[at] = front->parent == g->outer ? s->pattern.n + g->slot + s->relative[at]
                                                        : row_at(s, &s->fronts[front->parent], s->relative[at]);
    }
}

static void place_blocks(snlp_symbolic *s, snlp_segment *g) {
    for (int32_t f = g->end - 1; f >= g->begin; f--) {
        const int32_t parent = s->fronts[f].parent;
        const bool odd = parent != g->outer && s->fronts[parent].place == SNLP_EVEN_STACK;
        s->fronts[f].place = odd ? SNLP_ODD_STACK : SNLP_EVEN_STACK;
    }
    int64_t height[SNLP_POOL] = {0, 0, s->place_size[SNLP_BETWEEN_SEGMENTS]};
    for (snlp_front *front = s->fronts + g->begin; front < s->fronts + g->end; front++) {
        if (front->parent == g->outer) front->place = SNLP_BETWEEN_SEGMENTS;
        if (front->rest >= POOLED) front->place = SNLP_POOL;
        if (front->place != SNLP_POOL) {
            front->block_at = height[front->place];
            height[front->place] += snlp_block_size(front->rest);
            s->place_size[front->place] = snlp_max(s->place_size[front->place], height[front->place]);
        }
        for (int32_t c = front->child; c >= 0; c = s->fronts[c].sibling)
            if (s->fronts[c].place <= SNLP_ODD_STACK) height[s->fronts[c].place] -= snlp_block_size(s->fronts[c].rest);
    }
}

/* The work that other threads can take off the longest chain of segments. */
static double parallel_cycles(const snlp_symbolic *s, const double *cycles, double *chain) {
    double total = 0, longest = 0;
    for (int32_t g = 0; g < s->segment_count; g++) {
        for (int32_t f = s->segments[g].begin; f < s->segments[g].end; f++) {
            double own = cycles[f];
            for (int32_t c = s->fronts[f].child; c >= 0; c = s->fronts[c].sibling) own -= cycles[c];
            total += own;
            if (snlp_front_order(&s->fronts[f]) < SHARED_FRONT) chain[g] += own;
        }
        const int32_t parent = s->segments[g].parent;
        if (parent >= 0) chain[parent] = snlp_larger(chain[parent], chain[g]);
        longest = snlp_larger(longest, chain[g]);
    }
    return total - longest;
}

snlp_status snlp_cut_segments(snlp_symbolic *s, const double *cycles) {
    snlp_scratch scratch = {0};
    bool *ends = SNLP_TAKE_ZEROS(&scratch, bool, s->front_count);
    int32_t *segment_of = SNLP_TAKE(&scratch, int32_t, s->front_count);
    if (scratch.failed) return snlp_finish(&scratch, SNLP_OUT_OF_MEMORY);
    s->segment_count = mark_ends(s, cycles, ends);
    s->segments = SNLP_TAKE(&s->storage, snlp_segment, s->segment_count);
    s->leaves = SNLP_TAKE(&s->storage, int32_t, s->segment_count);
    s->top_down = SNLP_TAKE(&s->storage, int32_t, s->segment_count);
    double *chain = SNLP_TAKE_ZEROS(&scratch, double, s->segment_count);
    if (scratch.failed || s->storage.failed) return snlp_finish(&scratch, SNLP_OUT_OF_MEMORY);
    const int64_t slots = link_segments(s, ends, segment_of);
    if (slots + s->pattern.n > INT32_MAX) return snlp_finish(&scratch, SNLP_TOO_LARGE);
    s->slot_count = (int32_t)slots;
    s->slot_target = SNLP_TAKE(&s->storage, int32_t, slots);
    if (!s->slot_target) return snlp_finish(&scratch, SNLP_OUT_OF_MEMORY);
    rename_rows(s);
    for (int32_t g = 0; g < s->segment_count; g++) place_blocks(s, &s->segments[g]);
    s->parallel_cycles = parallel_cycles(s, cycles, chain);
    return snlp_finish(&scratch, SNLP_OK);
}
