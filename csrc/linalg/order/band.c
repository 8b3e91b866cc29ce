/* An order for a long, narrow graph: from both ends towards the middle, so that two threads can share the work.
 *
 * It is the reverse of a breadth-first search from the middle (after Cuthill and McKee, 1969, and George, 1971). */
#include "linalg/order/order.h"

/* A level of a search with more nodes than this shows that the graph is not narrow. */
enum { WIDEST_LEVEL = 48 };

enum { UNSEEN = 0, SEEN_ONCE = 1, SEEN_TWICE = 2 };

typedef struct {
    const snlp_graph *graph;
    uint8_t *state;
    int32_t *queue, head, tail;
} search;

/* Takes the queue one level on. False if that level is too wide. */
static bool advance(search *s, uint8_t from) {
    const snlp_graph g = *s->graph;
    uint8_t *restrict state = s->state;
    int32_t *restrict queue = s->queue, tail = s->tail;
    for (int32_t k = s->head; k < s->tail; k++)
        SNLP_SHORT_FOR (e, g.start[queue[k]], g.start[queue[k] + 1]) {
            const int32_t v = queue[tail] = g.neighbor[e];
            const bool fresh = state[v] == from;
            state[v] += fresh, tail += fresh;
        }
    s->head = s->tail, s->tail = tail;
    return tail - s->head <= WIDEST_LEVEL * (1 + from);
}

/* Searches on from the queue, and then from each node that is left. `middle` receives the level that passes `half`. */
static bool search_all(search *s, uint8_t from, int32_t half, int32_t middle[2]) {
    for (int32_t seed = 0;; seed++) {
        while (s->head < s->tail) {
            if (s->head <= half) middle[0] = s->head, middle[1] = s->tail;
            if (!advance(s, from)) return false;
        }
        while (seed < s->graph->nodes && s->state[seed] != from) seed++;
        if (seed == s->graph->nodes) return true;
        s->state[s->queue[s->tail++] = seed]++;
    }
}

/* A node of degree two or less between larger ones goes first, as it would by minimum degree. The pairing counts on it.
 */
static bool is_link(const snlp_graph *g, int32_t u) {
    const int64_t degree = g->start[u + 1] - g->start[u];
    bool link = degree <= 2;
    for (int64_t e = g->start[u]; link && e < g->start[u + 1]; e++)
        link = g->start[g->neighbor[e] + 1] - g->start[g->neighbor[e]] > degree;
    return link;
}

snlp_status snlp_order_band(const snlp_graph *g, int32_t *order, bool *narrow) {
    snlp_scratch scratch = {0};
    search s = {.graph = g,
                .state = SNLP_TAKE_ZEROS(&scratch, uint8_t, g->nodes),
                .queue = SNLP_TAKE(&scratch, int32_t, (int64_t)g->nodes + 1)};
    if (scratch.failed) return snlp_finish(&scratch, SNLP_OUT_OF_MEMORY);
    int32_t middle[2] = {0};
    if ((*narrow = search_all(&s, UNSEEN, g->nodes / 2, middle))) {
        s.head = s.tail = 0;
        for (int32_t k = middle[0]; k < middle[1]; k++) s.state[s.queue[s.tail++] = s.queue[k]] = SEEN_TWICE;
        *narrow = search_all(&s, SEEN_ONCE, 0, middle);
    }
    for (int32_t k = 0, first = 0, last = g->nodes; *narrow && k < g->nodes; k++)
        order[is_link(g, s.queue[k]) ? first++ : --last] = s.queue[k];
    return snlp_finish(&scratch, SNLP_OK);
}
