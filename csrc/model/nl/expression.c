/* Expressions in prefix order, read with explicit stacks so that their depth is limited by memory alone. */
#include <math.h>

#include "model/nl/parser.h"

/* The operator codes that take more than one of our operations. */
enum {
    NL_PLUS = 0, NL_MINUS = 1, NL_TIMES = 2, NL_EXCESS = 6, NL_MIN = 11, NL_MAX = 12, NL_NEGATE = 16, NL_OR = 20,
    NL_AND = 21, NL_GREATER_EQUAL = 28, NL_GREATER = 29, NL_NOT_EQUAL = 30, NL_NOT = 34, NL_LOG10 = 42, NL_SUM = 54,
    NL_QUOTIENT = 55, NL_COUNT = 59, NL_PIECEWISE = 64, NL_ALL = 70, NL_ANY = 71, NL_IFF = 73, NL_LOGISTIC = 79,
    NL_SIGNED_POWER = 80, NL_CODES
};
enum { LIST = -1 };

/* The number of operands, or zero for a code that is refused; and the operation, where one is enough. */
static const struct {
    int8_t operands;
    uint8_t op;
} OPERATORS[NL_CODES] = {
    [NL_PLUS] = {2, OP_ADD}, [NL_MINUS] = {2, OP_SUBTRACT}, [NL_TIMES] = {2, OP_MULTIPLY}, [3] = {2, OP_DIVIDE},
    [4] = {2, OP_REMAINDER}, [5] = {2, OP_POWER}, [13] = {1, OP_FLOOR}, [14] = {1, OP_CEIL}, [15] = {1, OP_ABS},
    [NL_NEGATE] = {1, OP_NEGATE}, [22] = {2, OP_LESS}, [23] = {2, OP_LESS_EQUAL}, [24] = {2, OP_EQUAL},
    [35] = {3, OP_SELECT}, [37] = {1, OP_TANH}, [38] = {1, OP_TAN}, [39] = {1, OP_SQRT}, [40] = {1, OP_SINH},
    [41] = {1, OP_SIN}, [43] = {1, OP_LOG}, [44] = {1, OP_EXP}, [45] = {1, OP_COSH}, [46] = {1, OP_COS},
    [47] = {1, OP_ATANH}, [48] = {2, OP_ATAN2}, [49] = {1, OP_ATAN}, [50] = {1, OP_ASINH}, [51] = {1, OP_ASIN},
    [52] = {1, OP_ACOSH}, [53] = {1, OP_ACOS}, [56] = {2, OP_PRECISION}, [57] = {2, OP_ROUND}, [58] = {2, OP_TRUNCATE},
    [72] = {3, OP_SELECT}, [76] = {2, OP_POWER}, [77] = {1, OP_SQUARE}, [78] = {2, OP_POWER},
    [NL_MIN] = {LIST, OP_MIN}, [NL_MAX] = {LIST, OP_MAX}, [NL_SUM] = {LIST, OP_ADD}, [NL_COUNT] = {LIST, OP_ADD},
    [NL_ALL] = {LIST, OP_MIN}, [NL_ANY] = {LIST, OP_MAX}, [NL_PIECEWISE] = {LIST, 0},
    [NL_EXCESS] = {2, 0}, [NL_OR] = {2, 0}, [NL_AND] = {2, 0}, [NL_GREATER_EQUAL] = {2, 0}, [NL_GREATER] = {2, 0},
    [NL_NOT_EQUAL] = {2, 0}, [NL_NOT] = {1, 0}, [NL_LOG10] = {1, 0}, [NL_QUOTIENT] = {2, 0}, [NL_IFF] = {2, 0},
    [NL_LOGISTIC] = {1, 0}, [NL_SIGNED_POWER] = {2, 0}};

#define NUMBER(value) snlp_number(builder, value)
#define JOIN(op, a, b) snlp_apply(builder, op, a, b, 0)
#define NOT(a) JOIN(OP_EQUAL, a, 0)

/* Both are written with the sign s of their first operand, which is 1 at zero, so that s a is |a| with the derivatives
 * of one side there. */
static snlp_expression sign_of(snlp_builder *builder, snlp_expression a) {
    snlp_reuse(builder, a);
    return snlp_apply(builder, OP_SELECT, JOIN(OP_LESS, a, 0), NUMBER(-1), NUMBER(1));
}

/* The exponential is of a number that is not positive, and so cannot overflow. */
static snlp_expression logistic(snlp_builder *builder, snlp_expression a) {
    const snlp_expression small = JOIN(OP_EXP, JOIN(OP_NEGATE, JOIN(OP_MULTIPLY, sign_of(builder, a), a), 0), 0);
    const snlp_expression above = snlp_apply(builder, OP_SELECT, JOIN(OP_LESS, a, 0), small, NUMBER(1));
    return JOIN(OP_DIVIDE, above, JOIN(OP_ADD, NUMBER(1), small));
}

static snlp_expression signed_power(snlp_builder *builder, snlp_expression a, snlp_expression b) {
    const snlp_expression sign = sign_of(builder, a);
    return JOIN(OP_MULTIPLY, sign, JOIN(OP_POWER, JOIN(OP_MULTIPLY, sign, a), b));
}

static snlp_expression compound(snlp_builder *builder, int32_t code, snlp_expression a, snlp_expression b) {
    switch (code) {
    case NL_EXCESS: return JOIN(OP_MAX, JOIN(OP_SUBTRACT, a, b), 0);
    case NL_OR: return snlp_apply(builder, OP_SELECT, a, NUMBER(1), NOT(NOT(b)));
    case NL_AND: return snlp_apply(builder, OP_SELECT, a, NOT(NOT(b)), 0);
    case NL_GREATER_EQUAL: return JOIN(OP_LESS_EQUAL, b, a);
    case NL_GREATER: return JOIN(OP_LESS, b, a);
    case NL_NOT_EQUAL: return NOT(JOIN(OP_EQUAL, a, b));
    case NL_NOT: return NOT(a);
    case NL_LOG10: return JOIN(OP_DIVIDE, JOIN(OP_LOG, a, 0), NUMBER(log(10)));
    case NL_QUOTIENT: return JOIN(OP_TRUNCATE, JOIN(OP_DIVIDE, a, b), 0);
    case NL_LOGISTIC: return logistic(builder, a);
    case NL_SIGNED_POWER: return signed_power(builder, a, b);
    default: a = NOT(a); return JOIN(OP_EQUAL, a, NOT(b));
    }
}

/* Joins neighbours round by round, which keeps a long list shallow. */
static snlp_expression reduce(snlp_builder *builder, snlp_op op, snlp_expression *items, int64_t count) {
    for (; count > 1; count = (count + 1) / 2)
        for (int64_t k = 0; k < count; k += 2)
            items[k / 2] = k + 1 < count ? JOIN(op, items[k], items[k + 1]) : items[k];
    return count ? items[0] : 0;
}

/* Slopes and breakpoints alternate, and the argument comes last. The function is zero at zero, so it is the slope
 * there plus a hinge at each breakpoint that opens away from zero. */
static snlp_expression piecewise(snlp_parser *parser, const snlp_expression *items, int64_t count) {
    snlp_builder *builder = parser->builder;
    for (int64_t k = 0; k < count - 1; k++) {
        const snlp_node *nodes = builder->nodes.items;
        if (nodes[items[k]].op != OP_NUMBER || (k % 2 && k > 1 && nodes[items[k]].number < nodes[items[k - 2]].number))
            return snlp_scan_fail(&parser->in, "a piecewise-linear term needs numbers, with increasing breakpoints"), 0;
    }
    const snlp_expression x = items[count - 1];
    snlp_expression slope_at_zero = items[0], sum = 0;
    snlp_reuse(builder, x);
    for (int64_t k = 1; k < count - 1 && !builder->failed; k += 2) {
        const bool left = builder->nodes.items[items[k]].number < 0;
        const snlp_expression hinge = JOIN(OP_MAX, JOIN(OP_SUBTRACT, left ? items[k] : x, left ? x : items[k]), 0);
        sum = JOIN(OP_ADD, sum, JOIN(OP_MULTIPLY, JOIN(OP_SUBTRACT, items[k + 1], items[k - 1]), hinge));
        if (left) slope_at_zero = items[k + 1];
    }
    return JOIN(OP_ADD, sum, JOIN(OP_MULTIPLY, slope_at_zero, x));
}

static snlp_expression close_frame(snlp_parser *parser) {
    const snlp_frame *frame = &parser->frames.items[--parser->frames.count];
    snlp_expression *items = parser->operands.items + frame->base;
    const int64_t count = parser->operands.count - frame->base;
    parser->operands.count = frame->base;
    if (frame->code < 0) {
        const snlp_expression call = snlp_nl_close_call(parser, -1 - frame->code, items, (int32_t)count);
        if (frame->level > parser->level) parser->level = frame->level;
        return call;
    }
    const snlp_op op = OPERATORS[frame->code].op;
    if (OPERATORS[frame->code].operands == LIST)
        return op ? reduce(parser->builder, op, items, count) : piecewise(parser, items, count);
    const snlp_expression second = count > 1 ? items[1] : 0;
    if (!op) return compound(parser->builder, frame->code, items[0], second);
    return snlp_apply(parser->builder, op, items[0], second, count > 2 ? items[2] : 0);
}

/* The factor in the row of the operand that comes next, or zero if it is not known. */
static double next_weight(const snlp_parser *parser, const snlp_frame *frame) {
    if (frame->weight == 0) return 0;
    switch (frame->code) {
    case NL_PLUS:
    case NL_SUM: return frame->weight;
    case NL_MINUS: return frame->missing == 2 ? frame->weight : -frame->weight;
    case NL_NEGATE: return -frame->weight;
    case NL_TIMES: {
        if (frame->missing == 2) return 0;
        const snlp_node *factor = &parser->builder->nodes.items[parser->operands.items[frame->base]];
        return factor->op == OP_NUMBER && isfinite(factor->number) ? frame->weight * factor->number : 0;
    }
    default: return 0;
    }
}

static void refuse_operator(snlp_scanner *in, int32_t code) {
    if (code >= 60 && code <= 75)
        snlp_scan_fail(in, "operator o%d belongs to logical constraints, which are not supported", code);
    else snlp_scan_fail(in, "o%d is not an operator", code);
}

static void push_frame(snlp_parser *parser, int32_t code, int32_t missing, double weight) {
    const snlp_frame frame = {code, missing, (int32_t)parser->operands.count, (int32_t)parser->builder->nodes.count,
                              weight, parser->level};
    if (!SNLP_PUSH(parser->frames, frame) || !SNLP_RESERVE(parser->operands, 1)) parser->builder->failed = true;
}

static void open_call(snlp_parser *parser) {
    snlp_scanner *in = &parser->in;
    const snlp_calls *calls = &parser->file->calls;
    const int32_t function = snlp_scan_index(in, calls->functions, "a function's index");
    if (!in->failed && calls->names[function] < 0) snlp_scan_fail(in, "function %d is not declared", function);
    push_frame(parser, -1 - function, snlp_scan_index(in, SNLP_MOST_ARGUMENTS + 1, "the number of arguments"), 0);
    parser->level = 0;
    snlp_scan_end_line(in);
}

static void open_frame(snlp_parser *parser, double weight) {
    snlp_scanner *in = &parser->in;
    const int32_t code = snlp_scan_index(in, INT32_MAX, "an operator code");
    int32_t missing = code < NL_CODES ? OPERATORS[code].operands : 0;
    if (!missing) refuse_operator(in, code);
    snlp_scan_end_line(in);
    if (missing == LIST) {
        missing = snlp_scan_index(in, INT32_MAX / 2, "the number of operands");
        if (!missing && code != NL_SUM) snlp_scan_fail(in, "operator o%d has no operands", code);
        if (code == NL_PIECEWISE) missing *= 2;
        snlp_scan_end_line(in);
    }
    if (parser->frames.count) weight = next_weight(parser, &parser->frames.items[parser->frames.count - 1]);
    push_frame(parser, code, missing, weight);
}

snlp_expression snlp_nl_read_reference(snlp_parser *parser) {
    const int32_t n = parser->file->n;
    const int32_t index = snlp_scan_index(&parser->in, n + parser->file->defined, "a variable's index");
    if (index < n || parser->in.failed) return snlp_input(parser->builder, index);
    snlp_definition *definition = &parser->definitions[index - n];
    if (definition->state == SNLP_UNDEFINED) snlp_scan_fail(&parser->in, "v%d is used before it is defined", index);
    if (definition->state == SNLP_USED) snlp_reuse(parser->builder, definition->expression);
    definition->state = SNLP_USED;
    if (definition->level > parser->level) parser->level = definition->level;
    return definition->expression;
}

static double read_constant(snlp_scanner *in, char letter) {
    if (letter == 'n' || !in->binary) return snlp_scan_number(in, "a constant");
    int16_t narrow;
    int32_t wide;
    if (letter == 's') return snlp_scan_bytes(in, &narrow, sizeof narrow, "a constant"), narrow;
    return snlp_scan_bytes(in, &wide, sizeof wide, "a constant"), wide;
}

static snlp_expression read_leaf(snlp_parser *parser, char letter) {
    snlp_scanner *in = &parser->in;
    snlp_expression leaf = 0;
    if (letter == 'v') leaf = snlp_nl_read_reference(parser);
    else if (letter == 'n' || letter == 's' || letter == 'l')
        leaf = snlp_number(parser->builder, read_constant(in, letter));
    else if (letter == 'h' && parser->frames.count && parser->frames.items[parser->frames.count - 1].code < 0)
        leaf = snlp_nl_read_string(parser);
    else if (!in->failed) in->at--, snlp_scan_expected(in, "an operator, a variable or a constant");
    snlp_scan_end_line(in);
    return leaf;
}

static void take_operand(snlp_parser *parser, int32_t row, snlp_expression operand) {
    snlp_frame *frame = &parser->frames.items[parser->frames.count - 1];
    frame->missing--;
    if (frame->code == NL_SUM && frame->weight != 0) {
        snlp_add_expression(parser->builder, row, frame->weight, operand);
        parser->builder->nodes.count = frame->nodes;
    } else if (!SNLP_PUSH(parser->operands, operand)) {
        parser->builder->failed = true;
    }
}

snlp_expression snlp_nl_read_expression(snlp_parser *parser, int32_t row, double weight) {
    while (snlp_parser_ok(parser)) {
        snlp_expression done;
        if (parser->frames.count && !parser->frames.items[parser->frames.count - 1].missing) {
            done = close_frame(parser);
        } else {
            const char letter = snlp_scan_letter(&parser->in, "the rest of an expression");
            if (letter == 'o' || letter == 'f') {
                if (letter == 'o') open_frame(parser, weight);
                else open_call(parser);
                continue;
            }
            done = read_leaf(parser, letter);
        }
        if (!parser->frames.count) return done;
        if (!parser->in.failed) take_operand(parser, row, done);
    }
    return 0;
}
