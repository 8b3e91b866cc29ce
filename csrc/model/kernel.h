/* The tape interpreter, included once for each instruction set with WIDTH, TARGET and the name KERNEL defined. */
#include <stdlib.h>

#include "model/group.h"
#include "model/special.h"
#include "model/vector_math.h"

typedef struct {
    const snlp_sweep *sweep;
    int lanes, vectors; /* lanes beyond the last term repeat the first, so they raise no special cases of their own */
    int64_t index_width, number_width, slot_width;
    const int32_t *indices, *slots;
    const double *numbers;
    vector *weights, *products, *registers;
} block;

#define EACH(statement) \
    for (int v = 0; v < vectors; v++) statement; \
    break

INLINE void pad(const block *terms, double *lanes) {
    for (int k = terms->lanes; k < terms->vectors * WIDTH; k++) lanes[k] = lanes[0];
}

INLINE void gather(const block *terms, const double *source, int place, double *target) {
    const int32_t *index = terms->indices + place;
    for (int k = 0; k < terms->lanes; k++, index += terms->index_width) target[k] = source[*index];
    pad(terms, target);
}

INLINE void load_column(const block *terms, int place, double *target) {
    for (int k = 0; k < terms->lanes; k++) target[k] = terms->numbers[k * terms->number_width + place];
    pad(terms, target);
}

/* A term whose multiplier is zero adds nothing, even where its derivatives do not exist. */
INLINE const double *weighted(const block *terms, const vector *values, double factor) {
    for (int v = 0; v < terms->vectors; v++) {
        const vector weight = terms->weights[v];
        terms->products[v] = (vector)((bits)(weight != 0) & (bits)(weight * (values[v] * factor)));
    }
    return (const double *)terms->products;
}

INLINE double *slot_address(const snlp_sweep *sweep, int32_t slot) {
    return slot < sweep->split ? sweep->head + slot : sweep->tail + (slot - sweep->split);
}

INLINE void scatter(const block *terms, int output, const double *products) {
    const snlp_sweep sweep = *terms->sweep;
    const int32_t *slot = terms->slots + output;
    for (int k = 0; k < terms->lanes; k++, slot += terms->slot_width) *slot_address(&sweep, *slot) += products[k];
}

/* Summing a block before it joins the total is faster, and loses fewer digits in a long sum. */
INLINE void add_total(const block *terms, const double *products) {
    double sums[4] = {0};
    int k = 0;
    for (; k + 4 <= terms->lanes; k += 4)
        for (int i = 0; i < 4; i++) sums[i] += products[k + i];
    for (; k < terms->lanes; k++) sums[0] += products[k];
    *slot_address(terms->sweep, terms->slots[0]) += (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

INLINE vector integer_power(vector base, int exponent) {
    vector result = splat(1);
    for (int rest = abs(exponent); rest; rest /= 2, base *= base)
        if (rest % 2) result *= base;
    if (exponent < 0) result = 1 / result;
    return result;
}

INLINE vector square_root(vector x) {
    for (int k = 0; k < WIDTH; k++) x[k] = sqrt(x[k]);
    return x;
}

INLINE void lane_by_lane(const block *terms, snlp_op op, const double *a, const double *b, const double *c,
                         double *out) {
    for (int k = 0; k < terms->lanes; k++) out[k] = snlp_operate(op, a[k], b[k], c[k]);
    pad(terms, out);
}

INLINE void look_up(const block *terms, double (*find)(const double *, double), const vector *a, const vector *b,
                    double *out) {
    for (int k = 0; k < terms->lanes; k++)
        out[k] = find(terms->sweep->parameters + (int64_t)((const double *)b)[k], ((const double *)a)[k]);
    pad(terms, out);
}

INLINE void execute(const block *terms, const snlp_instruction *step) {
    const int vectors = terms->vectors;
    const snlp_op op = step->op;
    const double number = step->number;
    vector *out = terms->registers + step->target * vectors;
    const vector *a = terms->registers + (op >= OP_NEGATE ? step->a : 0) * vectors;
    const vector *b = terms->registers + (op <= OP_SELECT ? step->b : 0) * vectors;
    switch (op) {
    case OP_INPUT: gather(terms, terms->sweep->inputs, step->a, (double *)out); break;
    case OP_PARAMETER: gather(terms, terms->sweep->parameters, step->a, (double *)out); break;
    case OP_COLUMN: load_column(terms, step->a, (double *)out); break;
    case OP_SCATTER: scatter(terms, step->b, weighted(terms, a, number)); break;
    case OP_TOTAL: add_total(terms, weighted(terms, a, number)); break;
    case OP_NUMBER: EACH(out[v] = splat(number));
    case OP_SCALE: EACH(out[v] = a[v] * number);
    case OP_ADD: EACH(out[v] = a[v] + b[v]);
    case OP_SUBTRACT: EACH(out[v] = a[v] - b[v]);
    case OP_MULTIPLY: EACH(out[v] = a[v] * b[v]);
    case OP_DIVIDE: EACH(out[v] = a[v] / b[v]);
    case OP_SQUARE: EACH(out[v] = a[v] * a[v]);
    case OP_INTEGER_POWER: EACH(out[v] = integer_power(a[v], (int)number));
    case OP_ABS: EACH(out[v] = magnitude(a[v]));
    case OP_SQRT: EACH(out[v] = square_root(a[v]));
    case OP_EXP: EACH(out[v] = vector_exp(a[v]));
    case OP_LOG: EACH(out[v] = vector_log(a[v]));
    case OP_SIN: EACH(out[v] = vector_sin(a[v]));
    case OP_COS: EACH(out[v] = vector_cos(a[v]));
    case OP_EXPM1: EACH(out[v] = vector_expm1(a[v]));
    case OP_LOG1P: EACH(out[v] = vector_log1p(a[v]));
    case OP_TANH: EACH(out[v] = vector_tanh(a[v]));
    case OP_SOFTPLUS: EACH(out[v] = vector_softplus(a[v]));
    case OP_EXPIT: EACH(out[v] = 1 / (1 + vector_exp(-a[v])));
    case OP_INTERVAL: look_up(terms, snlp_table_interval, a, b, (double *)out); break;
    case OP_ENTRY: look_up(terms, snlp_table_entry, a, b, (double *)out); break;
    default: {
        const vector *c = op == OP_SELECT ? terms->registers + step->c * vectors : a;
        lane_by_lane(terms, op, (const double *)a, (const double *)b, (const double *)c, (double *)out);
    }
    }
}

TARGET void KERNEL(const snlp_group *group, const snlp_sweep *sweep, const int32_t *slots, int32_t begin, int32_t end,
                   double *scratch) {
    const snlp_tape *tape = &group->tapes[sweep->order];
    block terms = {.sweep = sweep, .index_width = group->index_width, .number_width = group->number_width,
                   .slot_width = tape->outputs.count, .weights = (vector *)scratch};
    for (int64_t first = begin; first < end && tape->code.count; first += SNLP_LANES) {
        terms.lanes = end - first < SNLP_LANES ? (int)(end - first) : SNLP_LANES;
        terms.vectors = (terms.lanes + WIDTH - 1) / WIDTH;
        terms.products = terms.weights + terms.vectors, terms.registers = terms.products + terms.vectors;
        terms.indices = group->indices.items + first * terms.index_width;
        terms.numbers = group->numbers.items + first * terms.number_width;
        terms.slots = slots + first * terms.slot_width;
        load_column(&terms, 0, (double *)terms.weights);
        if (sweep->order == SNLP_SECOND) {
            gather(&terms, sweep->multipliers, 0, (double *)terms.products);
            for (int v = 0; v < terms.vectors; v++) terms.weights[v] *= terms.products[v];
        }
        for (int64_t k = 0; k < tape->code.count; k++) execute(&terms, &tape->code.items[k]);
    }
}
