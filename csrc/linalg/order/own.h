/* Our own orderings: minimum fill, and stand-ins for where AMD or METIS cannot be had. */
#ifndef SNLP_OWN_H
#define SNLP_OWN_H

#include "linalg/matrix.h"

/* A graph without loops or repeated edges, with each edge at both of its ends. Weights are positive. */
typedef struct {
    int32_t nodes;
    int64_t *start;
    int32_t *neighbor, *weight;
} snlp_adjacency;

/* Lists the first `count` nodes in an order of approximate minimum degree. The others only count towards degrees. */
snlp_status snlp_minimum_degree(const snlp_adjacency *graph, int32_t count, int32_t *order);

/* Lists the nodes in an order of approximate minimum mean fill. SNLP_INTERRUPTED once `stop` says so. */
typedef bool (*snlp_stop)(void *context);
snlp_status snlp_minimum_fill(const snlp_adjacency *graph, snlp_stop stop, void *context, int32_t *order);

enum { SNLP_SEPARATOR = 2 };

/* Puts each node on side 0, on side 1, or in a light separator, so that no edge joins the two sides. */
snlp_status snlp_separate(const snlp_adjacency *graph, uint8_t *side);

/* Lists the nodes in an order of nested dissection. */
snlp_status snlp_dissect(const snlp_adjacency *graph, int32_t *order);

/* What the `find` of snlp_set_orderings returns for these: functions with the arguments of AMD's and of METIS's. */
void *snlp_own_ordering(int ordering);

#endif
