/* Calls AMD, and METIS too where its better order is likely to repay the time that it takes. */
#include <math.h>
#include <pthread.h>

#include "base/interrupt.h"
#include "linalg/order/order.h"

typedef int amd_function(int64_t n, const int64_t *start, const int64_t *index, int64_t *order, double *control,
                         double *info);
typedef int metis_function(int64_t *n, int64_t *start, int64_t *index, int64_t *weight, int64_t *options, int64_t *order,
                           int64_t *inverse);

enum { AMD_OUT_OF_MEMORY = -1, METIS_OK = 1, METIS_OUT_OF_MEMORY = -3 };

/* Up to this many nodes the whole matrix fits one small front, in any order. */
enum { TOO_FEW_TO_ORDER = 8 };

/* METIS spends about a microsecond per edge, in which the factorization does some 50,000 flops. With this many flops
 * per edge, saving a third of them repays it within about twenty factorizations. */
static const double DISSECT_ABOVE = 8000;

static void *(*find_code)(int ordering);

void snlp_set_orderings(void *(*find)(int ordering)) { find_code = find; }

/* METIS keeps its random state in globals, so calls take turns. */
static pthread_mutex_t metis_turn = PTHREAD_MUTEX_INITIALIZER;

static void reset_turn(void) { pthread_mutex_init(&metis_turn, NULL); }
static void watch_forks(void) { pthread_atfork(NULL, NULL, reset_turn); }

/* The graph without its dense nodes, in the index type of both libraries. */
typedef struct {
    int64_t nodes, *start, *neighbor, *weight, *order, *inverse;
    int32_t *original; /* the nodes that stay, then the dense ones, then the kept ones */
} sparse_part;

static bool set_dense_aside(const snlp_graph *g, snlp_scratch *s, sparse_part *part) {
    const int32_t nodes = g->nodes;
    *part = (sparse_part){
        .start = SNLP_TAKE(s, int64_t, (int64_t)nodes + 1),
        .neighbor = SNLP_TAKE(s, int64_t, g->start[nodes]),
        .weight = SNLP_TAKE(s, int64_t, nodes),
        .order = SNLP_TAKE(s, int64_t, nodes),
        .inverse = SNLP_TAKE(s, int64_t, nodes),
        .original = SNLP_TAKE(s, int32_t, nodes),
    };
    if (s->failed) return false;
    const double dense = snlp_larger(5 * sqrt(nodes), 40 + 10.0 * (double)g->start[nodes] / (nodes + 1.0));
    int64_t *renamed = part->inverse, edges = 0;
    int32_t kept = nodes;
    for (int32_t u = 0; u < nodes; u++) kept -= snlp_node_is_kept(g, u);
    for (int32_t u = 0, last = kept; u < nodes; u++) {
        renamed[u] = snlp_node_is_kept(g, u) ? kept++ : (double)(g->start[u + 1] - g->start[u]) > dense ? --last : part->nodes++;
        part->original[renamed[u]] = u;
    }
    for (int64_t k = 0; k < part->nodes; k++) {
        const int32_t u = part->original[k];
        part->start[k] = edges, part->weight[k] = g->weight[u];
        for (int64_t e = g->start[u]; e < g->start[u + 1]; e++)
            if (renamed[g->neighbor[e]] < part->nodes) part->neighbor[edges++] = renamed[g->neighbor[e]];
    }
    part->start[part->nodes] = edges;
    return true;
}

static snlp_status run_code(snlp_ordering ordering, sparse_part *p) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (ordering == SNLP_GIVEN_ORDER) {
        for (int64_t k = 0; k < p->nodes; k++) p->order[k] = k;
        return SNLP_OK;
    }
    void *code = find_code(ordering);
    if (!code) return SNLP_ORDERING_FAILED;
    if (ordering == SNLP_MINIMUM_DEGREE) {
        const int result = ((amd_function *)code)(p->nodes, p->start, p->neighbor, p->order, NULL, NULL);
        return result >= 0 ? SNLP_OK : result == AMD_OUT_OF_MEMORY ? SNLP_OUT_OF_MEMORY : SNLP_ORDERING_FAILED;
    }
    pthread_once(&once, watch_forks);
    pthread_mutex_lock(&metis_turn);
    const int result = ((metis_function *)code)(&p->nodes, p->start, p->neighbor, p->weight, NULL, p->order, p->inverse);
    pthread_mutex_unlock(&metis_turn);
    return result == METIS_OK ? SNLP_OK : result == METIS_OUT_OF_MEMORY ? SNLP_OUT_OF_MEMORY : SNLP_ORDERING_FAILED;
}

static snlp_status order_by(snlp_ordering ordering, const snlp_graph *g, sparse_part *part, snlp_tree *tree) {
    const snlp_status status = run_code(ordering, part);
    if (status) return status;
    for (int32_t k = 0; k < g->nodes; k++) tree->node[k] = part->original[k < part->nodes ? part->order[k] : k];
    return snlp_interrupted() ? SNLP_INTERRUPTED : snlp_tree_complete(g, tree);
}

snlp_status snlp_order(const snlp_graph *g, snlp_tree *tree, snlp_ordering *used) {
    snlp_scratch s = {0};
    sparse_part part;
    if (!set_dense_aside(g, &s, &part)) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    const int64_t edges = part.start[part.nodes];
    *used = find_code && edges && part.nodes > TOO_FEW_TO_ORDER ? SNLP_MINIMUM_DEGREE : SNLP_GIVEN_ORDER;
    snlp_status status = order_by(*used, g, &part, tree);
    if (status || *used == SNLP_GIVEN_ORDER || tree->flops < DISSECT_ABOVE * (double)(edges + 20000)) return snlp_finish(&s, status);

    snlp_tree other;
    status = snlp_tree_create(g->nodes, &other);
    if (!status) status = order_by(SNLP_NESTED_DISSECTION, g, &part, &other);
    if (!status && other.flops < tree->flops) {
        const snlp_tree worse = *tree;
        *tree = other, other = worse;
        *used = SNLP_NESTED_DISSECTION;
    }
    snlp_scratch_release(&other.storage);
    return snlp_finish(&s, status);
}
