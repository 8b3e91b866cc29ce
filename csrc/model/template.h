/* An expression over arrays, fed to a builder one element at a time. */
#ifndef SNLP_TEMPLATE_H
#define SNLP_TEMPLATE_H

#include "model/builder.h"

/* A step is a leaf, whose value for element k is data[k * stride], or an operation on earlier steps. Numbers are
 * doubles, and the indices of inputs and parameters are int32_t. The steps form a tree, with the root last. */
typedef struct {
    int32_t op, operands[3];
    const void *data;
    int64_t stride;
} snlp_step;

typedef struct {
    const snlp_step *steps;
    int32_t length;
    int64_t elements;
} snlp_template;

/* Adds weights[k] times element k to rows[k]. */
void snlp_template_add(snlp_builder *builder, snlp_template source, const int32_t *rows, const double *weights);

/* Makes `count` intermediates and fills `inputs` with their indices. Element k, times weights[k], is added to
 * intermediate targets[k]; the targets must not decrease. */
void snlp_template_lift(snlp_builder *builder, snlp_template source, const int32_t *targets, const double *weights,
                        int32_t count, int32_t *inputs);

/* Makes an intermediate of each element plus the intermediate `lag` places before it: running sums. */
void snlp_template_accumulate(snlp_builder *builder, snlp_template source, int64_t lag, int32_t *inputs);

#endif
