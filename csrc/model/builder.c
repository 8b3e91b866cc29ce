#include "model/builder.h"

#include <math.h>
#include <string.h>

/* A shared expression up to this size is cheaper to repeat than to lift. */
enum { REPEATED_SIZE = 48 };

void snlp_builder_init(snlp_builder *builder, int32_t n, int32_t m) {
    *builder = (snlp_builder){.n = n, .m = m};
    builder->failed = !SNLP_RESERVE(builder->constants, (int64_t)m + 1) || !SNLP_PUSH(builder->ready, 0);
    if (builder->failed) return;
    builder->constants.count = (int64_t)m + 1;
    memset(builder->constants.items, 0, (size_t)builder->constants.count * sizeof(double));
    snlp_number(builder, 0);
}

void snlp_builder_free(snlp_builder *builder) {
    for (int64_t g = 0; g < builder->groups.count; g++) snlp_group_free(&builder->groups.items[g]);
    snlp_release(builder->groups.items);
    snlp_release(builder->products.items);
    snlp_release(builder->nodes.items);
    snlp_release(builder->pending.items);
    snlp_release(builder->constants.items);
    snlp_release(builder->ready.items);
    snlp_release(builder->linear_rows.items);
    snlp_release(builder->linear_columns.items);
    snlp_release(builder->linear_values.items);
    snlp_index_clear(&builder->shapes);
    *builder = (snlp_builder){.failed = true};
}

void snlp_add_linear(snlp_builder *builder, int32_t row, int32_t variable, double coefficient) {
    if (!SNLP_PUSH(builder->linear_rows, row) || !SNLP_PUSH(builder->linear_columns, variable) ||
        !SNLP_PUSH(builder->linear_values, coefficient))
        builder->failed = true;
}

/* Whether the operation only adds its operands up or scales one by a number. */
static bool is_linear(const snlp_node *nodes, snlp_op op, snlp_expression a, snlp_expression b) {
    if (op == OP_MULTIPLY) return nodes[a].op == OP_NUMBER || nodes[b].op == OP_NUMBER;
    if (op == OP_DIVIDE) return nodes[b].op == OP_NUMBER && nodes[b].number != 0;
    return op == OP_ADD || op == OP_SUBTRACT || op == OP_NEGATE;
}

/* Steps from a linear node to one operand, and leaves the other for later. */
static snlp_summand descend(snlp_builder *builder, const snlp_node *node, double weight) {
    const snlp_node *nodes = builder->nodes.items;
    const snlp_expression a = node->operands[0], b = node->operands[1];
    switch (node->op) {
    case OP_NEGATE: return (snlp_summand){a, -weight};
    case OP_DIVIDE: return (snlp_summand){a, weight / nodes[b].number};
    case OP_MULTIPLY:
        if (nodes[a].op == OP_NUMBER) return (snlp_summand){b, weight * nodes[a].number};
        return (snlp_summand){a, weight * nodes[b].number};
    default:
        if (!SNLP_PUSH(builder->pending, (snlp_summand){b, node->op == OP_ADD ? weight : -weight}))
            builder->failed = true;
        return (snlp_summand){a, weight};
    }
}

void snlp_add_expression(snlp_builder *builder, int32_t row, double weight, snlp_expression expression) {
    for (snlp_summand next = {expression, weight}; !builder->failed;) {
        const snlp_node *node = &builder->nodes.items[next.node];
        if (next.weight == 0) {
            /* adds nothing */
        } else if (node->op == OP_NUMBER) {
            builder->constants.items[row] += next.weight * node->number;
        } else if (node->op == OP_INPUT && node->index < builder->n) {
            snlp_add_linear(builder, row, node->index, next.weight);
        } else if (is_linear(builder->nodes.items, node->op, node->operands[0], node->operands[1])) {
            next = descend(builder, node, next.weight);
            continue;
        } else {
            snlp_add_term(builder, row, next.weight, next.node);
        }
        if (!builder->pending.count) return;
        next = builder->pending.items[--builder->pending.count];
    }
}

/* The node itself becomes the new input, so that everything which shares it gains. */
int32_t snlp_lift(snlp_builder *builder, snlp_expression expression) {
    if (builder->failed) return 0;
    if (builder->nodes.items[expression].op == OP_INPUT) return builder->nodes.items[expression].index;
    const int64_t row = builder->constants.count, index = row - builder->m + builder->n;
    if (index >= INT32_MAX || !SNLP_PUSH(builder->constants, 0) || !SNLP_PUSH(builder->ready, 0)) {
        builder->failed = true;
        return 0;
    }
    snlp_add_expression(builder, (int32_t)row, 1, expression);
    if (builder->nodes.items[expression].op != OP_NUMBER)
        builder->nodes.items[expression] =
            (snlp_node){.op = OP_INPUT, .size = SNLP_INPUT_SIZE, .index = (int32_t)index};
    return (int32_t)index;
}

static int32_t latest_stage(const snlp_builder *builder, const int32_t *inputs, int64_t count, int32_t stage) {
    for (int64_t k = 0; k < count; k++)
        if (inputs[k] > builder->n && builder->ready.items[inputs[k] - builder->n] > stage)
            stage = builder->ready.items[inputs[k] - builder->n];
    return stage;
}

int32_t snlp_add_product(snlp_builder *builder, snlp_product product) {
    if (builder->failed) return 0;
    const int64_t entries = (int64_t)product.height * product.width, depth = product.depth;
    product.first = (int32_t)builder->ready.count;
    product.stage = latest_stage(builder, product.right, depth * product.width, 0);
    if (product.kind == OP_INPUT)
        product.stage = latest_stage(builder, product.left, depth * product.height, product.stage);
    if (builder->n + product.first + entries >= INT32_MAX || !SNLP_RESERVE(builder->constants, entries) ||
        !SNLP_RESERVE(builder->ready, entries) || !SNLP_PUSH(builder->products, product)) {
        builder->failed = true;
        return 0;
    }
    for (int64_t k = 0; k < entries; k++) {
        builder->constants.items[builder->constants.count++] = 0;
        builder->ready.items[builder->ready.count++] = product.stage + 1;
    }
    return builder->n + product.first;
}

void snlp_reuse(snlp_builder *builder, snlp_expression expression) {
    if (!builder->failed && builder->nodes.items[expression].size > REPEATED_SIZE) snlp_lift(builder, expression);
}

static int tree_size(const snlp_node *nodes, int arity, snlp_expression a, snlp_expression b, snlp_expression c) {
    return 1 + nodes[a].size + (arity > 1 ? nodes[b].size : 0) + (arity > 2 ? nodes[c].size : 0);
}

snlp_expression snlp_apply(snlp_builder *builder, snlp_op op, snlp_expression a, snlp_expression b, snlp_expression c) {
    if (builder->failed) return 0;
    const snlp_node *nodes = builder->nodes.items;
    if (nodes[b].op == OP_NUMBER) {
        if (nodes[a].op == OP_NUMBER && nodes[c].op == OP_NUMBER)
            return snlp_number(builder, snlp_operate(op, nodes[a].number, nodes[b].number, nodes[c].number));
        if (op == OP_POWER && nodes[b].number == 0) return snlp_number(builder, 1);
        if (op == OP_POWER && nodes[b].number == 1) return a;
        if (op == OP_POWER && nodes[b].number == 2) op = OP_SQUARE, b = 0;
    }
    if (op == OP_SELECT && nodes[a].op == OP_NUMBER && !isnan(nodes[a].number)) return nodes[a].number != 0 ? b : c;

    /* A sum may grow without limit, since it is split. Anything else must fit in a term. */
    const int arity = snlp_arity(op);
    int size = tree_size(nodes, arity, a, b, c);
    while (size > SNLP_TERM_SIZE && !is_linear(nodes, op, a, b) && !builder->failed) {
        const snlp_expression larger = nodes[a].size >= nodes[b].size ? a : b;
        snlp_lift(builder, nodes[larger].size >= nodes[c].size ? larger : c);
        size = tree_size(nodes, arity, a, b, c);
    }
    const uint16_t capped = (uint16_t)(size < UINT16_MAX ? size : UINT16_MAX);
    return snlp_append_node(builder, (snlp_node){.op = (uint8_t)op, .size = capped, .operands = {a, b}, .third = c});
}
