/* Formulas for one shape and its derivatives. Equal formulas are stored once, and zeros never appear in a product. */
#ifndef SNLP_SYMBOLIC_H
#define SNLP_SYMBOLIC_H

#include "model/containers.h"
#include "model/operations.h"

enum { SNLP_ZERO, SNLP_ONE }; /* the first two formulas */

/* Operands are earlier formulas. A leaf keeps its place in `a`. OP_SCALE is number * a, and stands for negation too. */
typedef struct {
    int32_t op, a, b, c;
    double number;
} snlp_formula;

typedef struct {
    SNLP_LIST(snlp_formula) formulas;
    snlp_index index;
    bool failed; /* an allocation did; every result is SNLP_ZERO from then on */
} snlp_algebra;

void snlp_algebra_init(snlp_algebra *algebra);
void snlp_algebra_free(snlp_algebra *algebra);

/* The formula as it is given. */
int32_t snlp_intern(snlp_algebra *algebra, snlp_formula formula);
int32_t snlp_literal(snlp_algebra *algebra, double number);

/* The operation, simplified. Operands beyond its arity must be SNLP_ZERO. */
int32_t snlp_combine(snlp_algebra *algebra, snlp_op op, int32_t a, int32_t b, int32_t c);

/* Fills derivative[k] for each of the first `count` formulas, by the input at `place`. */
void snlp_differentiate(snlp_algebra *algebra, int32_t count, int place, int32_t *derivative);

static inline int snlp_operand_count(const snlp_formula *formula) {
    return formula->op > OP_SELECT ? 1 : snlp_arity((snlp_op)formula->op);
}

#endif
