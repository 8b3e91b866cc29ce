/* The operations that expressions are made of. */
#ifndef SNLP_OPERATIONS_H
#define SNLP_OPERATIONS_H

typedef enum {
    /* Leaves. An input is a variable or an intermediate. A column is a number that differs from term to term. */
    OP_NUMBER, OP_INPUT, OP_PARAMETER, OP_COLUMN,
    /* One operand. */
    OP_NEGATE, OP_SQUARE, OP_SQRT, OP_EXP, OP_EXPM1, OP_LOG, OP_LOG1P, OP_SIN, OP_COS, OP_TAN, OP_ASIN, OP_ACOS,
    OP_ATAN, OP_SINH, OP_COSH, OP_TANH, OP_ASINH, OP_ACOSH, OP_ATANH, OP_ABS, OP_FLOOR, OP_CEIL,
    OP_SOFTPLUS, OP_EXPIT, OP_ERF, OP_ERFC, OP_LOG_NDTR, OP_LOG_GAMMA, OP_GAMMA,
    /* Two. A comparison gives 1 or 0. A guarded product is zero when its first factor is, whatever the second. */
    OP_ADD, OP_SUBTRACT, OP_MULTIPLY, OP_DIVIDE, OP_POWER, OP_ATAN2, OP_MIN, OP_MAX, OP_LESS, OP_LESS_EQUAL, OP_EQUAL,
    OP_REMAINDER, OP_ROUND, OP_TRUNCATE, OP_PRECISION, OP_GUARDED_PRODUCT, OP_POLYGAMMA,
    /* Two, of which the second is a parameter: the place among the parameters where a table of special.h begins. */
    OP_INTERVAL, OP_ENTRY,
    /* Three: b where a is not zero, else c. */
    OP_SELECT,
    /* Only on tapes. */
    OP_SCALE, OP_INTEGER_POWER, OP_SCATTER, OP_TOTAL
} snlp_op;

static inline int snlp_arity(snlp_op op) { return op < OP_NEGATE ? 0 : op < OP_ADD ? 1 : op < OP_SELECT ? 2 : 3; }

/* By operation, up to OP_SELECT. Where NumPy has the function, the name is NumPy's. */
extern const char *const snlp_operation_names[];

/* The value of an operation from OP_NEGATE to OP_SELECT. Operands beyond its arity are ignored. */
double snlp_operate(snlp_op op, double a, double b, double c);

#endif
