/* Nested dissection (George, 1973): a separator comes after the two sides that it parts. Small parts are ordered by
 * minimum degree, with the separators around them in view (Pellegrini, Roman and Amestoy, 2000). */
#include "linalg/order/own.h"

enum { SMALL_PART = 160 };

/* Deeper than this, the separators have not been halving the graph. */
enum { MOST_DEPTH = 100 };

typedef struct {
    const snlp_adjacency *whole;
    snlp_adjacency part;
    int32_t *local;    /* each node's number in the part, or -1 */
    int32_t *original; /* the inverse */
    int32_t *moved;
    uint8_t *side;
} dissection;

/* Makes the graph of these nodes the part. With `halo`, their other neighbors follow, joined to them alone. */
static void extract(dissection *d, const int32_t *nodes, int32_t count, bool halo) {
    const snlp_adjacency *g = d->whole;
    snlp_adjacency *part = &d->part;
    int64_t edges = 0;
    part->nodes = count;
    for (int32_t k = 0; k < count; k++) d->local[d->original[k] = nodes[k]] = k;
    for (int32_t k = 0; k < part->nodes; k++) {
        const int32_t v = d->original[k];
        part->start[k] = edges, part->weight[k] = g->weight[v];
        for (int64_t e = g->start[v]; e < g->start[v + 1]; e++) {
            const int32_t u = g->neighbor[e];
            if (halo && k < count && d->local[u] < 0) d->local[u] = part->nodes, d->original[part->nodes++] = u;
            if (d->local[u] >= 0 && (k < count || d->local[u] < count)) part->neighbor[edges++] = d->local[u];
        }
    }
    part->start[part->nodes] = edges;
    for (int32_t k = 0; k < part->nodes; k++) d->local[d->original[k]] = -1;
}

/* Rearranges the nodes into their order. */
static snlp_status dissect(dissection *d, int32_t *nodes, int32_t count, int depth) {
    int32_t sizes[3] = {0};
    snlp_status status = SNLP_OK;
    if (count > SMALL_PART && depth < MOST_DEPTH) {
        extract(d, nodes, count, false);
        if ((status = snlp_separate(&d->part, d->side))) return status;
        for (int32_t k = 0; k < count; k++) sizes[d->side[k]]++;
    }
    if (!sizes[0] || !sizes[1]) {
        extract(d, nodes, count, true);
        status = snlp_minimum_degree(&d->part, count, d->moved);
        for (int32_t k = 0; !status && k < count; k++) nodes[k] = d->original[d->moved[k]];
        return status;
    }
    int32_t next[3] = {0, sizes[0], sizes[0] + sizes[1]};
    for (int32_t k = 0; k < count; k++) nodes[next[d->side[k]]++] = d->original[k];
    status = dissect(d, nodes, sizes[0], depth + 1);
    return status ? status : dissect(d, nodes + sizes[0], sizes[1], depth + 1);
}

snlp_status snlp_dissect(const snlp_adjacency *g, int32_t *order) {
    const int32_t n = g->nodes;
    snlp_scratch s = {0};
    dissection d = {.whole = g, .side = SNLP_TAKE(&s, uint8_t, n)};
    d.part.start = SNLP_TAKE(&s, int64_t, (int64_t)n + 1), d.part.neighbor = SNLP_TAKE(&s, int32_t, g->start[n]);
    d.part.weight = SNLP_TAKE(&s, int32_t, n), d.moved = SNLP_TAKE(&s, int32_t, n);
    d.local = SNLP_TAKE(&s, int32_t, n), d.original = SNLP_TAKE(&s, int32_t, n);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    for (int32_t v = 0; v < n; v++) order[v] = v, d.local[v] = -1;
    return snlp_finish(&s, dissect(&d, order, n, 0));
}
