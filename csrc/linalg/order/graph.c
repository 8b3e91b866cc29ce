/* The graph of a matrix, with each pair of rows merged into one node. */
#include "linalg/order/order.h"

/* Lists each edge at both of its ends. Edges between pairs may repeat. */
static void list_edges(const snlp_matrix *a, const int32_t *node_of, int32_t nodes, int64_t *start, int32_t *neighbor) {
    int64_t *next = start + 1;
    for (int pass = 0; pass < 2; pass++) {
        for (int32_t j = 0; j < a->n; j++)
            for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
                const int32_t u = node_of[j], v = node_of[a->index[e]];
                if (u == v) continue;
                if (pass) neighbor[next[u]++] = v, neighbor[next[v]++] = u;
                else next[u + 1]++, next[v + 1]++;
            }
        if (!pass) snlp_accumulate(next, nodes);
    }
}

/* Transposing a symmetric graph sorts it, and brings repeated edges together. */
static void sort_and_merge(snlp_graph *g, const int32_t *repeated, int64_t *end) {
    memcpy(end, g->start, (size_t)g->nodes * sizeof *end);
    for (int32_t u = 0; u < g->nodes; u++)
        for (int64_t e = g->start[u]; e < g->start[u + 1]; e++) {
            const int32_t v = repeated[e];
            if (end[v] == g->start[v] || g->neighbor[end[v] - 1] != u) g->neighbor[end[v]++] = u;
        }
    int64_t kept = 0;
    for (int32_t u = 0; u < g->nodes; u++) {
        const int64_t from = g->start[u];
        g->start[u] = kept;
        for (int64_t e = from; e < end[u]; e++) g->neighbor[kept++] = g->neighbor[e];
    }
    g->start[g->nodes] = kept;
}

snlp_status snlp_graph_build(const snlp_matrix *a, const int32_t *partner, snlp_graph *g) {
    const int32_t n = a->n;
    snlp_scratch s = {0};
    *g = (snlp_graph){0};
    g->start = SNLP_TAKE_ZEROS(&g->storage, int64_t, (int64_t)n + 2);
    g->neighbor = SNLP_TAKE(&g->storage, int32_t, 2 * a->start[n]);
    g->row = SNLP_TAKE(&g->storage, int32_t, n);
    g->weight = SNLP_TAKE(&g->storage, int32_t, n);
    int32_t *node_of = SNLP_TAKE(&s, int32_t, n);
    if (s.failed || g->storage.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    for (int32_t j = 0; j < n; j++) {
        if (partner[j] < j) continue;
        g->row[g->nodes] = j;
        g->weight[g->nodes] = 1 + (partner[j] != j);
        node_of[j] = node_of[partner[j]] = g->nodes++;
    }
    if (g->nodes == n) {
        list_edges(a, node_of, n, g->start, g->neighbor);
        return snlp_finish(&s, SNLP_OK);
    }
    int32_t *repeated = SNLP_TAKE(&s, int32_t, 2 * a->start[n]);
    int64_t *end = SNLP_TAKE(&s, int64_t, g->nodes);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    list_edges(a, node_of, g->nodes, g->start, repeated);
    sort_and_merge(g, repeated, end);
    return snlp_finish(&s, SNLP_OK);
}
