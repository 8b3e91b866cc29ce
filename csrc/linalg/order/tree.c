/* The elimination tree (Liu, 1990) and the column counts (Gilbert, Ng and Peyton, 1994) of an ordered graph. */
#include "linalg/order/order.h"

snlp_status snlp_tree_create(int32_t nodes, snlp_tree *tree) {
    *tree = (snlp_tree){0};
    tree->node = SNLP_TAKE(&tree->storage, int32_t, nodes);
    tree->parent = SNLP_TAKE(&tree->storage, int32_t, nodes);
    tree->below = SNLP_TAKE(&tree->storage, int32_t, nodes);
    return tree->storage.failed ? SNLP_OUT_OF_MEMORY : SNLP_OK;
}

static void find_parents(const snlp_graph *g, const int32_t *node, const int32_t *position, int32_t *parent,
                         int32_t *shortcut) {
    for (int32_t k = 0; k < g->nodes; k++) {
        parent[k] = -1, shortcut[k] = k;
        for (int64_t e = g->start[node[k]]; e < g->start[node[k] + 1]; e++)
            for (int32_t i = position[g->neighbor[e]], up; i < k; i = up) {
                up = shortcut[i], shortcut[i] = k;
                if (up == i) parent[i] = up = k;
            }
    }
}

/* Gives each subtree a range of consecutive numbers that ends with its root's. */
static void number_in_postorder(int32_t nodes, const int32_t *parent, int32_t *number, int32_t *size) {
    snlp_fill(size, nodes, 1);
    for (int32_t k = 0; k < nodes; k++)
        if (parent[k] >= 0) size[parent[k]] += size[k];
    /* Once a node is numbered, its size gives way to the end of the range that is left for its children. */
    for (int32_t k = nodes - 1, free_end = nodes; k >= 0; k--) {
        int32_t *end = parent[k] < 0 ? &free_end : &size[parent[k]];
        number[k] = *end - 1;
        *end -= size[k];
        size[k] = number[k];
    }
}

static int32_t find_set(int32_t *set, int32_t k) {
    while (set[k] != k) k = set[k] = set[set[k]];
    return k;
}

/* Row i of L is a subtree. Adding its weight at each of its nonzeros in A, and taking it away where the paths from
 * consecutive ones meet and at i itself, makes the sum over a column's descendants the weight of that column. */
static void count_columns(const snlp_graph *g, snlp_tree *t, const int32_t *position, int32_t *previous, int32_t *set) {
    for (int32_t k = 0; k < g->nodes; k++) previous[k] = -1, set[k] = k, t->below[k] = 0;
    t->entries = t->flops = 0;
    for (int32_t k = 0; k < g->nodes; k++) {
        const int32_t u = t->node[k];
        for (int64_t e = g->start[u]; e < g->start[u + 1]; e++) {
            const int32_t i = position[g->neighbor[e]], weight = g->weight[g->neighbor[e]];
            if (i < k) continue;
            t->below[k] += weight;
            t->below[previous[i] < 0 ? i : find_set(set, previous[i])] -= weight;
            previous[i] = k;
        }
        if (t->parent[k] >= 0) set[k] = t->parent[k], t->below[t->parent[k]] += t->below[k];
        const double height = t->below[k] + g->weight[u];
        t->entries += g->weight[u] * height;
        t->flops += g->weight[u] * height * height;
    }
}

snlp_status snlp_tree_complete(const snlp_graph *g, snlp_tree *t) {
    snlp_scratch s = {0};
    int32_t *position = SNLP_TAKE(&s, int32_t, g->nodes), *parent = SNLP_TAKE(&s, int32_t, g->nodes);
    int32_t *number = SNLP_TAKE(&s, int32_t, g->nodes);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    for (int32_t k = 0; k < g->nodes; k++) position[t->node[k]] = k;
    find_parents(g, t->node, position, parent, number);
    number_in_postorder(g->nodes, parent, number, t->below);
    for (int32_t k = 0; k < g->nodes; k++) {
        position[t->node[k]] = number[k];
        t->parent[number[k]] = parent[k] < 0 ? -1 : number[parent[k]];
    }
    for (int32_t u = 0; u < g->nodes; u++) t->node[position[u]] = u;
    count_columns(g, t, position, parent, number);
    return snlp_finish(&s, SNLP_OK);
}
