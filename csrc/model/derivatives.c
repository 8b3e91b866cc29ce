/* The rules of differentiation. Applied twice, they give second derivatives.
 *
 * They run forwards, so a branch that is not taken never enters a product, and its NaN cannot reach the result. */
#include <math.h>

#include "model/symbolic.h"

#define NUMBER(value) snlp_literal(algebra, value)
#define CALL(op, a) snlp_combine(algebra, op, a, 0, 0)
#define JOIN(op, a, b) snlp_combine(algebra, op, a, b, 0)
#define ADD(a, b) JOIN(OP_ADD, a, b)
#define SUBTRACT(a, b) JOIN(OP_SUBTRACT, a, b)
#define MULTIPLY(a, b) JOIN(OP_MULTIPLY, a, b)
#define GUARDED(a, b) JOIN(OP_GUARDED_PRODUCT, a, b)
#define INVERSE(a) JOIN(OP_DIVIDE, SNLP_ONE, a)
#define IF_LESS(a, b, yes, no) snlp_combine(algebra, OP_SELECT, JOIN(OP_LESS, a, b), yes, no)

/* The derivative of `self`, which is op(a), by a. */
static int32_t slope(snlp_algebra *algebra, snlp_op op, int32_t self, int32_t a) {
    switch (op) {
    case OP_SQUARE: return MULTIPLY(NUMBER(2), a);
    case OP_SQRT: return MULTIPLY(NUMBER(0.5), INVERSE(self));
    case OP_EXP: return self;
    case OP_EXPM1: return CALL(OP_EXP, a);
    case OP_LOG: return INVERSE(a);
    case OP_LOG1P: return INVERSE(ADD(SNLP_ONE, a));
    case OP_SIN: return CALL(OP_COS, a);
    case OP_COS: return CALL(OP_NEGATE, CALL(OP_SIN, a));
    case OP_TAN: return ADD(SNLP_ONE, CALL(OP_SQUARE, self));
    case OP_ASIN: return INVERSE(CALL(OP_SQRT, SUBTRACT(SNLP_ONE, CALL(OP_SQUARE, a))));
    case OP_ACOS: return CALL(OP_NEGATE, slope(algebra, OP_ASIN, self, a));
    case OP_ATAN: return INVERSE(ADD(SNLP_ONE, CALL(OP_SQUARE, a)));
    case OP_SINH: return CALL(OP_COSH, a);
    case OP_COSH: return CALL(OP_SINH, a);
    case OP_TANH: return SUBTRACT(SNLP_ONE, CALL(OP_SQUARE, self));
    case OP_ASINH: return INVERSE(CALL(OP_SQRT, ADD(CALL(OP_SQUARE, a), SNLP_ONE)));
    case OP_ACOSH: return INVERSE(CALL(OP_SQRT, SUBTRACT(CALL(OP_SQUARE, a), SNLP_ONE)));
    case OP_ATANH: return INVERSE(SUBTRACT(SNLP_ONE, CALL(OP_SQUARE, a)));
    case OP_ABS: return IF_LESS(a, SNLP_ZERO, NUMBER(-1), SNLP_ONE);
    case OP_SOFTPLUS: return CALL(OP_EXPIT, a);
    case OP_EXPIT: return MULTIPLY(self, CALL(OP_EXPIT, CALL(OP_NEGATE, a)));
    case OP_ERF: return MULTIPLY(NUMBER(M_2_SQRTPI), CALL(OP_EXP, CALL(OP_NEGATE, CALL(OP_SQUARE, a))));
    case OP_ERFC: return CALL(OP_NEGATE, slope(algebra, OP_ERF, self, a));
    case OP_LOG_NDTR:
        return MULTIPLY(NUMBER(1 / sqrt(2 * M_PI)),
                        CALL(OP_EXP, SUBTRACT(MULTIPLY(NUMBER(-0.5), CALL(OP_SQUARE, a)), self)));
    case OP_LOG_GAMMA: return JOIN(OP_POLYGAMMA, a, SNLP_ZERO);
    case OP_GAMMA: return MULTIPLY(self, JOIN(OP_POLYGAMMA, a, SNLP_ZERO));
    default: return SNLP_ZERO; /* steps */
    }
}

/* The guards give 0^b its derivatives: by a when b is zero, and by b when b is positive. */
static int32_t of_power(snlp_algebra *algebra, int32_t self, int32_t a, int32_t b, int32_t da, int32_t db) {
    const int32_t by_base = da ? MULTIPLY(GUARDED(b, JOIN(OP_POWER, a, SUBTRACT(b, SNLP_ONE))), da) : SNLP_ZERO;
    return db ? ADD(by_base, MULTIPLY(GUARDED(self, CALL(OP_LOG, a)), db)) : by_base;
}

static int32_t of_formula(snlp_algebra *algebra, int32_t self, const int32_t *derivative) {
    const snlp_formula formula = algebra->formulas.items[self];
    const int32_t a = formula.a, b = formula.b, da = derivative[a], db = derivative[b], dc = derivative[formula.c];
    if (!da && !db && !dc) return SNLP_ZERO;
    switch (formula.op) {
    case OP_SCALE: return MULTIPLY(NUMBER(formula.number), da);
    case OP_ADD: return ADD(da, db);
    case OP_SUBTRACT: return SUBTRACT(da, db);
    case OP_MULTIPLY: return ADD(MULTIPLY(da, b), MULTIPLY(a, db));
    case OP_GUARDED_PRODUCT: return ADD(GUARDED(da, b), GUARDED(a, db));
    case OP_DIVIDE: return MULTIPLY(SUBTRACT(da, MULTIPLY(self, db)), INVERSE(b));
    case OP_POWER: return of_power(algebra, self, a, b, da, db);
    case OP_ATAN2:
        return MULTIPLY(SUBTRACT(MULTIPLY(b, da), MULTIPLY(a, db)), INVERSE(ADD(MULTIPLY(a, a), MULTIPLY(b, b))));
    case OP_MIN: return IF_LESS(b, a, db, da);
    case OP_MAX: return IF_LESS(a, b, db, da);
    case OP_REMAINDER: return SUBTRACT(da, MULTIPLY(JOIN(OP_TRUNCATE, JOIN(OP_DIVIDE, a, b), SNLP_ZERO), db));
    case OP_POLYGAMMA: return MULTIPLY(JOIN(OP_POLYGAMMA, a, ADD(b, SNLP_ONE)), da);
    case OP_SELECT: return snlp_combine(algebra, OP_SELECT, a, db, dc);
    default: return MULTIPLY(slope(algebra, (snlp_op)formula.op, self, a), da);
    }
}

void snlp_differentiate(snlp_algebra *algebra, int32_t count, int place, int32_t *derivative) {
    for (int32_t k = 0; k < count; k++) {
        const snlp_formula *formula = &algebra->formulas.items[k];
        if (formula->op == OP_INPUT) derivative[k] = formula->a == place ? SNLP_ONE : SNLP_ZERO;
        else if (formula->op < OP_NEGATE || formula->op == OP_SCATTER) derivative[k] = SNLP_ZERO;
        else derivative[k] = of_formula(algebra, k, derivative);
    }
}
