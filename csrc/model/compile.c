/* From a group's shape to three straight-line tapes: its value, its gradient and its Hessian. */
#include <math.h>
#include <string.h>

#include "model/group.h"
#include "model/symbolic.h"

void snlp_group_free(snlp_group *group) {
    snlp_release(group->shape);
    snlp_release(group->indices.items);
    snlp_release(group->numbers.items);
    for (int order = 0; order < SNLP_ORDERS; order++) {
        snlp_release(group->tapes[order].code.items);
        snlp_release(group->tapes[order].outputs.items);
    }
}

/* Gives each column its formula: a literal if all terms agree on it. The other columns close ranks. */
static void settle_columns(snlp_group *group, snlp_algebra *algebra, int32_t *columns) {
    const int64_t width = group->number_width;
    double *numbers = group->numbers.items;
    int kept[SNLP_TERM_SIZE + 1] = {0}, count = 1;
    for (int k = 1; k < width; k++) {
        int64_t term = 1;
        while (term < group->count && numbers[term * width + k] == numbers[k]) term++;
        if (term == group->count) {
            columns[k] = snlp_literal(algebra, numbers[k]);
        } else {
            columns[k] = snlp_intern(algebra, (snlp_formula){.op = OP_COLUMN, .a = count});
            kept[count++] = k;
        }
    }
    for (int64_t term = 0; term < group->count && count < width; term++)
        for (int k = 0; k < count; k++) numbers[term * count + k] = numbers[term * width + kept[k]];
    group->number_width = count;
}

static int degree_of(snlp_op op, int a, int b, int c) {
    const int larger = a > b ? a : b;
    if (op == OP_NEGATE || op == OP_ADD || op == OP_SUBTRACT || (op == OP_DIVIDE && !b)) return larger;
    if (op == OP_SELECT && !a) return b > c ? b : c;
    const int degree = op == OP_MULTIPLY ? a + b : op == OP_SQUARE ? 2 * a : 3 * (larger + c);
    return degree < 3 ? degree : 3;
}

/* The formula of the shape. Sets the group's degree. */
static int32_t read_shape(snlp_group *group, snlp_algebra *algebra) {
    struct {
        int32_t formula;
        int degree;
    } stack[SNLP_TERM_SIZE + 2] = {{0}}, *top = stack;
    int32_t columns[SNLP_TERM_SIZE + 1];
    settle_columns(group, algebra, columns);
    for (const uint8_t *at = group->shape; at < group->shape + group->shape_length; top++) {
        const snlp_op op = *at++;
        const int arity = snlp_arity(op);
        if (arity) {
            memset(top, 0, 2 * sizeof *top);
            top -= arity;
            top->formula = snlp_combine(algebra, op, top[0].formula, top[1].formula, top[2].formula);
            top->degree = degree_of(op, top[0].degree, top[1].degree, top[2].degree);
            continue;
        }
        const uint8_t byte = *at++;
        top->degree = op == OP_INPUT;
        if (op == OP_NUMBER) top->formula = snlp_literal(algebra, (int8_t)byte / 2.0);
        else if (op == OP_COLUMN) top->formula = columns[byte];
        else top->formula = snlp_intern(algebra, (snlp_formula){.op = op, .a = byte});
    }
    group->degree = stack[0].degree;
    return stack[0].formula;
}

/* An output is a formula too, so it is scattered soon after it is known and frees its register. */
static void add_output(snlp_group *group, snlp_algebra *algebra, snlp_order order, int32_t value, int first,
                       int second) {
    if (value == SNLP_ZERO || algebra->failed) return;
    snlp_tape *tape = &group->tapes[order];
    const snlp_formula formula = algebra->formulas.items[value];
    snlp_formula output = {.op = OP_SCATTER, .a = value, .b = (int32_t)tape->outputs.count, .c = order, .number = 1};
    if (formula.op == OP_SCALE) output.a = formula.a, output.number = formula.number;
    if (formula.op == OP_NUMBER) output.a = SNLP_ONE, output.number = formula.number;
    snlp_intern(algebra, output);
    if (!SNLP_PUSH(tape->outputs, (snlp_output){(uint8_t)first, (uint8_t)second})) algebra->failed = true;
}

/* Differentiates values[0 .. count - 1] by one input, into `results`. */
static void by_input(snlp_algebra *algebra, int place, const int32_t *values, int count, int32_t *results) {
    int32_t last = 0;
    for (int k = 0; k < count; k++) last = values[k] > last ? values[k] : last;
    int32_t *derivative = algebra->failed ? NULL : SNLP_NEW(int32_t, last + 1);
    if (derivative) snlp_differentiate(algebra, last + 1, place, derivative);
    else algebra->failed = true;
    for (int k = 0; k < count; k++) results[k] = derivative ? derivative[values[k]] : SNLP_ZERO;
    snlp_release(derivative);
}

static void add_outputs(snlp_group *group, snlp_algebra *algebra, int32_t value) {
    int32_t gradient[SNLP_TERM_SIZE + 1], hessian[SNLP_TERM_SIZE + 1];
    add_output(group, algebra, SNLP_VALUES, value, 0, 0);
    for (int i = 1; i < group->index_width; i++) {
        by_input(algebra, i, &value, 1, &gradient[i]);
        add_output(group, algebra, SNLP_FIRST, gradient[i], i, 0);
    }
    for (int i = 1; i < group->index_width; i++) {
        by_input(algebra, i, gradient + 1, i, hessian + 1);
        for (int j = 1; j <= i; j++) add_output(group, algebra, SNLP_SECOND, hessian[j], i, j);
    }
}

/* The formula as the kernel runs it. */
static snlp_formula lowered(const snlp_formula *formulas, int32_t k) {
    const snlp_formula formula = formulas[k];
    if (formula.op != OP_POWER || formulas[formula.b].op != OP_NUMBER) return formula;
    const double exponent = formulas[formula.b].number;
    if (!(fabs(exponent) <= 16) || exponent != trunc(exponent)) return formula;
    return (snlp_formula){.op = OP_INTEGER_POWER, .a = formula.a, .number = exponent};
}

/* last_use[k] becomes the last formula of this tape to read formula k, or zero if the tape does not need it. */
static void find_last_uses(const snlp_algebra *algebra, snlp_order order, int32_t *last_use) {
    memset(last_use, 0, (size_t)algebra->formulas.count * sizeof *last_use);
    for (int32_t k = (int32_t)algebra->formulas.count - 1; k > 0; k--) {
        const snlp_formula formula = lowered(algebra->formulas.items, k);
        if (formula.op == OP_SCATTER && formula.c == (int32_t)order) last_use[k] = k;
        const int32_t operands[] = {formula.a, formula.b, formula.c};
        for (int i = 0; last_use[k] && i < snlp_operand_count(&formula); i++)
            if (!last_use[operands[i]]) last_use[operands[i]] = k;
    }
}

/* Writes the needed formulas in order, giving each a register that is free again after its last use. */
static bool write_tape(snlp_group *group, const snlp_algebra *algebra, snlp_order order, int32_t *work) {
    const int32_t count = (int32_t)algebra->formulas.count;
    int32_t *last_use = work, *home = work + count, *spare = work + 2 * count, spares = 0;
    snlp_tape *tape = &group->tapes[order];
    find_last_uses(algebra, order, last_use);
    for (int32_t k = 0; k < count; k++) {
        if (!last_use[k]) continue;
        const snlp_formula formula = lowered(algebra->formulas.items, k);
        int32_t operands[] = {formula.a, formula.b, formula.c};
        for (int i = 0; i < snlp_operand_count(&formula); i++) {
            const int32_t operand = operands[i];
            operands[i] = home[operand];
            if (last_use[operand] == k) spare[spares++] = home[operand], last_use[operand] = 0;
        }
        snlp_instruction step = {
            (uint16_t)formula.op, 0, (uint16_t)operands[0], (uint16_t)operands[1], {formula.number}};
        if (formula.op == OP_SELECT) step.c = operands[2];
        if (formula.op != OP_SCATTER) step.target = (uint16_t)(home[k] = spares ? spare[--spares] : tape->registers++);
        else if (order == SNLP_VALUES && group->stage == SNLP_OBJECTIVE_STAGE) step.op = OP_TOTAL;
        if (tape->registers > UINT16_MAX || !SNLP_PUSH(tape->code, step)) return false;
    }
    return true;
}

bool snlp_group_compile(snlp_group *group) {
    snlp_algebra algebra;
    snlp_algebra_init(&algebra);
    add_outputs(group, &algebra, read_shape(group, &algebra));
    int32_t *work = algebra.failed ? NULL : SNLP_NEW(int32_t, 3 * algebra.formulas.count);
    bool done = work != NULL;
    for (int order = 0; done && order < SNLP_ORDERS; order++)
        done = write_tape(group, &algebra, (snlp_order)order, work);
    snlp_release(work);
    snlp_algebra_free(&algebra);
    return done;
}
