/* Our own orderings, behind the arguments and the return codes of amd_l_order and METIS_NodeND. */
#include "linalg/order/own.h"

#include "linalg/order/order.h"

static bool order_wide(bool dissect, int64_t n, const int64_t *start, const int64_t *index, const int64_t *weight,
                       int64_t *order) {
    snlp_scratch s = {0};
    snlp_adjacency g = {.nodes = (int32_t)n, .start = (int64_t *)start};
    g.neighbor = SNLP_TAKE(&s, int32_t, start[n]), g.weight = SNLP_TAKE(&s, int32_t, n);
    int32_t *narrow = SNLP_TAKE(&s, int32_t, n);
    if (s.failed) return !snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    for (int64_t e = 0; e < start[n]; e++) g.neighbor[e] = (int32_t)index[e];
    for (int64_t v = 0; v < n; v++) g.weight[v] = weight ? (int32_t)weight[v] : 1;
    const snlp_status status = dissect ? snlp_dissect(&g, narrow) : snlp_minimum_degree(&g, g.nodes, narrow);
    for (int64_t k = 0; !status && k < n; k++) order[k] = narrow[k];
    return !snlp_finish(&s, status);
}

static int as_amd(int64_t n, const int64_t *start, const int64_t *index, int64_t *order, double *control,
                  double *info) {
    (void)control, (void)info;
    return order_wide(false, n, start, index, NULL, order) ? 0 : -1;
}

static int as_metis(int64_t *n, int64_t *start, int64_t *index, int64_t *weight, int64_t *options, int64_t *order,
                    int64_t *inverse) {
    (void)options;
    if (!order_wide(true, *n, start, index, weight, order)) return -3;
    for (int64_t k = 0; k < *n; k++) inverse[order[k]] = k;
    return 1;
}

void *snlp_own_ordering(int ordering) { return ordering == SNLP_MINIMUM_DEGREE ? (void *)as_amd : (void *)as_metis; }
