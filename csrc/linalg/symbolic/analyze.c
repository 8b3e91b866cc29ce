/* The analysis from end to end, and the life of its handle. */
#include <math.h>

#include "linalg/ldl.h"
#include "linalg/symbolic/symbolic.h"

snlp_status snlp_check_matrix(const snlp_matrix *a) {
    if (a->n < 0 || !a->start) return SNLP_BAD_ARGUMENT;
    if (a->start[0]) return SNLP_BAD_PATTERN;
    for (int32_t j = 0; j < a->n; j++)
        if (a->start[j + 1] < a->start[j] || a->start[j + 1] - a->start[j] > a->n - j) return SNLP_BAD_PATTERN;
    if (a->start[a->n] && !a->index) return SNLP_BAD_ARGUMENT;
    if (a->start[a->n] > UINT32_MAX) return SNLP_TOO_LARGE;
    bool sorted = true, finite = true;
    for (int32_t j = 0; j < a->n; j++) {
        int32_t previous = j - 1;
        for (int64_t e = a->start[j]; e < a->start[j + 1]; previous = a->index[e++]) sorted &= a->index[e] > previous;
        sorted &= previous < a->n;
    }
    for (int64_t e = 0; a->values && e < a->start[a->n]; e++) finite &= isfinite(a->values[e]);
    return !sorted ? SNLP_BAD_PATTERN : finite ? SNLP_OK : SNLP_NOT_FINITE;
}

static snlp_status copy_pattern(snlp_symbolic *s, const snlp_matrix *a) {
    int64_t *start = SNLP_TAKE(&s->storage, int64_t, (int64_t)a->n + 1);
    int32_t *index = SNLP_TAKE(&s->storage, int32_t, a->start[a->n]);
    if (s->storage.failed) return SNLP_OUT_OF_MEMORY;
    memcpy(start, a->start, ((size_t)a->n + 1) * sizeof *start);
    if (a->index) memcpy(index, a->index, (size_t)a->start[a->n] * sizeof *index);
    s->pattern = (snlp_matrix){a->n, start, index, NULL};
    return SNLP_OK;
}

/* A caller's order pairs nothing. */
static snlp_status check_permutation(int32_t n, const int32_t *permutation, int32_t *partner) {
    snlp_fill(partner, n, -1);
    for (int32_t k = 0; k < n; k++) {
        const int32_t row = permutation[k];
        if (row < 0 || row >= n || partner[row] >= 0) return SNLP_BAD_PERMUTATION;
        partner[row] = row;
    }
    return SNLP_OK;
}

static snlp_status keep_permutation(snlp_symbolic *s, const int32_t *permutation) {
    s->given = SNLP_TAKE(&s->storage, int32_t, s->pattern.n);
    for (int32_t k = 0; s->given && k < s->pattern.n; k++) s->given[permutation[k]] = k;
    return s->given ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

static snlp_status check_partners(int32_t n, const int32_t *partner) {
    for (int32_t i = 0; i < n; i++)
        if (partner[i] < 0 || partner[i] >= n || partner[partner[i]] != i) return SNLP_BAD_ARGUMENT;
    return SNLP_OK;
}

static snlp_status order_rows(snlp_symbolic *s, const snlp_plan *plan, const int32_t *partner, snlp_choice choice,
                              snlp_graph *graph, snlp_tree *tree) {
    snlp_scratch_release(&graph->storage);
    snlp_scratch_release(&tree->storage);
    snlp_status status = snlp_interrupted() ? SNLP_INTERRUPTED : snlp_graph_build(&s->pattern, partner, graph);
    graph->kept = plan->kept;
    if (!status) status = snlp_tree_create(graph->nodes, tree);
    if (status) return status;
    if (!plan->permutation) return snlp_order(graph, choice, tree, &s->ordering);
    memcpy(tree->node, plan->permutation, (size_t)graph->nodes * sizeof *tree->node);
    return snlp_tree_complete(graph, tree);
}

/* With this many flops for each entry, a better pairing repays a thorough matching within a few factorizations. */
static const double WORTH_MATCHING = 500;

/* Only an order shows what a factorization costs. So after a brief matching the rows may be paired and ordered again.
 */
static snlp_status build_fronts(snlp_symbolic *s, const snlp_matrix *a, const snlp_plan *plan, int32_t *own,
                                double **cycles) {
    const int32_t *partner = plan->partner ? plan->partner : own;
    snlp_graph graph = {0};
    snlp_tree tree = {0};
    snlp_pairing pairing = {0};
    const bool pairs = !plan->partner && !plan->permutation;
    snlp_status status = pairs ? snlp_pair(a, own, plan->method ? NULL : &pairing) : SNLP_OK;
    /* Along a band, a row without a pivot is delayed the whole way. Minimum degree keeps such rows apart. */
    snlp_choice choice = {.method = plan->method,
                          .threads = plan->threads,
                          .may_search = !pairing.cut_short,
                          .may_band = pairing.complete};
    if (!status) status = order_rows(s, plan, partner, choice, &graph, &tree);
    if (!status && pairing.cut_short && tree.flops > WORTH_MATCHING * (double)a->start[a->n]) {
        choice.may_search = true;
        status = snlp_pair(a, own, NULL);
        if (!status) status = order_rows(s, plan, partner, choice, &graph, &tree);
    }
    if (!status) status = snlp_amalgamate(s, &graph, &tree, partner, cycles);
    snlp_scratch_release(&graph.storage);
    snlp_scratch_release(&tree.storage);
    return status;
}

static void predict_size(snlp_symbolic *s) {
    const int32_t n = s->pattern.n;
    double numbers = (double)s->column_start[n] + 2.0 * (double)s->pattern.start[n] + 8.0 * n, largest_block = 0;
    s->entries = (double)s->column_start[n] + n;
    for (snlp_segment *g = s->segments; g < s->segments + s->segment_count; g++) {
        for (const snlp_front *front = s->fronts + g->begin; front < s->fronts + g->end; front++) {
            const int32_t order = snlp_front_order(front);
            s->largest_front = (int32_t)snlp_max(s->largest_front, order);
            if (snlp_front_is_small(front)) continue;
            g->dense_size += snlp_up8(order) * front->pivots + snlp_up8(order / 2 + 1) + 8;
            s->entries += snlp_panel_entries(front->pivots, order);
            s->flops += snlp_panel_flops(front->pivots, order);
            largest_block = snlp_larger(largest_block, (double)snlp_block_size(front->rest));
        }
        numbers += (double)g->dense_size;
    }
    for (int32_t j = 0; j < n; j++) {
        const double count = (double)(s->column_start[j + 1] - s->column_start[j]);
        s->flops += count * (count + 2);
    }
    s->bytes = sizeof(double) * (numbers + 2 * largest_block);
}

snlp_status snlp_analyze_with(const snlp_matrix *a, const snlp_plan *plan, snlp_symbolic **symbolic) {
    if (!symbolic) return SNLP_BAD_ARGUMENT;
    *symbolic = NULL;
    snlp_status status = snlp_check_matrix(a);
    if (status) return status;
    snlp_symbolic *s = SNLP_ZEROS(snlp_symbolic, 1);
    if (!s) return SNLP_OUT_OF_MEMORY;
    atomic_init(&s->holders, 1);
    double *cycles = NULL;
    int32_t *partner = SNLP_NEW(int32_t, a->n);
    status = partner ? copy_pattern(s, a) : SNLP_OUT_OF_MEMORY;
    if (!status && plan->permutation) status = check_permutation(a->n, plan->permutation, partner);
    else if (!status && plan->partner) status = check_partners(a->n, plan->partner);
    if (!status && plan->permutation) status = keep_permutation(s, plan->permutation);
    if (!status) status = build_fronts(s, a, plan, partner, &cycles);
    if (!status) status = snlp_interrupted() ? SNLP_INTERRUPTED : snlp_map_fronts(s);
    if (!status) status = snlp_interrupted() ? SNLP_INTERRUPTED : snlp_cut_segments(s, cycles);
    if (!status) status = snlp_map_columns(s);
    snlp_release(partner);
    snlp_release(cycles);
    if (status) {
        snlp_symbolic_free(s);
        return status;
    }
    predict_size(s);
    *symbolic = s;
    return SNLP_OK;
}

snlp_status snlp_analyze(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                         const int32_t *permutation, snlp_symbolic **symbolic) {
    return snlp_analyze_with(&(snlp_matrix){n, start, index, values}, &(snlp_plan){.permutation = permutation},
                             symbolic);
}

snlp_status snlp_analyze_by(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                            snlp_ordering_method method, snlp_symbolic **symbolic) {
    if ((unsigned)method > SNLP_METIS) return SNLP_BAD_ARGUMENT;
    return snlp_analyze_with(&(snlp_matrix){n, start, index, values}, &(snlp_plan){.method = method}, symbolic);
}

void snlp_symbolic_free(snlp_symbolic *s) {
    if (!s || atomic_fetch_sub(&s->holders, 1) > 1) return;
    snlp_scratch_release(&s->storage);
    snlp_release(s);
}

snlp_statistics snlp_symbolic_statistics(const snlp_symbolic *s) {
    return (snlp_statistics){.entries = (int64_t)s->entries,
                             .flops = s->flops,
                             .bytes = s->bytes,
                             .fronts = s->front_count,
                             .largest_front = s->largest_front,
                             .ordering = s->ordering};
}
