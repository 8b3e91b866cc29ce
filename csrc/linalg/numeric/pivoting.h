/* Threshold pivoting in a dense panel: the leading columns of a front, which are fully summed. */
#ifndef SNLP_PIVOTING_H
#define SNLP_PIVOTING_H

#include "linalg/kernels/control.h"
#include "linalg/numeric/team.h"

typedef struct {
    const snlp_kernels *kernels;
    snlp_rule rule;
    double *values; /* the lower triangle, in columns of `height` numbers */
    int64_t height;
    int32_t order, columns;
    int32_t *rows;
    int32_t done;       /* columns of L so far */
    int32_t applied;    /* how many of them the other columns have been updated with */
    int32_t untried;    /* the columns from here on have failed since the last sweep began */
    snlp_pivots d;      /* D itself, by position */
    double *work;       /* five columns */
    snlp_stance stance; /* under control */
} snlp_elimination;

/* Exchanges positions i < j, both as rows and as columns. */
void snlp_exchange(snlp_elimination *e, int32_t i, int32_t j);

/* Tries one column after another, against its whole height, until `stop` are done or all have been tried. It leaves the
 * update of the other columns to the caller. */
void snlp_search_pivots(snlp_elimination *e, int32_t stop);

/* Eliminates all the columns that it can, in blocks, and updates the others. */
snlp_status snlp_eliminate(snlp_worker *worker, snlp_elimination *e);

/* Under control, decides what becomes of the columns that snlp_eliminate left. */
snlp_status snlp_settle_leftovers(snlp_worker *worker, snlp_elimination *e, bool at_root);

/* The numbers of workspace that snlp_eliminate needs at e->work. */
int64_t snlp_elimination_work(int32_t order, int32_t columns);

/* Runs an update on the idle threads as well. */
void snlp_shared_update(snlp_worker *worker, const snlp_update *update);

#endif
