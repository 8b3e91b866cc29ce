/* Values and exact derivatives of a model. An evaluator serves one caller at a time, and the model must outlive it. */
#ifndef SNLP_EVALUATOR_H
#define SNLP_EVALUATOR_H

#include "model/chain.h"

typedef struct snlp_evaluator snlp_evaluator;

/* NULL when memory runs out. `parameters` must outlive the evaluator. Zero threads means the default.
 *
 * With a chain, every vector and matrix includes its hidden sums. Without one there are no matrices: the evaluator
 * gives values, and products with the derivatives. */
snlp_evaluator *snlp_evaluator_create(const snlp_model *model, const snlp_chain *chain, const double *parameters,
                                      int threads);
void snlp_evaluator_free(snlp_evaluator *evaluator);

/* Call this after the parameters have changed. */
void snlp_evaluator_refresh(snlp_evaluator *evaluator);

/* Fills c and returns the objective. */
double snlp_evaluate_values(snlp_evaluator *evaluator, const double *x, double *c);
void snlp_evaluate_first(snlp_evaluator *evaluator, const double *x, double *gradient, double *jacobian);

/* The Hessian of weight * f + y'c, after snlp_chain_prepare_hessian. Its first call allocates. */
snlp_status snlp_evaluate_second(snlp_evaluator *evaluator, const double *x, double weight, const double *y,
                                 double *hessian);

/* Sets the hidden entries of x to their sums, and those of y, unless it is NULL, to the multipliers with which the
 * Lagrangian is stationary in them. */
void snlp_evaluate_hidden(snlp_evaluator *evaluator, double *x, double *y);

/* As snlp_find_fault, at x. `variables` has room for n, and `count` receives their number. */
int64_t snlp_evaluate_fault(snlp_evaluator *evaluator, const double *x, int32_t row, bool derivative,
                            int32_t *variables, int32_t *count);

/* Without a chain, and after snlp_model_prepare_second: fixes the point and the multipliers of the products. */
snlp_status snlp_linearize(snlp_evaluator *evaluator, const double *x, const double *y);

/* With H the Hessian of f + y'c: fills `curvature` with H v + J'w, and `change` with J v and then the objective's
 * change. w and `change` may be NULL. */
void snlp_evaluate_products(snlp_evaluator *evaluator, const double *v, const double *w, double *curvature,
                            double *change);

#endif
