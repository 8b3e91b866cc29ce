/* Derivatives times vectors, by one pass through the intermediates. No pattern is needed, however dense the result.
 *
 * Tangents and adjoints are indexed by input. A factor that is zero adds nothing, even against a NaN: it may stand for
 * a branch that is not taken. */
#ifndef SNLP_SWEEPS_H
#define SNLP_SWEEPS_H

#include "model/model.h"

/* A model at a point. */
typedef struct {
    const snlp_model *model;
    const double *inputs, *first, *second; /* the values of the inputs, and the local derivatives */
    const double **lefts;                  /* the left factor of each product, as numbers */
    snlp_multiplier *multiply;
    double *work; /* snlp_product_work(model) numbers */
} snlp_local;

int64_t snlp_product_work(const snlp_model *model);

/* Fills a product's entries of `vector` from those of its right factor: values, or tangents if the left is constant. */
void snlp_apply_product(const snlp_local *at, int32_t product, double *vector);

/* The change of a row, given those of its inputs. */
double snlp_row_tangent(const snlp_local *at, int32_t row, const double *tangents);

/* Extends the tangents of the variables to the intermediates. The left factors must not be inputs. */
void snlp_sweep_forward(const snlp_local *at, double *tangents);

/* Adds factor times a row's local derivatives to the adjoints, from input `lowest` on. */
void snlp_pull_row(const snlp_local *at, int32_t row, double factor, int32_t lowest, double *adjoints);

/* Passes the adjoint of each intermediate on to its inputs, from input `lowest` on. An intermediate t with
 * columns[t] >= 0 is a variable: it passes on nothing, or else multipliers[columns[t] - n]. Both may be NULL. */
void snlp_sweep_back(const snlp_local *at, const int32_t *columns, const double *multipliers, int32_t lowest,
                     double *adjoints);

/* Adds the local Hessian times the tangents to the adjoints. */
void snlp_add_curvature(const snlp_local *at, const double *tangents, double *adjoints);

#endif
