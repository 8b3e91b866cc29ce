/* A front with a pivot search. */
#ifndef SNLP_DENSE_FRONT_H
#define SNLP_DENSE_FRONT_H

#include "linalg/numeric/fronts.h"

/* Factors front f of segment g, writes its block, and appends its panel to the segment. Returns SNLP_TOO_LARGE, before
 * it allocates, if delays have made the front too costly. */
snlp_status snlp_dense_front(const snlp_fronts *fronts, snlp_worker *worker, int32_t g, int32_t f);

#endif
