/* Calls AMD and METIS, or whatever stands in for them. */
#ifndef SNLP_CODES_H
#define SNLP_CODES_H

#include "linalg/order/order.h"

/* The graph without its dense nodes, in the index type of both libraries, and a call of one of them on it. */
typedef struct {
    int64_t nodes, *start, *neighbor, *weight, *order, *inverse;
    int32_t *original; /* the nodes that stay, then the dense ones, then the kept ones */
    snlp_ordering ordering;
    void *code;
    snlp_status status;
    snlp_scratch storage;
} snlp_sparse_part;

/* NULL when memory runs out. */
snlp_sparse_part *snlp_set_dense_aside(const snlp_graph *graph);
void snlp_release_part(void *part);

/* Orders the graph and completes the tree. After an interrupt the part is no longer the caller's, and *owned is NULL.
 */
snlp_status snlp_order_by(snlp_ordering ordering, const snlp_graph *graph, snlp_sparse_part **owned, snlp_tree *tree);

#endif
