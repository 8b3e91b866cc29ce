/* L and the inverse of D in S P K P' S = L D L', as the kernels write and read them. */
#ifndef SNLP_STORED_H
#define SNLP_STORED_H

#include "linalg/kernels/pivot.h"
#include "linalg/symbolic/symbolic.h"

/* The columns of a front that was factored with a pivot search. A small front that kept its planned order has none. */
typedef struct snlp_panel {
    int32_t front, order;
    int32_t eliminated, delayed; /* the columns of L, and those after them that wait for the parent */
    int32_t *rows;               /* as variables or slots */
    double *values;              /* columns of height snlp_up8(order), zero on and just above the diagonal */
    struct snlp_panel *previous, *next;
} snlp_panel;

typedef struct {
    double *block;
    snlp_panel *panel;
} snlp_front_state;

typedef struct {
    int64_t negative, zero, two_by_two, delayed, repivoted;
    double entries, flops; /* beyond the prediction */
    double multiplier;     /* the largest in a small front */
    double delay_flops;    /* that delayed pivots added */
    double delay_bytes;    /* of the panels that received them */
    int32_t largest_front;
    bool committed; /* under control: pivots of the wrong sign are now changed, not delayed */
} snlp_tally;

/* The panels of one segment. */
typedef struct {
    snlp_panel *first, *last;
} snlp_chain;

typedef struct {
    const snlp_symbolic *symbolic;
    double *columns;     /* of small fronts */
    snlp_pivots inverse; /* by variable */
    snlp_front_state *fronts;
    snlp_chain *chains;
    snlp_tally tally;
} snlp_stored;

/* A column of L under its diagonal, however it is stored. */
typedef struct {
    int32_t variable, count;
    const int32_t *rows; /* as variables or slots */
    const double *values;
} snlp_column;

static inline int32_t snlp_column_count(const snlp_stored *l, int32_t front) {
    return l->fronts[front].panel ? l->fronts[front].panel->eliminated : l->symbolic->fronts[front].pivots;
}

static inline snlp_column snlp_column_of(const snlp_stored *l, int32_t front, int32_t t) {
    const snlp_symbolic *s = l->symbolic;
    const snlp_panel *p = l->fronts[front].panel;
    if (p)
        return (snlp_column){p->rows[t], p->order - t - 1, p->rows + t + 1, p->values + t * snlp_up8(p->order) + t + 1};
    const int64_t *start = s->column_start + s->fronts[front].first + t;
    return (snlp_column){s->fronts[front].first + t, (int32_t)(start[1] - start[0]), s->column_rows + start[0],
                         l->columns + start[0]};
}

#endif
