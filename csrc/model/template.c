#include "model/template.h"

static snlp_expression instantiate(snlp_builder *builder, snlp_template source, int64_t element,
                                   snlp_expression *outcomes) {
    snlp_expression last = 0;
    for (int32_t k = 0; k < source.length; k++) {
        const snlp_step *step = &source.steps[k];
        const int64_t at = element * step->stride;
        snlp_expression operands[3] = {0};
        for (int i = 0; i < snlp_arity((snlp_op)step->op); i++) operands[i] = outcomes[step->operands[i]];
        if (step->op == OP_NUMBER) last = snlp_number(builder, ((const double *)step->data)[at]);
        else if (step->op == OP_INPUT) last = snlp_input(builder, ((const int32_t *)step->data)[at]);
        else if (step->op == OP_PARAMETER) last = snlp_parameter(builder, ((const int32_t *)step->data)[at]);
        else last = snlp_apply(builder, (snlp_op)step->op, operands[0], operands[1], operands[2]);
        outcomes[k] = last;
    }
    return last;
}

void snlp_template_add(snlp_builder *builder, snlp_template source, const int32_t *rows, const double *weights) {
    const int64_t nodes = builder->nodes.count;
    snlp_expression *outcomes = SNLP_NEW(snlp_expression, source.length);
    if (!outcomes) builder->failed = true;
    for (int64_t k = 0; k < source.elements && !builder->failed; k++) {
        snlp_add_expression(builder, rows[k], weights[k], instantiate(builder, source, k, outcomes));
        builder->nodes.count = nodes;
    }
    snlp_release(outcomes);
}

void snlp_template_lift(snlp_builder *builder, snlp_template source, const int32_t *targets, const double *weights,
                        int32_t count, int32_t *inputs) {
    const int64_t nodes = builder->nodes.count;
    snlp_expression *outcomes = SNLP_NEW(snlp_expression, source.length);
    if (!outcomes) builder->failed = true;
    for (int64_t target = 0, k = 0; target < count && !builder->failed; target++) {
        snlp_expression sum = 0;
        for (; k < source.elements && targets[k] == target; k++) {
            snlp_expression term = instantiate(builder, source, k, outcomes);
            if (weights[k] != 1) term = snlp_apply(builder, OP_MULTIPLY, snlp_number(builder, weights[k]), term, 0);
            sum = sum ? snlp_apply(builder, OP_ADD, sum, term, 0) : term;
        }
        inputs[target] = snlp_lift(builder, sum);
        builder->nodes.count = nodes;
    }
    snlp_release(outcomes);
}

void snlp_template_accumulate(snlp_builder *builder, snlp_template source, int64_t lag, int32_t *inputs) {
    const int64_t nodes = builder->nodes.count;
    snlp_expression *outcomes = SNLP_NEW(snlp_expression, source.length);
    if (!outcomes) builder->failed = true;
    for (int64_t k = 0; k < source.elements && !builder->failed; k++) {
        snlp_expression sum = instantiate(builder, source, k, outcomes);
        if (k >= lag) sum = snlp_apply(builder, OP_ADD, snlp_input(builder, inputs[k - lag]), sum, 0);
        inputs[k] = snlp_lift(builder, sum);
        builder->nodes.count = nodes;
    }
    snlp_release(outcomes);
}
