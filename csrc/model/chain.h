/* The chain rule through intermediates. With G the derivative of all inputs by the variables, L the local first
 * derivatives and W the local Hessian, the Jacobian is L G and the Hessian is G' W G.
 *
 * A local derivative that is zero adds nothing, even against a NaN: it may stand for a branch that is not taken. */
#ifndef SNLP_CHAIN_H
#define SNLP_CHAIN_H

#include "model/model.h"

snlp_status snlp_chain_prepare_first(snlp_model *model);
snlp_status snlp_chain_prepare_second(snlp_model *model);
void snlp_chain_free(snlp_chain *chain);

/* Fills `inner`, on the pattern chain.inner. `sum` has n zeros, before and after. */
void snlp_chain_inner(const snlp_model *model, const double *local, double *inner, double *sum);
void snlp_chain_first(const snlp_model *model, const double *local, const double *inner, double *sum, double *gradient,
                      double *jacobian);

/* Extends the multipliers of the constraints and the objective to the intermediates. */
void snlp_chain_multipliers(const snlp_model *model, const double *local, double *multipliers);

/* Fills the columns [begin, end) of the Hessian. `sum` has a zero for each input, before and after. */
void snlp_chain_second(const snlp_model *model, const double *local, const double *inner, int32_t begin, int32_t end,
                       double *sum, snlp_collector *touched, double *hessian);

#endif
