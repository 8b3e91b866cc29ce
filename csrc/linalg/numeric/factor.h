/* A numeric factorization S P K P' S = L D L', and the workspace that it keeps from one to the next. */
#ifndef SNLP_FACTOR_H
#define SNLP_FACTOR_H

#include <math.h>
#include <pthread.h>

#include "linalg/ldl.h"
#include "linalg/numeric/storage.h"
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
    int32_t largest_front;
} snlp_tally;

typedef struct {
    snlp_arena arena;
    snlp_panel *first, *last;
    snlp_tally tally;
    atomic_int waiting; /* for how many other segments */
} snlp_segment_state;

typedef struct snlp_worker snlp_worker;
typedef void (*snlp_shared_task)(void *context, int64_t index, snlp_worker *worker);

/* One thread's workspace, and the loop that it currently offers to idle threads. */
struct snlp_worker {
    snlp_factor *factor;
    snlp_buffer stacks, packed, pivoting, gathered;
    atomic_bool open;
    atomic_int helpers;
    _Atomic int64_t next;
    int64_t count;
    snlp_shared_task task;
    void *context;
    char apart[64]; /* keeps two workers off one cache line */
};

/* The inverse of D, by variable. A zero pivot has a zero inverse. */
typedef struct {
    double *diagonal, *coupling;
    int32_t *mate; /* the other variable of a 2x2 pivot, or the variable itself */
} snlp_pivots;

/* When a pivot is acceptable. */
typedef struct {
    double limit;      /* on the entries of L */
    double negligible; /* a column this small is zero */
} snlp_rule;

struct snlp_factor {
    snlp_symbolic *symbolic;
    const struct snlp_kernels *kernels;
    int threads;
    snlp_rule rule;
    int64_t max_negative;

    bool scaled, factored;
    double *row_scale, *scale; /* powers of two, by row and by variable */
    double *entry_scale;       /* negated for an entry that is the largest of a row */
    double *values;            /* the scaled matrix */
    double norm, scaled_norm;  /* negative until refinement needs them */

    double *columns; /* of small fronts */
    snlp_pivots inverse;
    snlp_front_state *fronts;
    snlp_segment_state *segments;
    snlp_tally tally;

    snlp_buffer between_segments;
    snlp_pool pool;
    snlp_worker *workers;
    int worker_count, active_workers;
    atomic_int status; /* the first failure of any thread */
    _Atomic int64_t negative_so_far;

    snlp_buffer solution, refinement;
    int32_t *position; /* for sparse solves */
    snlp_scratch storage;
};

static inline void snlp_set_single(snlp_pivots *d, int32_t i, double value) {
    d->diagonal[i] = value, d->coupling[i] = 0, d->mate[i] = i;
}

/* The symmetric matrix [a b; b c]. */
typedef struct {
    double a, b, c;
} snlp_two;

static inline void snlp_set_two(snlp_pivots *d, int32_t i, int32_t j, snlp_two t) {
    d->diagonal[i] = t.a, d->coupling[i] = t.b, d->mate[i] = j;
    d->diagonal[j] = t.c, d->coupling[j] = t.b, d->mate[j] = i;
}

static inline double snlp_determinant(snlp_two t) { return t.a * t.c - t.b * t.b; }

static inline snlp_two snlp_invert(snlp_two t) {
    const double scale = 1 / snlp_determinant(t);
    return (snlp_two){t.c * scale, -t.b * scale, t.a * scale};
}

static inline int snlp_negative_count(snlp_two t) { return snlp_determinant(t) < 0 ? 1 : t.a < 0 ? 2 : 0; }

/* A 2x2 pivot needs a determinant without cancellation, and no negligible eigenvalue. NaN fails. */
static inline bool snlp_two_is_sound(snlp_two t, const snlp_rule *rule) {
    const double size = snlp_larger(snlp_larger(fabs(t.a), fabs(t.c)), fabs(t.b)), det = fabs(snlp_determinant(t));
    return det >= 0.5 * t.b * t.b && det > snlp_larger(rule->negligible * size, 1e-290) && det < 1e290;
}

static inline bool snlp_single_is_sound(double pivot, const snlp_rule *rule) {
    return fabs(pivot) > snlp_larger(rule->negligible, 1e-290) && fabs(pivot) < 1e290;
}

/* Scales new values into factor->values. The last scaling stays while it still equilibrates them. */
snlp_status snlp_scale(snlp_factor *factor, const double *values);

/* Replaces the scaling by that of a maximum matching, which does not depend on how the caller scaled the rows. */
snlp_status snlp_scale_by_matching(snlp_factor *factor, const double *values);

/* Factors factor->values. */
snlp_status snlp_multifrontal(snlp_factor *factor);

/* Factors front f with a pivot search, writes its block, and appends its panel to the segment. */
snlp_status snlp_dense_front(snlp_worker *worker, snlp_segment_state *segment, int32_t f);

/* Makes room for solves with this many right-hand sides at once. */
snlp_status snlp_reserve_solve(snlp_factor *factor, int lanes);

/* Solves for one right-hand side. b and x may be the same. */
void snlp_solve_one(snlp_factor *factor, const double *b, double *x);

#endif
