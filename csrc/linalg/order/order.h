/* From a matrix to an elimination order: scaling, matching, pairing, and the fill-reducing ordering. */
#ifndef SNLP_ORDER_H
#define SNLP_ORDER_H

#include <math.h>

#include "linalg/matrix.h"

/* The binary logarithm of a magnitude in sixteenths, linear between powers of two. */
enum { SNLP_OCTAVE = 16, SNLP_LEVEL_OF_ZERO = -1023 * SNLP_OCTAVE };

static inline int32_t snlp_level(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return (int32_t)((bits << 1) >> 49) + SNLP_LEVEL_OF_ZERO;
}

/* Without values, every stored entry counts as one. */
static inline int32_t snlp_entry_level(const snlp_matrix *a, int64_t e) {
    return a->values ? snlp_level(a->values[e]) : 0;
}

static inline int32_t snlp_diagonal_level(const snlp_matrix *a, int32_t j) {
    const int64_t e = a->start[j];
    return e < a->start[j + 1] && a->index[e] == j ? snlp_entry_level(a, e) : SNLP_LEVEL_OF_ZERO;
}

/* Finds levels `scale` with level(i, j) + scale[i] + scale[j] <= 0, and equality, to within one, somewhere in each
 * row that is not zero. `work` holds n numbers. */
void snlp_equilibrate(const snlp_matrix *a, int32_t *scale, int32_t *work);

/* Raises a scale that already satisfies the inequality until each row reaches it. */
void snlp_raise_scale(const snlp_matrix *a, int32_t *scale, int32_t *work);

/* How far a matching may move a scale: before solves are accurate only in the scaled norm, and before it overflows. */
enum { SNLP_MODERATE_OCTAVES = 32, SNLP_MOST_OCTAVES = 400 };

/* Matches each column j from `first` on to a row match[j], or -1, so that the product of the matched entries is
 * largest. Turns an equilibrating `scale` into one under which the matched entries are one, unless that
 * moves some row by more than `octaves`. The work is bounded by a multiple of the entries; columns beyond that budget
 * stay unmatched.
 */
snlp_status snlp_match(const snlp_matrix *a, int32_t first, int octaves, int32_t *scale, int32_t *match);

/* The same for all columns, on a quarter of the budget. The last few columns cost most, and often gain nothing.
 * `cut_short` tells whether the budget ran out. */
snlp_status snlp_match_briefly(const snlp_matrix *a, int octaves, int32_t *scale, int32_t *match, bool *cut_short);

/* A dense row is ordered last. It has this many entries: a multiple of the root of the order, and far above the mean.
 */
static inline int64_t snlp_dense_degree(int32_t rows, int64_t both_triangles) {
    const double times_root = 5, times_mean = 10, least = 40;
    return (int64_t)snlp_larger(times_root * sqrt(rows), least + times_mean * (double)both_triangles / (rows + 1.0));
}

typedef struct {
    bool cut_short; /* the matching ran out of its budget */
    bool complete;  /* every row that needs a partner has one */
} snlp_pairing;

/* Chooses the 2x2 pivots to keep together: partner[i] is the other row of i's pair, or i itself. A caller who asks for
 * the outcome gets a brief matching. */
snlp_status snlp_pair(const snlp_matrix *a, int32_t *partner, snlp_pairing *outcome);

/* A graph without loops. Each node stands for one row, or for a pair. */
typedef struct {
    int32_t nodes;
    int64_t *start;
    int32_t *neighbor;
    int32_t *row;     /* each node's first row */
    int32_t *weight;  /* how many rows it has */
    const bool *kept; /* NULL, or for each row whether it must come last */
    snlp_scratch storage;
} snlp_graph;

static inline bool snlp_node_is_kept(const snlp_graph *graph, int32_t node) {
    return graph->kept && graph->kept[graph->row[node]];
}

snlp_status snlp_graph_build(const snlp_matrix *a, const int32_t *partner, snlp_graph *graph);

/* An elimination order of a graph's nodes, and what it costs. All but `node` is indexed by position in the order. */
typedef struct {
    int32_t *node;
    int32_t *parent; /* in the elimination tree; -1 at a root */
    int32_t *below;  /* rows of L under the node's own */
    double entries, flops;
    snlp_scratch storage;
} snlp_tree;

snlp_status snlp_tree_create(int32_t nodes, snlp_tree *tree);

/* Given tree->node, rearranges it into a postorder and fills in the rest. */
snlp_status snlp_tree_complete(const snlp_graph *graph, snlp_tree *tree);

typedef enum {
    SNLP_GIVEN_ORDER,
    SNLP_MINIMUM_DEGREE,
    SNLP_NESTED_DISSECTION,
    SNLP_BAND,
    SNLP_MINIMUM_FILL
} snlp_ordering;

/* Tells whether the graph is long and narrow, and if so lists an order. */
snlp_status snlp_order_band(const snlp_graph *graph, int32_t *order, bool *narrow);

typedef struct {
    snlp_ordering_method method;
    bool may_search, may_band; /* if no method is given: for a better order than AMD's, and for a band */
    int threads;               /* the order does not depend on them */
} snlp_choice;

/* Orders the graph by the given method, or by whichever is predicted to cost least, and completes the tree. */
snlp_status snlp_order(const snlp_graph *graph, snlp_choice choice, snlp_tree *tree, snlp_ordering *used);

/* The host supplies the ordering codes: `find` returns the address of AMD's amd_l_order for SNLP_MINIMUM_DEGREE, and of
 * METIS_NodeND, built with 64-bit indices, for SNLP_NESTED_DISSECTION; or NULL after an error. Without a host,
 * and wherever a host returns them, our own codes serve: see own.h. */
void snlp_set_orderings(void *(*find)(int ordering));

#endif
