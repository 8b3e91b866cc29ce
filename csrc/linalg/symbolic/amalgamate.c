/* Merges each node into its parent where a cost model predicts that one front is faster than two. */
#include <stdlib.h>

#include "linalg/symbolic/symbolic.h"

double snlp_front_cycles(double pivots, double rest, double entries) {
    const double order = pivots + rest;
    if (order <= SNLP_SMALL) {
        const double lines = (double)(snlp_up8((int64_t)order) / 8);
        return 120 + 2 * order * lines + 25 * pivots + entries * (4 + 2 * lines) + rest * (4 + 2 * lines);
    }
    const double flops = snlp_panel_flops(pivots, order);
    return 900 + 15 * order + 120 * pivots + 3 * snlp_panel_entries(pivots, order) + flops / 20 + rest * rest / 2;
}

typedef struct {
    int32_t pivots, rest;
    int32_t top;            /* the node at the top of its front */
    int32_t child, sibling; /* in the elimination tree at first, then among fronts */
    double entries, cycles;
} group;

/* Merges group `from` into group `into`, which then has at most `rest` other rows, if that is predicted to be faster.
 */
static bool try_merge(group *g, int32_t from, int32_t into, int32_t rest, bool anyway) {
    group *c = &g[from], *p = &g[into];
    const double merged = snlp_front_cycles(c->pivots + p->pivots, rest, c->entries + p->entries);
    if (!anyway && merged > c->cycles + p->cycles) return false;
    p->pivots += c->pivots, p->rest = rest, p->entries += c->entries, p->cycles = merged;
    c->top = into;
    return true;
}

/* This many siblings under a front of at most this order share nearly all their rows. Filling whole fronts with them
 * pays, though each of the first few merges would not by itself. */
enum { CROWD = 32, CROWDED_ORDER = 24 };

/* A sibling with less than this share of those rows would mostly add zeros. */
static const double CROWD_SHARE = 0.25;

/* Siblings that stay apart from their parent may still share a front. Their rows are among the parent's `order`. */
static void merge_siblings(group *g, int32_t child, int32_t order) {
    int32_t count = 0;
    for (int32_t c = child; c >= 0 && count < CROWD; c = g[c].sibling) count++;
    const bool crowded = count == CROWD && order <= CROWDED_ORDER;
    for (int32_t open = -1; child >= 0; child = g[child].sibling) {
        if (g[child].top != child || g[child].pivots + g[child].rest > SNLP_SMALL) continue;
        const bool anyway = open >= 0 && crowded && g[child].rest >= CROWD_SHARE * order &&
                            g[open].pivots + g[child].pivots + order <= SNLP_SMALL && order;
        if (open < 0 || !try_merge(g, child, open, (int32_t)snlp_min(order, g[open].rest + g[child].rest), anyway))
            open = child;
    }
}

/* The kept nodes make one front, with nothing else in it. Returns its top node, or -1. */
static int32_t merge_kept(const snlp_graph *graph, const snlp_tree *tree, group *g) {
    int32_t top = -1;
    for (int32_t k = graph->nodes - 1; graph->kept && k >= 0; k--) {
        if (!snlp_node_is_kept(graph, tree->node[k])) continue;
        if (top < 0) top = k;
        else g[k].top = top, g[top].pivots += g[k].pivots;
    }
    return top;
}

static int32_t merge_nodes(const snlp_graph *graph, const snlp_tree *tree, group *g) {
    for (int32_t k = 0; k <= graph->nodes; k++) g[k].child = -1;
    for (int32_t k = 0; k < graph->nodes; k++) {
        const int32_t weight = graph->weight[tree->node[k]],
                      parent = tree->parent[k] < 0 ? graph->nodes : tree->parent[k];
        g[k].pivots = weight, g[k].rest = tree->below[k], g[k].top = k;
        g[k].entries = (double)weight * tree->below[k];
        g[k].cycles = snlp_front_cycles(weight, tree->below[k], g[k].entries);
        if (snlp_node_is_kept(graph, tree->node[k])) continue;
        /* The child that shares most rows has the first claim on the room in a small front. */
        int32_t closest = g[k].child;
        for (int32_t c = closest; c >= 0; c = g[c].sibling)
            if (g[c].rest > g[closest].rest) closest = c;
        if (closest >= 0) try_merge(g, closest, k, g[k].rest, false);
        for (int32_t c = g[k].child; c >= 0; c = g[c].sibling)
            if (c != closest) try_merge(g, c, k, g[k].rest, false);
        merge_siblings(g, g[k].child, weight + g[k].rest);
        g[k].sibling = g[parent].child, g[parent].child = k;
    }
    merge_siblings(g, g[graph->nodes].child, 0);
    const int32_t kept = merge_kept(graph, tree, g);
    for (int32_t k = graph->nodes - 1; k >= 0; k--) g[k].top = g[g[k].top].top;
    return kept;
}

typedef struct {
    double cycles; /* of the subtree */
    int32_t node, fronts;
} subtree;

static int by_cycles(const void *left, const void *right) {
    const subtree *a = left, *b = right;
    return a->cycles != b->cycles ? (a->cycles > b->cycles) - (a->cycles < b->cycles) : a->node - b->node;
}

/* The top node of the parent front. The index one past the nodes stands above all roots. */
static int32_t above(const snlp_tree *tree, const group *g, int32_t nodes, int32_t k) {
    return tree->parent[k] < 0 ? nodes : g[tree->parent[k]].top;
}

/* Numbers the fronts in a postorder that visits heavy children first, and writes each into its top node's `number`. */
static void number_fronts(int32_t nodes, const snlp_tree *tree, group *g, int32_t *number, subtree *family) {
    int32_t *size = number;
    for (int32_t k = 0; k <= nodes; k++) g[k].child = -1, size[k] = 1;
    for (int32_t k = 0; k < nodes; k++) {
        if (g[k].top != k) continue;
        const int32_t parent = above(tree, g, nodes, k);
        g[parent].cycles += g[k].cycles, size[parent] += size[k];
        g[k].sibling = g[parent].child, g[parent].child = k;
    }
    number[nodes] = size[nodes] - 1;
    for (int32_t k = nodes; k >= 0; k--) {
        int32_t count = 0, end = number[k];
        for (int32_t c = g[k].child; c >= 0; c = g[c].sibling) family[count++] = (subtree){g[c].cycles, c, size[c]};
        if (count > 1) qsort(family, (size_t)count, sizeof *family, by_cycles);
        for (int32_t c = 0; c < count; c++) number[family[c].node] = end - 1, end -= family[c].fronts;
    }
}

/* Lists the rows front by front, each front's in their order of elimination. */
static void place_rows(snlp_symbolic *s, const snlp_graph *graph, const snlp_tree *tree, const int32_t *partner,
                       const group *g, const int32_t *number) {
    for (int32_t f = 0, first = 0; f < s->front_count; f++) {
        s->fronts[f].first = first;
        first += s->fronts[f].pivots;
        s->fronts[f].pivots = 0;
    }
    for (int32_t k = 0; k < graph->nodes; k++) {
        snlp_front *front = &s->fronts[number[g[k].top]];
        const int32_t row = graph->row[tree->node[k]], at = front->pivots;
        s->permutation[front->first + front->pivots++] = row;
        if (partner[row] == row) continue;
        s->permutation[front->first + front->pivots++] = partner[row];
        if (at < SNLP_SMALL) front->paired |= 1u << at;
    }
}

snlp_status snlp_amalgamate(snlp_symbolic *s, const snlp_graph *graph, const snlp_tree *tree, const int32_t *partner,
                            double **cycles) {
    const int32_t nodes = graph->nodes;
    snlp_scratch scratch = {0};
    group *g = SNLP_TAKE(&scratch, group, (int64_t)nodes + 1);
    int32_t *number = SNLP_TAKE(&scratch, int32_t, (int64_t)nodes + 1);
    subtree *family = SNLP_TAKE(&scratch, subtree, nodes);
    if (scratch.failed) return snlp_finish(&scratch, SNLP_OUT_OF_MEMORY);
    g[nodes].cycles = 0;
    const int32_t kept = merge_nodes(graph, tree, g);
    number_fronts(nodes, tree, g, number, family);

    s->front_count = number[nodes];
    s->kept_front = kept < 0 ? -1 : number[kept];
    s->fronts = SNLP_TAKE(&s->storage, snlp_front, s->front_count);
    s->permutation = SNLP_TAKE(&s->storage, int32_t, s->pattern.n);
    *cycles = SNLP_NEW(double, s->front_count);
    if (s->storage.failed || !*cycles) return snlp_finish(&scratch, SNLP_OUT_OF_MEMORY);
    for (int32_t k = 0; k < nodes; k++) {
        if (g[k].top != k) continue;
        const int32_t parent = tree->parent[k] < 0 ? -1 : number[above(tree, g, nodes, k)];
        s->fronts[number[k]] =
            (snlp_front){.pivots = g[k].pivots, .rest = g[k].rest, .parent = parent, .child = -1, .sibling = -1};
        (*cycles)[number[k]] = g[k].cycles;
    }
    for (int32_t f = s->front_count - 1; f >= 0; f--) {
        snlp_front *front = &s->fronts[f];
        if (front->parent >= 0) front->sibling = s->fronts[front->parent].child, s->fronts[front->parent].child = f;
    }
    place_rows(s, graph, tree, partner, g, number);
    return snlp_finish(&scratch, SNLP_OK);
}
