/* Chooses the order: that of a band, or AMD's, and then minimum fill and METIS where they are likely to repay their
 * time. */
#include <stdatomic.h>

#include "base/interrupt.h"
#include "base/threads.h"
#include "linalg/order/codes.h"
#include "linalg/order/own.h"

/* Up to this many nodes the whole matrix fits one small front, in any order. */
enum { TOO_FEW_TO_ORDER = 8 };

/* METIS spends about a microsecond per edge, in which the factorization does some 50,000 flops. With this many flops
 * per edge under AMD, saving a third of them repays it within about twenty factorizations. */
static const double DISSECT_ABOVE = 8000;

/* Minimum fill takes as long as AMD, and often saves a third of the flops or more, though it can also add many. It is
 * tried from this many flops per edge, up to where METIS is needed anyway. */
static const double MINIMUM_FILL_ABOVE = 300, MINIMUM_FILL_BELOW = 3 * 8000;

/* With fewer edges it is not started ahead of need on another thread, and it counts as costing as much as with so many.
 */
enum { EDGES_FOR_A_THREAD = 5000 };

/* Loading METIS and setting it up costs as much as this many edges. */
enum { LOADING_EDGES = 20000 };

/* No dissection makes a factor this many times smaller. */
static const double BEST_SAVING = 16;

/* A band is looked for from this many nodes on. Its order is taken at once if L has at most so many entries for each
 * of the matrix, and otherwise if it has at most so many for each under minimum degree, which leaves it to one thread.
 */
enum { LONG_BAND = 1000 };
static const double LITTLE_FILL = 1.5, BAND_ALLOWANCE = 1.15;

static void exchange(snlp_tree *a, snlp_tree *b) {
    const snlp_tree kept = *a;
    *a = *b, *b = kept;
}

/* AMD on the caller's thread, and minimum fill beside it or after it. */
typedef struct {
    const snlp_graph *graph;
    snlp_sparse_part **part;
    snlp_tree *tree, by_fill;
    snlp_status status, fill_status;
    bool ordered, beside;
    atomic_bool unwanted, begun;
    snlp_adjacency copy; /* of the part, which an interrupt can take away */
    int32_t *original;
    snlp_scratch storage;
} contest;

static void copy_part(contest *c) {
    const snlp_sparse_part *p = *c->part;
    const int64_t edges = p->start[p->nodes];
    c->copy = (snlp_adjacency){.nodes = (int32_t)p->nodes};
    c->copy.start = SNLP_TAKE(&c->storage, int64_t, p->nodes + 1);
    c->copy.neighbor = SNLP_TAKE(&c->storage, int32_t, edges);
    c->copy.weight = SNLP_TAKE(&c->storage, int32_t, p->nodes);
    c->original = SNLP_TAKE(&c->storage, int32_t, c->graph->nodes);
    if (c->storage.failed) return;
    memcpy(c->copy.start, p->start, ((size_t)p->nodes + 1) * sizeof *p->start);
    memcpy(c->original, p->original, (size_t)c->graph->nodes * sizeof *p->original);
    for (int64_t e = 0; e < edges; e++) c->copy.neighbor[e] = (int32_t)p->neighbor[e];
    for (int64_t u = 0; u < p->nodes; u++) c->copy.weight[u] = (int32_t)p->weight[u];
}

static bool should_stop(void *context) {
    const contest *c = context;
    return c->beside ? c->unwanted : snlp_interrupted();
}

static void run_minimum_fill(contest *c) {
    snlp_tree *t = &c->by_fill;
    snlp_status status = c->storage.failed ? SNLP_OUT_OF_MEMORY : snlp_tree_create(c->graph->nodes, t);
    if (!status) status = snlp_minimum_fill(&c->copy, should_stop, c, t->node);
    for (int32_t k = 0; !status && k < c->graph->nodes; k++)
        t->node[k] = c->original[k < c->copy.nodes ? t->node[k] : k];
    c->fill_status = status ? status : snlp_tree_complete(c->graph, t);
}

static void compete(void *context, int64_t index, int worker) {
    (void)index;
    contest *c = context;
    if (worker && !atomic_exchange(&c->begun, true)) run_minimum_fill(c);
    if (worker || c->ordered) return;
    const double edges = (double)(*c->part)->start[(*c->part)->nodes] + EDGES_FOR_A_THREAD;
    c->status = snlp_order_by(SNLP_MINIMUM_DEGREE, c->graph, c->part, c->tree);
    c->ordered = true;
    c->unwanted =
        c->status || c->tree->flops < MINIMUM_FILL_ABOVE * edges || c->tree->flops > MINIMUM_FILL_BELOW * edges;
}

static snlp_status order_greedily(const snlp_graph *g, int threads, snlp_sparse_part **part, snlp_tree *tree,
                                  snlp_ordering *used, double *amd_flops) {
    contest c = {.graph = g, .part = part, .tree = tree};
    c.beside = threads > 1 && (*part)->start[(*part)->nodes] >= EDGES_FOR_A_THREAD;
    if (c.beside) copy_part(&c);
    if (c.beside) snlp_parallel_for(2, 2, compete, &c);
    compete(&c, 0, 0);
    *amd_flops = tree->flops;
    if (!c.unwanted && !c.begun) {
        if (!c.beside) copy_part(&c);
        c.beside = false;
        run_minimum_fill(&c);
    }
    if (!c.unwanted && !(c.status = c.fill_status) && c.by_fill.flops < tree->flops) {
        exchange(tree, &c.by_fill);
        *used = SNLP_MINIMUM_FILL;
    }
    snlp_scratch_release(&c.by_fill.storage);
    snlp_scratch_release(&c.storage);
    return c.status;
}

static snlp_status order_by_codes(const snlp_graph *g, snlp_choice choice, snlp_tree *tree, snlp_ordering *used) {
    snlp_sparse_part *part = snlp_set_dense_aside(g);
    if (!part) return SNLP_OUT_OF_MEMORY;
    const int64_t edges = part->start[part->nodes];
    *used = edges && part->nodes > TOO_FEW_TO_ORDER ? SNLP_MINIMUM_DEGREE : SNLP_GIVEN_ORDER;
    if (edges && choice.method) *used = choice.method == SNLP_METIS ? SNLP_NESTED_DISSECTION : SNLP_MINIMUM_DEGREE;
    double amd_flops = 0;
    const bool open = !choice.method && choice.may_search && *used != SNLP_GIVEN_ORDER;
    snlp_status status =
        open ? order_greedily(g, choice.threads, &part, tree, used, &amd_flops) : snlp_order_by(*used, g, &part, tree);
    snlp_tree other = {0};
    const bool hopeless = !snlp_fits_in_memory(sizeof(double) * tree->entries / BEST_SAVING);
    const bool repays = amd_flops > DISSECT_ABOVE * (double)(edges + LOADING_EDGES);
    if (!status && open && !hopeless && repays) {
        status = snlp_tree_create(g->nodes, &other);
        if (!status) status = snlp_order_by(SNLP_NESTED_DISSECTION, g, &part, &other);
        if (!status && other.flops < tree->flops) {
            exchange(tree, &other);
            *used = SNLP_NESTED_DISSECTION;
        }
    }
    snlp_scratch_release(&other.storage);
    snlp_release_part(part);
    return status;
}

/* The entries of a triangle, where an edge joins all the rows of its nodes. */
static double entries_without_fill(const snlp_graph *g) {
    int64_t twice = 0;
    for (int32_t u = 0; u < g->nodes; u++) {
        int64_t rows = 2 * g->weight[u];
        SNLP_SHORT_FOR (e, g->start[u], g->start[u + 1]) rows += g->weight[g->neighbor[e]];
        twice += g->weight[u] * rows;
    }
    return (double)twice / 2;
}

snlp_status snlp_order(const snlp_graph *g, snlp_choice choice, snlp_tree *tree, snlp_ordering *used) {
    snlp_tree band = {0};
    snlp_status status = SNLP_OK;
    bool narrow = false;
    if (!choice.method && choice.may_band && !g->kept && g->nodes >= LONG_BAND)
        status = snlp_tree_create(g->nodes, &band);
    if (!status && band.node) status = snlp_order_band(g, band.node, &narrow);
    if (!status && narrow) status = snlp_tree_complete(g, &band);
    const bool enough = !status && narrow && band.entries <= LITTLE_FILL * entries_without_fill(g);
    if (!status && !enough) status = order_by_codes(g, choice, tree, used);
    if (!status && narrow && (enough || band.entries <= BAND_ALLOWANCE * tree->entries)) {
        exchange(tree, &band);
        *used = SNLP_BAND;
    }
    snlp_scratch_release(&band.storage);
    return status;
}
