#include "linalg/order/codes.h"

#include <pthread.h>

#include "base/interrupt.h"
#include "linalg/order/own.h"

typedef int amd_function(int64_t n, const int64_t *start, const int64_t *index, int64_t *order, double *control,
                         double *info);
typedef int metis_function(int64_t *n, int64_t *start, int64_t *index, int64_t *weight, int64_t *options,
                           int64_t *order, int64_t *inverse);

enum { AMD_OUT_OF_MEMORY = -1, METIS_OK = 1, METIS_OUT_OF_MEMORY = -3 };

/* With fewer edges than this, an ordering is over before anyone could want to interrupt it. */
enum { BRIEF_EDGES = 200000 };

static void *(*find_code)(int ordering) = snlp_own_ordering;

void snlp_set_orderings(void *(*find)(int ordering)) { find_code = find ? find : snlp_own_ordering; }

/* METIS keeps its random state in globals, so calls take turns. */
static pthread_mutex_t metis_turn = PTHREAD_MUTEX_INITIALIZER;

static void reset_turn(void) { pthread_mutex_init(&metis_turn, NULL); }
static void watch_forks(void) { pthread_atfork(NULL, NULL, reset_turn); }

void snlp_release_part(void *context) {
    snlp_sparse_part *part = context;
    if (part) snlp_scratch_release(&part->storage);
    snlp_release(part);
}

snlp_sparse_part *snlp_set_dense_aside(const snlp_graph *g) {
    const int32_t nodes = g->nodes;
    snlp_sparse_part *part = SNLP_ZEROS(snlp_sparse_part, 1);
    if (!part) return NULL;
    part->start = SNLP_TAKE(&part->storage, int64_t, (int64_t)nodes + 1);
    part->neighbor = SNLP_TAKE(&part->storage, int64_t, g->start[nodes]);
    part->weight = SNLP_TAKE(&part->storage, int64_t, nodes);
    part->order = SNLP_TAKE(&part->storage, int64_t, nodes);
    part->inverse = SNLP_TAKE(&part->storage, int64_t, nodes);
    part->original = SNLP_TAKE(&part->storage, int32_t, nodes);
    if (part->storage.failed) return snlp_release_part(part), NULL;

    const int64_t dense = snlp_dense_degree(nodes, g->start[nodes]);
    int64_t *renamed = part->inverse, edges = 0;
    int32_t kept = nodes;
    for (int32_t u = 0; u < nodes; u++) kept -= snlp_node_is_kept(g, u);
    for (int32_t u = 0, last = kept; u < nodes; u++) {
        if (snlp_node_is_kept(g, u)) renamed[u] = kept++;
        else renamed[u] = g->start[u + 1] - g->start[u] > dense ? --last : part->nodes++;
        part->original[renamed[u]] = u;
    }
    for (int64_t k = 0; k < part->nodes; k++) {
        const int32_t u = part->original[k];
        part->start[k] = edges, part->weight[k] = g->weight[u];
        for (int64_t e = g->start[u]; e < g->start[u + 1]; e++)
            if (renamed[g->neighbor[e]] < part->nodes) part->neighbor[edges++] = renamed[g->neighbor[e]];
    }
    part->start[part->nodes] = edges;
    return part;
}

static void run_code(void *context) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    snlp_sparse_part *p = context;
    if (p->ordering == SNLP_MINIMUM_DEGREE) {
        const int result = ((amd_function *)p->code)(p->nodes, p->start, p->neighbor, p->order, NULL, NULL);
        p->status = result >= 0 ? SNLP_OK : result == AMD_OUT_OF_MEMORY ? SNLP_OUT_OF_MEMORY : SNLP_ORDERING_FAILED;
        return;
    }
    pthread_once(&once, watch_forks);
    pthread_mutex_lock(&metis_turn);
    const int result =
        ((metis_function *)p->code)(&p->nodes, p->start, p->neighbor, p->weight, NULL, p->order, p->inverse);
    pthread_mutex_unlock(&metis_turn);
    p->status = result == METIS_OK              ? SNLP_OK
                : result == METIS_OUT_OF_MEMORY ? SNLP_OUT_OF_MEMORY
                                                : SNLP_ORDERING_FAILED;
}

snlp_status snlp_order_by(snlp_ordering ordering, const snlp_graph *g, snlp_sparse_part **owned, snlp_tree *tree) {
    snlp_sparse_part *part = *owned;
    part->ordering = ordering;
    if (ordering == SNLP_GIVEN_ORDER)
        for (int64_t k = 0; k < part->nodes; k++) part->order[k] = k;
    else if (!(part->code = find_code(ordering))) return SNLP_ORDERING_FAILED;
    else if (part->start[part->nodes] < BRIEF_EDGES) run_code(part);
    else if (!snlp_run_interruptibly(run_code, snlp_release_part, part)) return *owned = NULL, SNLP_INTERRUPTED;
    if (part->status) return part->status;
    for (int32_t k = 0; k < g->nodes; k++) tree->node[k] = part->original[k < part->nodes ? part->order[k] : k];
    return snlp_tree_complete(g, tree);
}
