/* Iterative refinement against the matrix itself, which its scaled copy gives exactly. */
#ifndef SNLP_REFINE_H
#define SNLP_REFINE_H

#include "linalg/numeric/solver.h"

/* Solves for as many sides as the sweep has lanes, or fewer. Each improves while a step halves its backward error.
 * Returns the largest error that is left. `work` has room for two vectors. */
double snlp_refine(const snlp_sweep *sweep, const snlp_sides *sides, double tolerance, double *work);

#endif
