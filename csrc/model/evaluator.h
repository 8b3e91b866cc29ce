/* Values and exact derivatives of a model. An evaluator serves one caller at a time, and the model must outlive it. */
#ifndef SNLP_EVALUATOR_H
#define SNLP_EVALUATOR_H

#include "model/model.h"

typedef struct snlp_evaluator snlp_evaluator;

/* NULL when memory runs out. `parameters` must outlive the evaluator, unchanged. Zero threads means the default. */
snlp_evaluator *snlp_evaluator_create(const snlp_model *model, const double *parameters, int threads);
void snlp_evaluator_free(snlp_evaluator *evaluator);

/* Fills c and returns the objective. */
double snlp_evaluate_values(snlp_evaluator *evaluator, const double *x, double *c);
void snlp_evaluate_first(snlp_evaluator *evaluator, const double *x, double *gradient, double *jacobian);

/* The Hessian of weight * f + y'c, after snlp_model_prepare_hessian. Its first call allocates. */
snlp_status snlp_evaluate_second(snlp_evaluator *evaluator, const double *x, double weight, const double *y,
                                 double *hessian);

#endif
