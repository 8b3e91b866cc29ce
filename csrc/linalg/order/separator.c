/* A multilevel search for a separator (Karypis and Kumar, 1998): the graph is coarsened by matching heavy edges, cut
 * while it is small, and the cut is improved at each level on the way back (Ashcraft and Liu, 1994). */
#include "linalg/order/own.h"

enum { COARSEST = 80, SEEDS = 6, MOST_PASSES = 10, MOST_LEVELS = 48 };

/* A pass ends after at most this many moves in a row without a better cut. */
enum { MOST_IDLE_MOVES = 300 };

/* A side may hold this share of the weight. Some slack finds much lighter separators. */
static const double LARGEST_SHARE = 0.62;

/* Coarsening stops when a level keeps more than this share of the nodes, as in a star. */
static const double STAGNANT = 0.93;

typedef struct {
    int32_t node;
    uint8_t side;
} change;

/* Sized for the finest graph. The separator's nodes are in a heap, by what a move would take off its weight. */
typedef struct {
    int32_t *gain, *heap, *place, *spare, *queue;
    change *changes;
    uint8_t *trial;
    int32_t heaped;
    uint64_t random;
} workspace;

static int32_t random_below(workspace *w, int32_t limit) {
    w->random = w->random * 6364136223846793005u + 1442695040888963407u;
    return (int32_t)((w->random >> 32) * (uint64_t)limit >> 32);
}

static void settle(workspace *w, int32_t v, int32_t at) {
    for (; at && w->gain[w->heap[(at - 1) / 2]] <= w->gain[v]; at = (at - 1) / 2)
        w->place[w->heap[at] = w->heap[(at - 1) / 2]] = at;
    w->place[w->heap[at] = v] = at;
}

static int32_t pop(workspace *w) {
    const int32_t top = w->heap[0], last = w->heap[--w->heaped];
    int32_t at = 0;
    for (int32_t child; (child = 2 * at + 1) < w->heaped; at = child) {
        child += child + 1 < w->heaped && w->gain[w->heap[child + 1]] > w->gain[w->heap[child]];
        if (w->gain[w->heap[child]] <= w->gain[last]) break;
        w->place[w->heap[at] = w->heap[child]] = at;
    }
    w->place[w->heap[at] = last] = at;
    return top;
}

static void offer(const snlp_adjacency *g, const uint8_t *side, int from, workspace *w, int32_t v) {
    int32_t gain = g->weight[v];
    for (int64_t e = g->start[v]; e < g->start[v + 1]; e++)
        gain -= side[g->neighbor[e]] == from ? g->weight[g->neighbor[e]] : 0;
    w->gain[v] = gain;
    settle(w, v, w->heaped++);
}

/* The separator's weight, raised a little by imbalance. */
static double cost(const int64_t *weights) {
    const double total = (double)(weights[0] + weights[1] + weights[2]),
                 skew = (double)(weights[0] - weights[1]) / total;
    return ((double)weights[SNLP_SEPARATOR] + 0.5) * (1 + 0.5 * skew * skew);
}

/* Moves nodes from the separator to one side, each drawing in its neighbors from the other, and keeps the best cut on
 * the way. `queue` lists the separator, before and after. Returns whether the cut is better. */
static bool push_towards(const snlp_adjacency *g, uint8_t *side, int to, int64_t *weights, int32_t *size,
                         workspace *w) {
    const int from = 1 - to;
    const double heaviest = LARGEST_SHARE * (double)(weights[0] + weights[1] + weights[2]);
    const int32_t patience = (int32_t)snlp_min(3 * (int64_t)*size, MOST_IDLE_MOVES);
    double best = cost(weights);
    int64_t changes = 0, kept = 0;
    w->heaped = 0;
    for (int32_t k = 0; k < *size; k++) offer(g, side, from, w, w->queue[k]);
    for (int32_t idle = 0; w->heaped && idle < patience; idle++) {
        const int32_t v = pop(w);
        if ((double)(weights[to] + g->weight[v]) > heaviest) break;
        w->changes[changes++] = (change){v, SNLP_SEPARATOR};
        side[v] = (uint8_t)to, weights[to] += g->weight[v], weights[SNLP_SEPARATOR] -= g->weight[v];
        for (int64_t e = g->start[v]; e < g->start[v + 1]; e++) {
            const int32_t u = g->neighbor[e];
            if (side[u] != from) continue;
            for (int64_t f = g->start[u]; f < g->start[u + 1]; f++) {
                const int32_t t = g->neighbor[f];
                if (side[t] == SNLP_SEPARATOR) w->gain[t] += g->weight[u], settle(w, t, w->place[t]);
            }
            w->changes[changes++] = (change){u, (uint8_t)from};
            side[u] = SNLP_SEPARATOR, weights[from] -= g->weight[u], weights[SNLP_SEPARATOR] += g->weight[u];
            offer(g, side, from, w, u);
        }
        if (cost(weights) < best) best = cost(weights), kept = changes, idle = -1;
    }
    while (changes > kept) {
        const change undone = w->changes[--changes];
        weights[side[undone.node]] -= g->weight[undone.node], weights[undone.side] += g->weight[undone.node];
        side[undone.node] = undone.side;
    }
    int32_t listed = 0;
    for (int32_t k = 0; k < *size; k++)
        if (side[w->queue[k]] == SNLP_SEPARATOR) w->queue[listed++] = w->queue[k];
    for (int64_t k = 0; k < kept; k++)
        if (w->changes[k].side == from && side[w->changes[k].node] == SNLP_SEPARATOR)
            w->queue[listed++] = w->changes[k].node;
    *size = listed;
    return kept;
}

/* Returns the cost of the improved cut. */
static double improve(const snlp_adjacency *g, uint8_t *side, workspace *w) {
    int64_t weights[3] = {0};
    int32_t size = 0;
    for (int32_t v = 0; v < g->nodes; v++) {
        weights[side[v]] += g->weight[v];
        if (side[v] == SNLP_SEPARATOR) w->queue[size++] = v;
    }
    for (int pass = 0, idle = 0, to = weights[1] < weights[0]; pass < 2 * MOST_PASSES && idle < 2; pass++, to = 1 - to)
        idle = push_towards(g, side, to, weights, &size, w) ? 0 : idle + 1;
    return cost(weights);
}

/* Side 0 grows breadth first from a seed until it outweighs side 1. Its frontier is the separator. */
static void grow(const snlp_adjacency *g, uint8_t *side, workspace *w) {
    int64_t lead = 0;
    for (int32_t v = 0; v < g->nodes; v++) side[v] = 1, lead += g->weight[v];
    for (int32_t head = 0, tail = 0, seed = random_below(w, g->nodes); lead > 0; head++) {
        if (head == tail) {
            while (side[seed] != 1) seed = (seed + 1) % g->nodes;
            w->queue[tail++] = seed, lead -= g->weight[seed];
        }
        const int32_t v = w->queue[head];
        side[v] = 0, lead -= g->weight[v];
        for (int64_t e = g->start[v]; e < g->start[v + 1]; e++) {
            const int32_t u = g->neighbor[e];
            if (side[u] == 1) side[u] = SNLP_SEPARATOR, w->queue[tail++] = u, lead -= g->weight[u];
        }
    }
}

static void cut_directly(const snlp_adjacency *g, uint8_t *side, workspace *w) {
    double best = 0;
    for (int attempt = 0; attempt < SEEDS; attempt++) {
        grow(g, w->trial, w);
        const double found = improve(g, w->trial, w);
        if (!attempt || found < best) best = found, memcpy(side, w->trial, (size_t)g->nodes);
    }
}

/* Matches nodes, in a random order, along their strongest edges. Returns how many nodes the coarser graph has. */
static int32_t match(const snlp_adjacency *g, const int32_t *strength, int32_t *mate, int32_t *coarse, workspace *w) {
    int64_t total = 0;
    for (int32_t v = 0; v < g->nodes; v++) {
        const int32_t other = random_below(w, v + 1);
        w->queue[v] = other == v ? v : w->queue[other], w->queue[other] = v, mate[v] = -1, total += g->weight[v];
    }
    const int64_t heaviest = 2 * total / COARSEST + 2;
    for (int32_t k = 0; k < g->nodes; k++) {
        int32_t v = w->queue[k], best = v;
        double most = 0;
        if (mate[v] >= 0) continue;
        for (int64_t e = g->start[v]; e < g->start[v + 1]; e++) {
            const int32_t u = g->neighbor[e];
            if (mate[u] >= 0 || g->weight[u] + g->weight[v] > heaviest) continue;
            const double bond = strength ? strength[e] : 1, rating = bond * bond / g->weight[u];
            if (rating > most) most = rating, best = u;
        }
        mate[v] = best, mate[best] = v;
    }
    int32_t count = 0;
    for (int32_t v = 0; v < g->nodes; v++)
        if (mate[v] >= v) coarse[v] = coarse[mate[v]] = count++;
    return count;
}

static void contract(const snlp_adjacency *g, const int32_t *strength, const int32_t *mate, const int32_t *coarse,
                     snlp_adjacency *small, int32_t *small_strength, int32_t *slot) {
    int64_t edges = 0;
    snlp_fill(slot, small->nodes, -1);
    for (int32_t v = 0; v < g->nodes; v++) {
        if (mate[v] < v) continue;
        const int32_t c = coarse[v];
        const int64_t first = small->start[c] = edges;
        small->weight[c] = 0;
        for (int32_t u = v, turns = 1 + (mate[v] != v); turns--; u = mate[v]) {
            small->weight[c] += g->weight[u];
            for (int64_t e = g->start[u]; e < g->start[u + 1]; e++) {
                const int32_t t = coarse[g->neighbor[e]];
                if (t == c) continue;
                if (slot[t] < 0)
                    slot[t] = (int32_t)(edges - first), small->neighbor[edges] = t, small_strength[edges++] = 0;
                small_strength[first + slot[t]] += strength ? strength[e] : 1;
            }
        }
        for (int64_t e = first; e < edges; e++) slot[small->neighbor[e]] = -1;
    }
    small->start[small->nodes] = edges;
}

/* `strength` counts the edges of the finest graph behind each edge, and is NULL for that graph. */
static snlp_status cut(const snlp_adjacency *g, const int32_t *strength, int level, uint8_t *side, workspace *w) {
    if (g->nodes <= COARSEST || level == MOST_LEVELS) return cut_directly(g, side, w), SNLP_OK;
    snlp_scratch s = {0};
    int32_t *coarse = SNLP_TAKE(&s, int32_t, g->nodes);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    snlp_adjacency small = {.nodes = match(g, strength, w->spare, coarse, w)};
    if (small.nodes > STAGNANT * g->nodes) return cut_directly(g, side, w), snlp_finish(&s, SNLP_OK);
    small.start = SNLP_TAKE(&s, int64_t, (int64_t)small.nodes + 1), small.weight = SNLP_TAKE(&s, int32_t, small.nodes);
    small.neighbor = SNLP_TAKE(&s, int32_t, g->start[g->nodes]);
    int32_t *small_strength = SNLP_TAKE(&s, int32_t, g->start[g->nodes]);
    uint8_t *small_side = SNLP_TAKE(&s, uint8_t, small.nodes);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    contract(g, strength, w->spare, coarse, &small, small_strength, w->place);
    const snlp_status status = cut(&small, small_strength, level + 1, small_side, w);
    for (int32_t v = 0; !status && v < g->nodes; v++) side[v] = small_side[coarse[v]];
    if (!status) improve(g, side, w);
    return snlp_finish(&s, status);
}

snlp_status snlp_separate(const snlp_adjacency *g, uint8_t *side) {
    snlp_scratch s = {0};
    workspace w = {.changes = SNLP_TAKE(&s, change, 2 * (int64_t)g->nodes), .random = (uint64_t)g->nodes};
    int32_t **arrays[] = {&w.gain, &w.heap, &w.place, &w.spare, &w.queue};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) *arrays[k] = SNLP_TAKE(&s, int32_t, g->nodes);
    w.trial = SNLP_TAKE(&s, uint8_t, g->nodes);
    return snlp_finish(&s, s.failed ? SNLP_OUT_OF_MEMORY : cut(g, NULL, 0, side, &w));
}
