/* Our own orderings: permutations on any graph, little fill on grids, and no leak when memory runs out. */
#include "check.h"
#include "linalg/order/order.h"
#include "linalg/order/own.h"

typedef bool joined(int32_t u, int32_t v, int32_t side);

static snlp_adjacency graph_of(int32_t n, joined *edge, int32_t side) {
    snlp_adjacency g = {n, malloc(((size_t)n + 1) * 8), NULL, malloc((size_t)n * 4 + 1)};
    int64_t count = 0;
    for (int pass = 0; pass < 2; pass++) {
        if (pass) g.neighbor = malloc((size_t)count * 4 + 1), count = 0;
        for (int32_t u = 0; u < n; u++) {
            g.start[u] = count, g.weight[u] = 1;
            for (int32_t v = 0; v < n; v++) {
                if (u == v || !edge(u < v ? u : v, u < v ? v : u, side)) continue;
                if (pass) g.neighbor[count] = v;
                count++;
            }
        }
    }
    g.start[n] = count;
    return g;
}

static void free_graph(snlp_adjacency g) { free(g.start), free(g.neighbor), free(g.weight); }

static bool cube(int32_t u, int32_t v, int32_t side) {
    return (v == u + 1 && v % side) || (v == u + side && v / side % side) || v == u + side * side;
}
static bool tree(int32_t u, int32_t v, int32_t children) { return (v - 1) / children == u; }
static bool cliques(int32_t u, int32_t v, int32_t size) { return u / size == v / size; }
static bool scattered(int32_t u, int32_t v, int32_t rarity) {
    uint64_t state = (uint64_t)u * 0x9e3779b97f4a7c15u ^ (uint64_t)v * 0xc2b2ae3d27d4eb4fu;
    return !below(&state, rarity);
}

/* Checks that the order is a permutation, and returns the entries of L below its diagonal. */
static double fill(const snlp_adjacency *g, const int32_t *order) {
    bool *seen = calloc((size_t)g->nodes + 1, 1);
    for (int32_t k = 0; k < g->nodes; seen[order[k++]] = true)
        CHECK(order[k] >= 0 && order[k] < g->nodes && !seen[order[k]]);
    free(seen);
    snlp_tree t = {0};
    CHECK_OK(snlp_tree_create(g->nodes, &t));
    memcpy(t.node, order, (size_t)g->nodes * sizeof *order);
    CHECK_OK(snlp_tree_complete(
        &(snlp_graph){.nodes = g->nodes, .start = g->start, .neighbor = g->neighbor, .weight = g->weight}, &t));
    double entries = 0;
    for (int32_t k = 0; k < g->nodes; k++) entries += t.below[k];
    snlp_scratch_release(&t.storage);
    return entries;
}

/* The fill by minimum degree, and by dissection. */
static void order_both_ways(snlp_adjacency g, double *fills) {
    int32_t *order = malloc((size_t)g.nodes * 4 + 1);
    uint8_t *side = malloc((size_t)g.nodes + 1);
    CHECK_OK(snlp_minimum_degree(&g, g.nodes, order));
    fills[0] = fill(&g, order);
    CHECK_OK(snlp_dissect(&g, order));
    fills[1] = fill(&g, order);
    CHECK_OK(snlp_separate(&g, side));
    for (int32_t u = 0; u < g.nodes; u++)
        for (int64_t e = g.start[u]; e < g.start[u + 1]; e++) CHECK(side[u] + side[g.neighbor[e]] != 1);
    free(order), free(side), free_graph(g);
}

int main(void) {
    double fills[2];
    for (int32_t children = 1; children < 1000; children *= 3) {
        order_both_ways(graph_of(700, tree, children), fills);
        CHECK(fills[0] == 699);
    }
    for (int32_t size = 1; size <= 400; size *= 20) {
        order_both_ways(graph_of(400, cliques, size), fills);
        CHECK(fills[0] == 200.0 * (size - 1) && fills[1] == fills[0]);
    }
    uint64_t state = 1;
    for (int round = 0; round < 40; round++) {
        snlp_adjacency g = graph_of(1 + below(&state, 500), scattered, 2 << below(&state, 9));
        for (int32_t u = 0; u < g.nodes; u++) g.weight[u] = 1 + below(&state, 1 + round % 2);
        order_both_ways(g, fills);
    }
    /* In its own order this cube has 990,000 entries. */
    order_both_ways(graph_of(16 * 16 * 16, cube, 16), fills);
    CHECK(fills[0] < 300000 && fills[1] < fills[0]);

    snlp_adjacency g = graph_of(7 * 7 * 7, cube, 7);
    for (int64_t count = 0;; count++) {
        int32_t order[7 * 7 * 7];
        snlp_fail_allocation_after(count);
        const snlp_status status = snlp_dissect(&g, order);
        if (snlp_fail_allocation_after(-1) >= 0) break;
        CHECK(status == SNLP_OUT_OF_MEMORY);
    }
    free_graph(g);
    return 0;
}
