/* The multifrontal factorization of a scaled matrix, and the workspace that it keeps from one run to the next. */
#ifndef SNLP_FRONTS_H
#define SNLP_FRONTS_H

#include "linalg/numeric/team.h"

/* What one run is asked to do. */
typedef struct {
    snlp_input input;
    snlp_rule rule;
    int64_t max_negative;    /* beyond this many it stops with SNLP_WRONG_INERTIA; negative: never */
    bool refuses_null_space; /* it stops with SNLP_SINGULAR where columns next to zero pile up */
    bool triangular;         /* piles are not reduced */
    double delay_budget;     /* flops; where delays need more it stops with SNLP_TOO_LARGE */
} snlp_terms;

typedef struct {
    snlp_arena arena;
    snlp_tally tally; /* with the segments below it */
    snlp_status verdict;
} snlp_segment_state;

typedef struct {
    snlp_stored *stored;
    snlp_team *team;
    snlp_terms terms;
    snlp_segment_state *segments;
    int32_t head_start; /* segments that ran before the threads did */
    snlp_buffer between_segments;
    snlp_pool pool;
    snlp_scratch storage;
} snlp_fronts;

/* Allocates the workspace and the arrays of `stored`, for the team's analysis. Release it whatever the result. */
snlp_status snlp_fronts_create(snlp_fronts *fronts, snlp_stored *stored, snlp_team *team);
void snlp_fronts_release(snlp_fronts *fronts);

/* The numbers that it holds. */
int64_t snlp_fronts_size(const snlp_fronts *fronts);

snlp_status snlp_multifrontal(snlp_fronts *fronts, snlp_terms terms);

#endif
