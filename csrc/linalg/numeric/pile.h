/* Keeps delayed pivots from piling up.
 *
 * Delayed columns that outnumber the rows of the front that receives them cannot all find a partner there. They would
 * travel up the tree together, and make it dense. But their entries in those r rows have rank r at most. Subtracting
 * multiples of r of the columns from the others, and the same of the rows, leaves the others with no entry outside the
 * pile, so they can be eliminated at once. That is a congruence with multipliers of at most one, so the inertia stays
 * true. A solve applies it like any other panel. Its columns have no pivots, however, so L is no longer a triangle.
 */
#ifndef SNLP_PILE_H
#define SNLP_PILE_H

#include "linalg/numeric/fronts.h"

/* A pile has half as many columns again as the rows, and more than fit a small front. The reduction is not blocked, so
 * in a large front it must be higher still to repay it: by the rows once more for each SNLP_PILE_ROWS of them. */
enum { SNLP_PILE_ROWS = 1024 };

static inline bool snlp_is_pile(int64_t delayed, int64_t rows) {
    return delayed > SNLP_SMALL + rows + rows / 2 + rows * rows / SNLP_PILE_ROWS;
}

/* Reduces the columns that the children of front f delayed. Those that are left look like the delayed columns of one
 * child whose rest is all the rows of f. They last until the worker's next call. */
snlp_status snlp_reduce_pile(const snlp_fronts *fronts, snlp_worker *worker, int32_t g, int32_t f,
                             const snlp_panel **left);

#endif
