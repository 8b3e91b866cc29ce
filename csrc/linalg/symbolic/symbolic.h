/* The analysis: the tree of fronts, and every index map that a factorization without delays needs.
 *
 * Variables are numbered in the planned order of elimination. A front eliminates a range of them, its pivots, and
 * passes the Schur complement on its other rows, the rest, to its parent as a block. Fronts are in postorder.
 */
#ifndef SNLP_SYMBOLIC_H
#define SNLP_SYMBOLIC_H

#include <stdatomic.h>

#include "linalg/order/order.h"

/* A front of at most this order is small: the pattern of each of its columns is one word. */
enum { SNLP_SMALL = 32 };

/* Assembly fetches values this far ahead, so `source` ends with as many zeros. */
enum { SNLP_SOURCES_AHEAD = 96 };

/* Where a front's block waits for the parent. Parent and child are on opposite stacks, so no block is ever moved. */
typedef enum { SNLP_EVEN_STACK, SNLP_ODD_STACK, SNLP_BETWEEN_SEGMENTS, SNLP_POOL } snlp_place;

typedef struct {
    int32_t first, pivots, rest;
    int32_t parent, child, sibling; /* -1 for none */
    uint32_t paired;                /* in a small front, bit j: columns j and j + 1 are a planned 2x2 pivot */
    snlp_place place;
    int64_t block_at; /* offset in that place, but for the pool */
    int64_t rest_at;  /* offset in `rows` and `relative` */
} snlp_front;

/* A range of fronts that one thread works through. Its topmost fronts share their parent, `outer`.
 *
 * In a solve it has private copies, slots, of the rows of `outer`. They follow the n variables in the work vector.
 * Segments therefore never write to the same place, and sums have one order whatever the number of threads.
 */
typedef struct {
    int32_t begin, end, outer;
    int32_t parent, child, sibling, children;
    int32_t slot, slots;
    int64_t dense_size; /* numbers that its large fronts take without delays */
} snlp_segment;

struct snlp_symbolic {
    atomic_int holders;
    snlp_matrix pattern;
    int32_t kept_front;   /* the root that holds the rows of a Schur complement, or -1 */
    int32_t *permutation; /* the row that each variable is */
    int32_t *given;       /* NULL, or each row's place in the caller's order */
    int32_t front_count, segment_count, leaf_count, slot_count;
    snlp_front *fronts;
    int32_t *rows;     /* each front's rest, as variables or slots */
    int32_t *relative; /* the same rows, as positions in the parent */

    /* Entry e of column j of the permuted matrix is values[source[e]]. Its target is its row in a large front, and its
     * offset in a small one. */
    int64_t *entry_start;
    uint32_t *source, *target;

    /* The columns of small fronts are stored compressed, without the zeros that amalgamation adds. */
    uint32_t *column_mask;
    int64_t *column_start;
    int32_t *column_rows;

    snlp_segment *segments;
    int32_t *leaves;      /* the segments without children */
    int32_t *top_down;    /* all segments, parents first */
    int32_t *slot_target; /* the variable or outer slot that each slot copies */
    int64_t place_size[SNLP_POOL];
    int32_t largest_front;
    double entries, flops, bytes;
    double parallel_cycles; /* predicted work that is not on the critical path */
    snlp_ordering ordering;
    snlp_scratch storage;
};

static inline int32_t snlp_front_order(const snlp_front *f) { return f->pivots + f->rest; }
static inline bool snlp_front_is_small(const snlp_front *f) { return snlp_front_order(f) <= SNLP_SMALL; }

/* A block is a lower triangle in groups of eight columns, each group a rectangle that starts at its diagonal.
 * Entry (i, j) is at offset snlp_block_column(order, j) + i. */
static inline int64_t snlp_block_column(int64_t order, int64_t j) {
    const int64_t height = snlp_up8(order), top = snlp_down8(j);
    return top * (height + 4 - top / 2) + (j - top) * (height - top) - top;
}

static inline int64_t snlp_block_size(int64_t order) {
    return order ? snlp_block_column(order, order - 1) + snlp_up8(order) : 0;
}

/* The entries under the diagonal of a dense panel, and the flops that eliminate it. */
static inline double snlp_panel_entries(double pivots, double order) { return pivots * (order - (pivots + 1) / 2); }

static inline double snlp_panel_flops(double pivots, double order) {
    return pivots * (pivots * pivots / 3 + order * (order - pivots));
}

/* Predicted processor cycles for a front whose columns hold `entries` nonzeros. */
double snlp_front_cycles(double pivots, double rest, double entries);

/* Groups the nodes of a tree into fronts: sets permutation, fronts and front_count. `cycles` receives a new array with
 * the predicted work of each front's subtree. Children come in order of decreasing work. */
snlp_status snlp_amalgamate(snlp_symbolic *s, const snlp_graph *graph, const snlp_tree *tree, const int32_t *partner,
                            double **cycles);

/* Finds the rows of each front, and the maps that assemble it. */
snlp_status snlp_map_fronts(snlp_symbolic *s);

/* Cuts the tree into segments, places the blocks, and renames rows to slots. */
snlp_status snlp_cut_segments(snlp_symbolic *s, const double *cycles);

/* Finds the pattern of each column of the small fronts. */
snlp_status snlp_map_columns(snlp_symbolic *s);

/* The variable that an index of the work vector stands for. */
static inline int32_t snlp_variable(const snlp_symbolic *s, int32_t index) {
    while (index >= s->pattern.n) index = s->slot_target[index - s->pattern.n];
    return index;
}

#endif
