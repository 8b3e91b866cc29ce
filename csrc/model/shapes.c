/* Takes a term apart into its shape and its data, and files it with the terms of the same shape. */
#include <math.h>
#include <string.h>

#include "model/builder.h"

typedef struct {
    const snlp_node *nodes;
    uint64_t hash;
    int length, index_count, number_count;
    uint8_t shape[2 * SNLP_TERM_SIZE];
    uint8_t kinds[SNLP_TERM_SIZE + 1];
    int32_t indices[SNLP_TERM_SIZE + 1];
    double numbers[SNLP_TERM_SIZE + 1];
} description;

static inline void write_byte(description *term, int byte) {
    term->shape[term->length++] = (uint8_t)byte;
    term->hash = term->hash * 131 + (uint8_t)byte;
}

static inline void write_leaf(description *term, const snlp_node *leaf) {
    int place = 1;
    if (leaf->op == OP_NUMBER) {
        term->numbers[place = term->number_count++] = leaf->number;
    } else {
        while (place < term->index_count && (term->indices[place] != leaf->index || term->kinds[place] != leaf->op))
            place++;
        term->indices[place] = leaf->index, term->kinds[place] = leaf->op;
        term->index_count += place == term->index_count;
    }
    write_byte(term, leaf->op == OP_NUMBER ? OP_COLUMN : leaf->op);
    write_byte(term, place);
}

/* Small exponents belong to the shape, because their powers and derivatives need no call to pow. */
static bool is_plain_exponent(const snlp_node *node) {
    return node->op == OP_NUMBER && fabs(node->number) <= 16 && 2 * node->number == (int)(2 * node->number);
}

/* The depth of these calls is bounded by SNLP_TERM_SIZE. */
static void describe(description *term, const snlp_node *node) {
    const int arity = snlp_arity(node->op);
    for (int k = 0; k < arity; k++) {
        const snlp_node *operand = &term->nodes[k < 2 ? node->operands[k] : node->third];
        if (node->op == OP_POWER && k == 1 && is_plain_exponent(operand))
            write_byte(term, OP_NUMBER), write_byte(term, (int)(2 * operand->number));
        else if (snlp_arity(operand->op)) describe(term, operand);
        else write_leaf(term, operand);
    }
    if (arity) write_byte(term, node->op);
    else write_leaf(term, node);
}

static int32_t stage_of(snlp_builder *builder, const description *term, int32_t row) {
    if (row <= builder->m) return row < builder->m ? SNLP_CONSTRAINT_STAGE : SNLP_OBJECTIVE_STAGE;
    int32_t stage = 0, *ready = builder->ready.items;
    for (int k = 1; k < term->index_count; k++) {
        const int32_t intermediate = term->indices[k] - builder->n;
        if (term->kinds[k] == OP_INPUT && intermediate > 0 && ready[intermediate] > stage) stage = ready[intermediate];
    }
    if (ready[row - builder->m] <= stage) ready[row - builder->m] = stage + 1;
    return stage;
}

static snlp_group *group_of(snlp_builder *builder, const description *term, int32_t stage) {
    const uint32_t hash = (uint32_t)snlp_mix(snlp_mix(0, term->hash), (uint64_t)stage);
    uint32_t probe = 0;
    for (int32_t g; (g = snlp_index_next(&builder->shapes, hash, &probe)) >= 0;) {
        snlp_group *group = &builder->groups.items[g];
        if (group->stage == stage && group->shape_length == term->length &&
            !memcmp(group->shape, term->shape, (size_t)term->length))
            return group;
    }
    const snlp_group fresh = {.stage = stage, .shape_length = term->length,
                              .index_width = term->index_count, .number_width = term->number_count};
    if (!SNLP_PUSH(builder->groups, fresh)) return NULL;
    snlp_group *group = &builder->groups.items[builder->groups.count - 1];
    if (!(group->shape = SNLP_NEW(uint8_t, term->length))) return NULL;
    memcpy(group->shape, term->shape, (size_t)term->length);
    return snlp_index_insert(&builder->shapes, hash, (int32_t)builder->groups.count - 1) ? group : NULL;
}

void snlp_add_term(snlp_builder *builder, int32_t row, double weight, snlp_expression root) {
    description term;
    term.nodes = builder->nodes.items;
    term.hash = 0, term.length = 0, term.index_count = term.number_count = 1;
    term.indices[0] = row, term.numbers[0] = weight;
    describe(&term, &term.nodes[root]);

    snlp_group *group = group_of(builder, &term, stage_of(builder, &term, row));
    if (!group || !SNLP_RESERVE(group->indices, term.index_count) || !SNLP_RESERVE(group->numbers, term.number_count)) {
        builder->failed = true;
        return;
    }
    for (int k = 0; k < term.index_count; k++) group->indices.items[group->indices.count++] = term.indices[k];
    for (int k = 0; k < term.number_count; k++) group->numbers.items[group->numbers.count++] = term.numbers[k];
    group->count++;
}
