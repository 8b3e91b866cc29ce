/* Approximate minimum degree on a quotient graph (Amestoy, Davis and Duff, 1996).
 *
 * A node is a variable until it is eliminated. It then is an element, the clique of its neighbors, until a later
 * element absorbs it. A variable's list holds its elements, then the variables that it meets outside them. */
#include <math.h>

#include "linalg/order/own.h"

typedef struct {
    int64_t list;             /* a variable's place in `lists`, or an element's in `cliques` */
    int32_t length, elements; /* of that list. An absorbed element has no length. */
    int32_t weight;           /* of a variable, with those merged into it; else zero */
    int32_t degree;           /* a bound on a variable's; the weight of an element's clique */
    int32_t visitor;          /* the last pivot that came by */
    int32_t outside;          /* the weight of an element's clique beyond that pivot's; a variable's hash */
    int32_t previous, next;   /* among variables of one degree; `next` also among those of one hash */
} node;

typedef struct {
    int32_t nodes, count, ordered, pivots, least, most_degree;
    int64_t used, room, remaining; /* of `cliques`; the weight of the variables */
    node *at;
    int32_t *lists, *cliques, *by_degree, *by_hash, *pivot_list, *order;
    int32_t *member, *last_member; /* the chain of the nodes merged into a variable */
    int64_t *compared, comparison;
    bool by_fill;
} quotient;

/* The fill that a variable would add, for each of its rows, if `clique` of its neighbors are joined already (Rothberg
 * and Eisenstat, 1998). The root keeps it in the range of the degrees, and the factor four keeps near values apart. */
static int64_t mean_fill(const node *v, double clique) {
    const double degree = v->degree;
    return (int64_t)(4 * sqrt(snlp_larger(0, degree * (degree - 1) - clique * (clique - 1)) / v->weight));
}

static void enlist(quotient *q, int32_t i, int32_t clique) {
    if (i >= q->count) return;
    node *v = &q->at[i];
    const int32_t degree = (int32_t)snlp_min(q->by_fill ? mean_fill(v, clique) : v->degree, q->most_degree);
    v->previous = -1 - degree, v->next = q->by_degree[degree];
    if (v->next >= 0) q->at[v->next].previous = i;
    q->by_degree[degree] = i;
    if (degree < q->least) q->least = degree;
}

static void delist(quotient *q, int32_t i) {
    if (i >= q->count) return;
    const node *v = &q->at[i];
    if (v->next >= 0) q->at[v->next].previous = v->previous;
    if (v->previous >= 0) q->at[v->previous].next = v->next;
    else q->by_degree[-1 - v->previous] = v->next;
}

static void emit(quotient *q, int32_t i) {
    q->remaining -= q->at[i].weight;
    q->at[i].weight = 0;
    for (; i >= 0; i = q->member[i]) q->order[q->ordered++] = i;
}

/* Closes the gaps that absorbed elements have left. What is left is never longer than the graph's own lists. */
static void compact(quotient *q) {
    int32_t live = 0;
    q->used = 0;
    for (int32_t k = 0; k < q->pivots; k++) {
        node *e = &q->at[q->pivot_list[k]];
        if (!e->length) continue;
        memmove(q->cliques + q->used, q->cliques + e->list, (size_t)e->length * sizeof(int32_t));
        e->list = q->used, q->used += e->length;
        q->pivot_list[live++] = q->pivot_list[k];
    }
    q->pivots = live;
}

static void join_clique(quotient *q, int32_t p, const int32_t *list, int32_t length) {
    for (int32_t k = 0; k < length; k++) {
        node *v = &q->at[list[k]];
        if (!v->weight || v->visitor == p) continue;
        v->visitor = p;
        q->cliques[q->used++] = list[k];
        delist(q, list[k]);
    }
}

/* Turns the pivot into an element that absorbs its own. */
static void form_element(quotient *q, int32_t p) {
    if (q->room - q->used < q->nodes) compact(q);
    node *pivot = &q->at[p];
    const int32_t *list = q->lists + pivot->list;
    pivot->list = q->used;
    for (int32_t k = 0; k < pivot->elements; k++) {
        node *e = &q->at[list[k]];
        if (e->length) join_clique(q, p, q->cliques + e->list, e->length);
        e->length = 0;
    }
    join_clique(q, p, list + pivot->elements, pivot->length - pivot->elements);
    pivot->length = (int32_t)(q->used - pivot->list);
    q->pivot_list[q->pivots++] = p;
}

static void measure_outside(quotient *q, int32_t p, const node *v) {
    for (const int32_t *list = q->lists + v->list, *end = list + v->elements; list < end; list++) {
        node *e = &q->at[*list];
        e->outside = (e->visitor == p ? e->outside : e->degree) - v->weight;
        e->visitor = p;
    }
}

/* Drops from a variable's list all that the pivot's element covers, and puts that first. Returns the weight that the
 * variable meets outside it. Something was dropped, since the two were joined, so there is room. */
static int64_t prune(quotient *q, int32_t p, node *v) {
    int32_t *list = q->lists + v->list, kept = 0;
    int64_t degree = 0;
    uint32_t hash = 0;
    for (int32_t k = 0; k < v->elements; k++) {
        node *e = &q->at[list[k]];
        if (!e->outside) e->length = 0;
        if (e->length) degree += e->outside, hash += (uint32_t)(list[kept++] = list[k]);
    }
    const int32_t elements = kept;
    for (int32_t k = v->elements; k < v->length; k++) {
        const node *other = &q->at[list[k]];
        if (other->weight && other->visitor != p) degree += other->weight, hash += (uint32_t)(list[kept++] = list[k]);
    }
    list[kept] = list[elements], list[elements] = list[0], list[0] = p;
    v->elements = elements + 1, v->length = kept + 1;
    v->outside = (int32_t)(hash % (uint32_t)q->nodes);
    return degree;
}

/* Merges the variables of one hash that have the same list. */
static void merge_twins(quotient *q, int32_t first) {
    for (int32_t i = first; i >= 0 && q->at[i].next >= 0; i = q->at[i].next) {
        node *v = &q->at[i];
        q->comparison++;
        for (int32_t k = 0; k < v->length; k++) q->compared[q->lists[v->list + k]] = q->comparison;
        for (int32_t *link = &v->next, j; (j = *link) >= 0;) {
            node *twin = &q->at[j];
            bool same = twin->length == v->length && twin->elements == v->elements;
            for (int32_t k = 1; same && k < twin->length; k++)
                same = q->compared[q->lists[twin->list + k]] == q->comparison;
            if (!same) {
                link = &twin->next;
                continue;
            }
            v->weight += twin->weight, twin->weight = 0;
            q->member[q->last_member[i]] = j, q->last_member[i] = q->last_member[j];
            *link = twin->next;
        }
    }
}

static void eliminate(quotient *q, int32_t p) {
    delist(q, p), emit(q, p), form_element(q, p);
    node *pivot = &q->at[p];
    int32_t *clique = q->cliques + pivot->list, length = pivot->length;
    for (int32_t k = 0; k < length; k++) measure_outside(q, p, &q->at[clique[k]]);
    pivot->degree = 0;
    for (int32_t k = 0; k < length; k++) {
        const int32_t i = clique[k];
        node *v = &q->at[i];
        v->degree = (int32_t)snlp_min(v->degree, prune(q, p, v));
        if (i < q->count && v->length == 1) emit(q, i); /* it meets nothing else, and so adds no fill */
        else if (i < q->count) v->next = q->by_hash[v->outside], q->by_hash[v->outside] = i;
        pivot->degree += v->weight;
    }
    for (int32_t k = 0; k < length; k++) {
        int32_t *bucket = &q->by_hash[q->at[clique[k]].outside];
        merge_twins(q, *bucket), *bucket = -1;
    }
    pivot->length = 0;
    for (int32_t k = 0; k < length; k++) {
        node *v = &q->at[clique[k]];
        if (!v->weight) continue;
        v->degree = (int32_t)(snlp_min((int64_t)v->degree + pivot->degree, q->remaining) - v->weight);
        enlist(q, clique[pivot->length++] = clique[k], pivot->degree - v->weight);
    }
    q->used = pivot->list + pivot->length;
}

/* How many steps go by between two questions whether to stop. */
enum { STEPS_UNASKED = 256 };

static snlp_status order_greedily(const snlp_adjacency *g, int32_t count, bool by_fill, snlp_stop stop, void *context,
                                  int32_t *order) {
    const int32_t n = g->nodes;
    const int64_t edges = g->start[n];
    snlp_scratch s = {0};
    quotient q = {.nodes = n,
                  .count = count,
                  .order = order,
                  .room = edges + 2 * (int64_t)n,
                  .most_degree = n,
                  .by_fill = by_fill};
    q.at = SNLP_TAKE(&s, node, n), q.compared = SNLP_TAKE_ZEROS(&s, int64_t, n);
    q.lists = SNLP_TAKE(&s, int32_t, edges), q.cliques = SNLP_TAKE(&s, int32_t, q.room);
    q.by_degree = SNLP_TAKE(&s, int32_t, (int64_t)n + 1), q.by_hash = SNLP_TAKE(&s, int32_t, n);
    q.member = SNLP_TAKE(&s, int32_t, n), q.last_member = SNLP_TAKE(&s, int32_t, n);
    q.pivot_list = SNLP_TAKE(&s, int32_t, n);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    memcpy(q.lists, g->neighbor, (size_t)edges * sizeof(int32_t));
    snlp_fill(q.by_degree, (int64_t)n + 1, -1), snlp_fill(q.by_hash, n, -1), snlp_fill(q.member, n, -1);
    for (int32_t i = 0; i < n; i++) {
        node *v = &q.at[i];
        *v = (node){.list = g->start[i], .length = (int32_t)(g->start[i + 1] - g->start[i]), .visitor = -1};
        for (int64_t e = g->start[i]; e < g->start[i + 1]; e++) v->degree += g->weight[g->neighbor[e]];
        q.remaining += v->weight = g->weight[i];
        enlist(&q, q.last_member[i] = i, 0);
    }
    for (int64_t step = 1; q.ordered < count; step++) {
        if (stop && step % STEPS_UNASKED == 0 && stop(context)) return snlp_finish(&s, SNLP_INTERRUPTED);
        if (q.by_degree[q.least] < 0) q.least++;
        else eliminate(&q, q.by_degree[q.least]);
    }
    return snlp_finish(&s, SNLP_OK);
}

snlp_status snlp_minimum_degree(const snlp_adjacency *g, int32_t count, int32_t *order) {
    return order_greedily(g, count, false, NULL, NULL, order);
}

snlp_status snlp_minimum_fill(const snlp_adjacency *g, snlp_stop stop, void *context, int32_t *order) {
    return order_greedily(g, g->nodes, true, stop, context, order);
}
