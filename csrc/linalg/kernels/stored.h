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
    bool combines; /* its columns only subtract rows from others, and have no pivots: see pile.h */
} snlp_panel;

typedef struct {
    double *block;
    snlp_panel *panel;
} snlp_front_state;

typedef struct {
    int64_t negative, zero, two_by_two, delayed, repivoted;
    int64_t combinations;  /* columns without a pivot; while there are any, L is not a triangle */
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
    bool combines;
} snlp_column;

/* By front, for a factor without combinations. */
static inline int32_t snlp_column_count(const snlp_stored *l, int32_t front) {
    return l->fronts[front].panel ? l->fronts[front].panel->eliminated : l->symbolic->fronts[front].pivots;
}

static inline snlp_column snlp_panel_column(const snlp_panel *p, int32_t t) {
    return (snlp_column){.variable = p->rows[t],
                         .count = p->order - t - 1,
                         .rows = p->rows + t + 1,
                         .values = p->values + t * snlp_up8(p->order) + t + 1,
                         .combines = p->combines};
}

static inline snlp_column snlp_column_of(const snlp_stored *l, int32_t front, int32_t t) {
    const snlp_symbolic *s = l->symbolic;
    if (l->fronts[front].panel) return snlp_panel_column(l->fronts[front].panel, t);
    const int64_t *start = s->column_start + s->fronts[front].first + t;
    return (snlp_column){.variable = s->fronts[front].first + t,
                         .count = (int32_t)(start[1] - start[0]),
                         .rows = s->column_rows + start[0],
                         .values = l->columns + start[0]};
}

/* The panels that reduced a front's pile come before its own. */
static inline const snlp_panel *snlp_first_panel(const snlp_stored *l, int32_t front) {
    const snlp_panel *p = l->fronts[front].panel;
    while (p && p->previous && p->previous->front == front) p = p->previous;
    return p;
}

/* Walks through all columns, in the order of a forward solve. */
typedef struct {
    const snlp_stored *stored;
    const snlp_panel *panel;
    int32_t front, t, count;
} snlp_cursor;

static inline snlp_cursor snlp_cursor_of(const snlp_stored *l) { return (snlp_cursor){.stored = l, .front = -1}; }

static inline bool snlp_next_column(snlp_cursor *c, snlp_column *column) {
    const snlp_stored *l = c->stored;
    while (c->t == c->count) {
        if (c->panel && c->panel != l->fronts[c->front].panel) c->panel = c->panel->next;
        else if (++c->front < l->symbolic->front_count) c->panel = snlp_first_panel(l, c->front);
        else return false;
        c->t = 0;
        c->count = c->panel ? c->panel->eliminated : l->symbolic->fronts[c->front].pivots;
    }
    *column = c->panel ? snlp_panel_column(c->panel, c->t) : snlp_column_of(l, c->front, c->t);
    c->t++;
    return true;
}

/* The matrix that the fronts assemble. */
typedef struct {
    const double *values; /* scaled, in the order of the pattern */
    const double *shift;  /* NULL, or what to add to the diagonal, by variable */
} snlp_input;

#endif
