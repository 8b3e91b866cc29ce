#include "model/symbolic.h"

#include <math.h>
#include <string.h>

void snlp_algebra_init(snlp_algebra *algebra) {
    *algebra = (snlp_algebra){0};
    snlp_literal(algebra, 0);
    snlp_literal(algebra, 1);
}

void snlp_algebra_free(snlp_algebra *algebra) {
    snlp_release(algebra->formulas.items);
    snlp_index_clear(&algebra->index);
}

int32_t snlp_intern(snlp_algebra *algebra, snlp_formula formula) {
    if (algebra->failed) return SNLP_ZERO;
    uint64_t words[3];
    _Static_assert(sizeof words == sizeof formula, "a formula has no padding");
    memcpy(words, &formula, sizeof words);
    const uint32_t hash = (uint32_t)snlp_mix(snlp_mix(snlp_mix(snlp_mix(0, words[0]), words[1]), words[2]), 0);
    uint32_t probe = 0;
    for (int32_t k; (k = snlp_index_next(&algebra->index, hash, &probe)) >= 0;)
        if (!memcmp(&algebra->formulas.items[k], &formula, sizeof formula)) return k;
    const int32_t fresh = (int32_t)algebra->formulas.count;
    algebra->failed = !SNLP_PUSH(algebra->formulas, formula) || !snlp_index_insert(&algebra->index, hash, fresh);
    return algebra->failed ? SNLP_ZERO : fresh;
}

int32_t snlp_literal(snlp_algebra *algebra, double number) {
    return snlp_intern(algebra, (snlp_formula){.op = OP_NUMBER, .number = number == 0 ? 0 : number});
}

static int32_t plain(snlp_algebra *algebra, snlp_op op, int32_t a, int32_t b, int32_t c) {
    return snlp_intern(algebra, (snlp_formula){.op = op, .a = a, .b = b, .c = c});
}

/* A formula as a number times the rest. Numbers move outwards, where they merge and expose equal rests. */
typedef struct {
    double factor;
    int32_t rest;
} product;

static product factored(const snlp_algebra *algebra, int32_t a) {
    const snlp_formula *formula = &algebra->formulas.items[a];
    if (formula->op == OP_NUMBER) return (product){formula->number, SNLP_ONE};
    return formula->op == OP_SCALE ? (product){formula->number, formula->a} : (product){1, a};
}

static int32_t scaled(snlp_algebra *algebra, double factor, int32_t a) {
    const product p = factored(algebra, a);
    if (a == SNLP_ZERO) return SNLP_ZERO;
    factor *= p.factor;
    if (factor == 0 || p.rest == SNLP_ONE) return snlp_literal(algebra, factor);
    return factor == 1 ? p.rest : snlp_intern(algebra, (snlp_formula){.op = OP_SCALE, .a = p.rest, .number = factor});
}

static int32_t sum(snlp_algebra *algebra, int32_t a, int32_t b) {
    if (a == SNLP_ZERO || b == SNLP_ZERO) return a == SNLP_ZERO ? b : a;
    if (a > b) return sum(algebra, b, a);
    const product p = factored(algebra, a), q = factored(algebra, b);
    if (p.rest == q.rest) return scaled(algebra, p.factor + q.factor, p.rest);
    if (p.factor == -1 && q.factor == -1) return scaled(algebra, -1, plain(algebra, OP_ADD, p.rest, q.rest, 0));
    if (q.factor == -1) return plain(algebra, OP_SUBTRACT, a, q.rest, 0);
    if (p.factor == -1) return scaled(algebra, -1, plain(algebra, OP_SUBTRACT, p.rest, b, 0));
    return plain(algebra, OP_ADD, a, b, 0);
}

static int32_t multiplied(snlp_algebra *algebra, int32_t a, int32_t b) {
    if (a == SNLP_ZERO || b == SNLP_ZERO) return SNLP_ZERO;
    const product p = factored(algebra, a), q = factored(algebra, b);
    const double factor = p.factor * q.factor;
    if (!isnormal(factor)) return plain(algebra, OP_MULTIPLY, a, b, 0);
    const int32_t low = p.rest < q.rest ? p.rest : q.rest, high = p.rest < q.rest ? q.rest : p.rest;
    if (low == SNLP_ONE) return scaled(algebra, factor, high);
    if (low == high) return scaled(algebra, factor, plain(algebra, OP_SQUARE, low, 0, 0));
    return scaled(algebra, factor, plain(algebra, OP_MULTIPLY, low, high, 0));
}

int32_t snlp_combine(snlp_algebra *algebra, snlp_op op, int32_t a, int32_t b, int32_t c) {
    if (algebra->failed) return SNLP_ZERO;
    const snlp_formula *formulas = algebra->formulas.items, x = formulas[a], y = formulas[b], z = formulas[c];
    if (x.op == OP_NUMBER && y.op == OP_NUMBER && z.op == OP_NUMBER && op != OP_MULTIPLY)
        return snlp_literal(algebra, snlp_operate(op, x.number, y.number, z.number));
    switch (op) {
    case OP_NEGATE: return scaled(algebra, -1, a);
    case OP_ADD: return sum(algebra, a, b);
    case OP_SUBTRACT: return sum(algebra, a, scaled(algebra, -1, b));
    case OP_SQUARE: return multiplied(algebra, a, a);
    case OP_MULTIPLY: return multiplied(algebra, a, b);
    case OP_GUARDED_PRODUCT:
        if (x.op == OP_NUMBER || b == SNLP_ZERO) return multiplied(algebra, a, b);
        break;
    case OP_POWER:
        if (b == SNLP_ZERO || b == SNLP_ONE) return b == SNLP_ONE ? a : SNLP_ONE;
        if (y.op == OP_NUMBER && y.number == 2) return multiplied(algebra, a, a);
        if (y.op == OP_NUMBER && y.number == 0.5) return plain(algebra, OP_SQRT, a, 0, 0);
        break;
    case OP_SELECT:
        if (b == c) return b;
        break;
    default: break;
    }
    return plain(algebra, op, a, b, c);
}
