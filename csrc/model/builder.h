/* Turns expressions into rows: a constant, a linear part, and small terms that are grouped by shape.
 *
 * Rows 0 .. m - 1 are the constraints and row m is the objective. A subexpression that is too large for a term, or
 * that is large and shared, is lifted into a later row of its own: an intermediate. Row r > m is input r - m + n, and
 * reads only variables and earlier intermediates.
 *
 * After a failed allocation every call is harmless, and snlp_model_init reports it. */
#ifndef SNLP_BUILDER_H
#define SNLP_BUILDER_H

#include "model/group.h"
#include "model/product.h"

typedef int32_t snlp_expression; /* a position among the nodes; the first node is the number zero */

typedef struct {
    union {
        double number;
        int32_t index;
        snlp_expression operands[2];
    };
    snlp_expression third;
    uint16_t size; /* of its tree, at least, or UINT16_MAX */
    uint8_t op;
} snlp_node;

typedef struct {
    snlp_expression node;
    double weight;
} snlp_summand;

typedef struct {
    int32_t n, m;
    bool failed;
    SNLP_LIST(snlp_node) nodes; /* a caller may lower the count to drop expressions that it is done with */
    SNLP_LIST(snlp_summand) pending;
    SNLP_LIST(double) constants;  /* by row */
    SNLP_LIST(int32_t) ready;     /* by row - m: the first stage that may read the intermediate */
    SNLP_LIST(int32_t) linear_rows, linear_columns;
    SNLP_LIST(double) linear_values;
    SNLP_LIST(snlp_group) groups;
    SNLP_LIST(snlp_product) products;
    snlp_index shapes;
} snlp_builder;

void snlp_builder_init(snlp_builder *builder, int32_t n, int32_t m);
void snlp_builder_free(snlp_builder *builder);

/* An input weighs more than other nodes, because a term's Hessian grows with the square of their number. */
enum { SNLP_INPUT_SIZE = 6 };

static inline snlp_expression snlp_append_node(snlp_builder *builder, snlp_node node) {
    if (SNLP_PUSH(builder->nodes, node)) return (snlp_expression)builder->nodes.count - 1;
    builder->failed = true;
    return 0;
}

static inline snlp_expression snlp_number(snlp_builder *builder, double number) {
    return snlp_append_node(builder, (snlp_node){.op = OP_NUMBER, .size = 1, .number = number});
}

static inline snlp_expression snlp_input(snlp_builder *builder, int32_t index) {
    return snlp_append_node(builder, (snlp_node){.op = OP_INPUT, .size = SNLP_INPUT_SIZE, .index = index});
}

static inline snlp_expression snlp_parameter(snlp_builder *builder, int32_t index) {
    return snlp_append_node(builder, (snlp_node){.op = OP_PARAMETER, .size = 1, .index = index});
}

/* Operands beyond the operation's arity must be zero. */
snlp_expression snlp_apply(snlp_builder *builder, snlp_op op, snlp_expression a, snlp_expression b, snlp_expression c);

/* Call this before each use of an expression but the first, so that sharing cannot multiply the work. */
void snlp_reuse(snlp_builder *builder, snlp_expression expression);

/* Makes the expression an intermediate, and returns its index as an input. */
int32_t snlp_lift(snlp_builder *builder, snlp_expression expression);

/* Makes the entries of a product intermediates, and returns the first one's index as an input. It must have some. */
int32_t snlp_add_product(snlp_builder *builder, snlp_product product);

void snlp_add_expression(snlp_builder *builder, int32_t row, double weight, snlp_expression expression);
void snlp_add_linear(snlp_builder *builder, int32_t row, int32_t variable, double coefficient);

/* Appends a term of at most SNLP_TERM_SIZE nodes to the group of its shape. */
void snlp_add_term(snlp_builder *builder, int32_t row, double weight, snlp_expression term);

#endif
