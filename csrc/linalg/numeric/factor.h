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
    double multiplier;     /* the largest in a small front */
    double delay_flops;    /* that delayed pivots added */
    double delay_bytes;    /* of the panels that received them */
    int32_t largest_front;
    bool committed; /* under control: pivots of the wrong sign are now changed, not delayed */
} snlp_tally;

typedef struct {
    snlp_arena arena;
    snlp_panel *first, *last;
    snlp_tally tally; /* with the segments below it */
    snlp_status verdict;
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
    double limit;                       /* on the entries of L */
    double planned;                     /* the same in a small front, where it is the larger */
    double negligible;                  /* a column this small is zero, rather than delayed */
    double least;                       /* ... and one this small is zero even where it would pass as a pivot */
    const struct snlp_control *control; /* NULL unless pivots must have given signs */
} snlp_rule;

struct snlp_factor {
    snlp_symbolic *symbolic;
    const struct snlp_kernels *kernels;
    int threads;
    snlp_rule rule;
    double zero_tolerance; /* negative: judge small pivots by their rounding errors */
    int64_t max_negative;

    bool scaled, factored;
    bool prefers_matching; /* for its scaling */
    bool vetted;           /* the scaling has been shown to hide no rank */
    bool threshold_given;
    double *row_scale, *scale; /* powers of two, by row and by variable */
    double *entry_scale;       /* negated for an entry that is the largest of a row */
    double *values;            /* the scaled matrix */
    double norm, scaled_norm;  /* negative until refinement needs them */

    double *columns; /* of small fronts */
    snlp_pivots inverse;
    snlp_front_state *fronts;
    snlp_segment_state *segments;
    snlp_tally tally;
    double hidden_error; /* the largest rounding error that hid a pivot */
    double margin;       /* the least ratio of a sound small pivot to its rounding error */
    int32_t head_start;  /* segments that ran before the threads did */

    snlp_buffer between_segments;
    snlp_pool pool;
    snlp_worker *workers;
    int worker_count, active_workers;
    atomic_int status;   /* the first failure of any thread */
    double delay_budget; /* flops; a factorization that needs more stops with SNLP_TOO_LARGE */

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
    return det >= 0.5 * t.b * t.b && det > snlp_larger(rule->least * size, 1e-290) && det < 1e290;
}

static inline bool snlp_single_is_sound(double pivot, const snlp_rule *rule) {
    return fabs(pivot) > snlp_larger(rule->least, 1e-290) && fabs(pivot) < 1e290;
}

/* A sound pivot's determinant is far from cancelling, so one that cancels has had an eigenvalue taken out. */
static inline bool snlp_has_rank_two(snlp_two t) { return fabs(snlp_determinant(t)) > 0.1 * t.b * t.b; }

/* The pivot that holds variable j, scaled, with j first. A 1x1 pivot is in `a`. */
static inline snlp_two snlp_pivot_of(const snlp_pivots *inverse, int32_t j) {
    if (inverse->mate[j] == j) return (snlp_two){inverse->diagonal[j] ? 1 / inverse->diagonal[j] : 0, 0, 0};
    const snlp_two t = {inverse->diagonal[j], inverse->coupling[j], inverse->diagonal[inverse->mate[j]]};
    if (snlp_has_rank_two(t)) return snlp_invert(t);
    const double value = t.a + t.c ? 1 / (t.a + t.c) : 0;
    return (snlp_two){t.a * value * value, t.b * value * value, t.c * value * value};
}

typedef struct {
    double value, own, mate; /* an eigenvalue, and its unit vector at a variable and at its mate */
} snlp_eigenpair;

/* Those of the pivot that holds variable j, the larger in magnitude first. The second of a 1x1 pivot is zero. */
void snlp_eigenpairs(const snlp_pivots *inverse, int32_t j, snlp_eigenpair pairs[2]);

/* A column of L under its diagonal, however it is stored. */
typedef struct {
    int32_t variable, count;
    const int32_t *rows; /* as variables or slots */
    const double *values;
} snlp_column;

static inline int32_t snlp_column_count(const snlp_factor *f, int32_t front) {
    return f->fronts[front].panel ? f->fronts[front].panel->eliminated : f->symbolic->fronts[front].pivots;
}

static inline snlp_column snlp_column_of(const snlp_factor *f, int32_t front, int32_t t) {
    const snlp_symbolic *s = f->symbolic;
    const snlp_panel *p = f->fronts[front].panel;
    if (p)
        return (snlp_column){p->rows[t], p->order - t - 1, p->rows + t + 1, p->values + t * snlp_up8(p->order) + t + 1};
    const int64_t *start = s->column_start + s->fronts[front].first + t;
    return (snlp_column){s->fronts[front].first + t, (int32_t)(start[1] - start[0]), s->column_rows + start[0],
                         f->columns + start[0]};
}

/* Gives each thread that the options ask for a workspace. */
snlp_status snlp_hire_workers(snlp_factor *factor);

/* Scales new values into factor->values. The last scaling stays while it still equilibrates them. */
snlp_status snlp_scale(snlp_factor *factor, const double *values);

/* Scales them afresh. With `octaves` it tries the scaling of a maximum matching, which does not depend on how the
 * caller scaled the rows, and takes it if no row then moves by more than that. */
snlp_status snlp_rescale(snlp_factor *factor, const double *values, int octaves);

/* Compares each small pivot with its rounding error, and turns those that it hides into zeros. */
snlp_status snlp_find_zeros(snlp_factor *factor);

/* snlp_refactor under a rule of the caller's, without the search for zeros. */
snlp_status snlp_refactor_under(snlp_factor *factor, const double *values, snlp_rule rule);

/* Factors factor->values. */
snlp_status snlp_multifrontal(snlp_factor *factor);

/* Factors front f with a pivot search, writes its block, and appends its panel to the segment. Returns SNLP_TOO_LARGE,
 * before it allocates, if delays have made the front too costly. */
snlp_status snlp_dense_front(snlp_worker *worker, snlp_segment_state *segment, int32_t f);

/* Makes room for solves with this many right-hand sides at once. */
snlp_status snlp_reserve_solve(snlp_factor *factor, int lanes);

/* Solves for one right-hand side. b and x may be the same. */
void snlp_solve_one(snlp_factor *factor, const double *b, double *x);

#endif
