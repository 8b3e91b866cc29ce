/* Chooses the intermediates that would make a Jacobian or a Hessian dense, and gives them columns of their own. */
#ifndef SNLP_LONG_SUMS_H
#define SNLP_LONG_SUMS_H

#include "model/gradients.h"

typedef SNLP_LIST(int32_t) snlp_hidden; /* intermediates; the k-th has column n + k */

/* Appends to `hidden` and sets `columns`, unless too few entries would be saved. `readers` has been spread with the
 * columns as they are. For a Hessian, an intermediate has as many readers as its gradient has partners in it. */
snlp_status snlp_hide_long_sums(snlp_model *model, const int32_t *readers, snlp_order order, int32_t *columns,
                                snlp_hidden *hidden);

#endif
