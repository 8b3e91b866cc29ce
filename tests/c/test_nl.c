/* The .nl reader and the evaluator on random models, sound and damaged. `test_nl ROUNDS SEED` runs for longer. */
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "check.h"
#include "model/evaluator.h"
#include "model/nl/reader.h"

enum { CAPACITY = 1 << 17 };

typedef struct {
    char data[CAPACITY];
    int length, references;
    bool binary;
    uint64_t state;
} writer;

/* A line of text or a binary record. In the layout, i is an int, f a double, w a word, @ the letter f, and the rest is
 * literal. */
static void record(writer *out, const char *layout, ...) {
    va_list fields;
    va_start(fields, layout);
    for (const char *kind = layout; *kind; kind++) {
        char *at = out->data + out->length;
        if (*kind == 'f') {
            const double number = va_arg(fields, double);
            out->length += out->binary ? (memcpy(at, &number, 8), 8) : sprintf(at, "%.17g ", number);
        } else if (*kind == 'i') {
            const int32_t number = va_arg(fields, int);
            out->length += out->binary ? (memcpy(at, &number, 4), 4) : sprintf(at, "%d ", number);
        } else if (*kind == 'w') {
            out->length +=
                out->binary ? (memcpy(at, &(int32_t){3}, 4), memcpy(at + 4, "ref", 3), 7) : sprintf(at, "ref");
        } else if (*kind != ' ' || !out->binary) {
            out->data[out->length++] = *kind == '@' ? 'f' : *kind;
        }
    }
    if (!out->binary) out->data[out->length++] = '\n';
    va_end(fields);
}

static void write_expression(writer *out, int budget) {
    static const int unary[] = {13, 14, 15, 16, 34, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 49, 50, 51, 52, 53, 77,
                                79};
    static const int binary[] = {0,  0,  1,  2,  2,  2,  3,  4,  5,  5,  6,  20, 21,
                                 22, 23, 24, 28, 29, 30, 48, 55, 56, 57, 58, 73, 80};
    static const int lists[] = {11, 12, 54, 54, 54, 59, 70, 71};
    static const double numbers[] = {0, 1, 2, -1, 3, 0.5, -2.5, 1e300, 1e-300, 0.3, INFINITY};
    const int choice = below(&out->state, 10);
    int operands = 0;
    if (budget < 2 && choice < 7) record(out, "vi", below(&out->state, out->references));
    else if (budget < 2) record(out, "nf", numbers[below(&out->state, 11)]);
    else if (choice < 2) record(out, "oi", unary[below(&out->state, 23)]), operands = 1;
    else if (choice < 7) record(out, "oi", binary[below(&out->state, 26)]), operands = 2;
    else if (choice < 8 && budget % 3) record(out, "oi", 35), operands = 3;
    else if (choice < 8) {
        record(out, "@ii", 0, 1 + (operands = below(&out->state, 5)));
        record(out, out->binary ? "hw" : "h3:w");
    } else if (choice < 9 || budget % 2) {
        record(out, "oi", lists[below(&out->state, 8)]);
        record(out, "i", operands = 1 + below(&out->state, budget));
    } else {
        record(out, "oi", 64), record(out, "i", 3), operands = 1;
        for (int k = 0; k < 5; k++) record(out, "nf", k - 2.0);
    }
    for (int k = 0; k < operands; k++) write_expression(out, (budget - 1) / operands);
}

static void write_bounds(writer *out, const char *letter, int count) {
    static const char *const layouts[] = {"0 ff", "1 f", "2 f", "3", "4 f"};
    record(out, letter);
    for (int k = 0; k < count; k++)
        if (*letter == 'r' && k == 1) record(out, "5 ii", 1, 1);
        else record(out, layouts[below(&out->state, 5)], -1.0, 2.0);
}

static void write_model(writer *out) {
    const int n = 1 + below(&out->state, 30), m = below(&out->state, 4), defined = below(&out->state, 4);
    const int budget = 1 << below(&out->state, 9);
    out->binary = below(&out->state, 2);
    out->length =
        sprintf(out->data, "%c3 1 1 0\n%d %d 2 0 0\n0 0\n0 0\n0 0 0\n0 1 0 1\n0 0 0 0 0\n%d 1\n0 0\n%d 0 0 0 0\n",
                out->binary ? 'b' : 'g', n, m, m, defined);
    record(out, "Fiiiw", 0, 1, -1);
    record(out, "Siiw", 4, 1), record(out, "if", 0, 1.5);
    for (out->references = n; out->references < n + defined; out->references++) {
        record(out, "Viii", out->references, 1, 0), record(out, "if", below(&out->state, n), 2.0);
        write_expression(out, budget);
    }
    for (int i = 0; i < m; i++) record(out, "Ci", i), write_expression(out, budget);
    for (int k = 0; k < 2; k++) record(out, "Oii", k, below(&out->state, 2)), write_expression(out, budget);
    record(out, "di", 0), record(out, "xi", 1), record(out, "if", n - 1, 0.5);
    write_bounds(out, "r", m), write_bounds(out, "b", n);
    record(out, "ki", n - 1);
    for (int j = 1; j < n; j++) record(out, "i", 0);
    for (int i = 0; i < m; i++) record(out, "Jii", i, 1), record(out, "if", below(&out->state, n), 3.0);
    record(out, "Gii", 0, 1), record(out, "if", 0, 1.0);
}

static void damage(writer *out) {
    static const char alphabet[] = "0123456789\n\n -.e#onvsCOVJGrbxdkSFLfh:\r\377";
    const int at = below(&out->state, out->length), other = below(&out->state, out->length);
    const int span = below(&out->state, 1 + (out->length - (at > other ? at : other)) / 8);
    switch (below(&out->state, 7)) {
    case 0: out->length = at; break;
    case 1: out->data[at] = (char)below(&out->state, 256); break;
    case 2: memmove(out->data + at, out->data + other, (size_t)span); break;
    case 3: memmove(out->data + at, out->data + at + span, (size_t)((out->length -= span) - at)); break;
    case 4: memmove(out->data + at + 9, out->data + at, (size_t)(out->length - at)), memset(out->data + at, '9', 9),
            out->length += 9; break;
    case 5: out->data[at] = (char)(out->data[at] + below(&out->state, 7) - 3); break;
    default: out->data[at] = alphabet[below(&out->state, sizeof alphabet)];
    }
}

static double *numbers(int64_t count) {
    double *array = malloc((size_t)count * sizeof(double) + 1);
    for (int64_t k = 0; k < count; k++) array[k] = 0.1 + 0.07 * (double)(k % 11);
    return array;
}

static snlp_status evaluate_matrices(const snlp_chain *chain, const double *parameters) {
    const int64_t n = chain->model->n + chain->hidden.count, m = chain->model->m + chain->hidden.count;
    snlp_evaluator *evaluator = snlp_evaluator_create(chain->model, chain, parameters, 1);
    if (!evaluator) return SNLP_OUT_OF_MEMORY;
    double *x = numbers(n), *gradient = numbers(n), *c = numbers(m), *y = numbers(m);
    double *jacobian = numbers(snlp_jacobian_pattern(chain)->start[m]);
    double *hessian = numbers(snlp_hessian_pattern(chain)->start[n]);
    const snlp_status status = snlp_evaluate_second(evaluator, x, 1, y, hessian);
    snlp_evaluate_values(evaluator, x, c);
    snlp_evaluate_first(evaluator, x, gradient, jacobian);
    free(x), free(gradient), free(c), free(y), free(jacobian), free(hessian);
    snlp_evaluator_free(evaluator);
    return status;
}

static snlp_status evaluate(snlp_model *model, const double *parameters) {
    snlp_chain chain;
    snlp_status status = snlp_chain_init(&chain, model, SNLP_HIDE_IN_BOTH);
    if (!status) status = snlp_chain_prepare_hessian(&chain);
    if (!status) status = evaluate_matrices(&chain, parameters);
    snlp_chain_free(&chain);
    return status;
}

/* The copy is exactly as long as the data, so that the sanitizer sees a read beyond them. */
static snlp_status read_and_evaluate(const writer *out) {
    char *data = memcpy(calloc((size_t)out->length + 1, 1), out->data, (size_t)out->length);
    snlp_nl file;
    snlp_model model = {0};
    snlp_status status = snlp_nl_read(data, out->length, &file);
    if (status == SNLP_BAD_ARGUMENT) CHECK(!strncmp(file.message, "line ", 5) || !strncmp(file.message, "byte ", 5));
    if (!status) status = snlp_model_init(&model, &file.builder, 1 << 20);
    double *parameters = numbers(file.calls.parameters);
    if (!status) status = evaluate(&model, parameters);
    const int32_t rows = file.calls.rows;
    snlp_model_free(&model);
    snlp_nl_free(&file);
    if (!status) status = snlp_nl_read_arguments(data, out->length, rows, &file);
    CHECK(status || file.calls.rows == rows);
    snlp_nl_free(&file);
    free(parameters);
    free(data);
    return status;
}

static void fail_each_allocation(const writer *out) {
    for (int64_t count = 0;; count++) {
        snlp_fail_allocation_after(count);
        const snlp_status status = read_and_evaluate(out);
        if (snlp_fail_allocation_after(-1) >= 0) return;
        CHECK(status == SNLP_OUT_OF_MEMORY);
    }
}

int main(int count, char **arguments) {
    static writer out;
    out.state = count > 2 ? strtoull(arguments[2], NULL, 10) : 1;
    for (long round = 0; round < (count > 1 ? atol(arguments[1]) : 300); round++) {
        write_model(&out);
        CHECK(read_and_evaluate(&out) == SNLP_OK);
        if (round % 50 == 0 && out.length < 3000) fail_each_allocation(&out);
        const writer sound = out;
        for (int trial = 0; trial < 8; trial++) {
            memcpy(out.data, sound.data, (size_t)(out.length = sound.length));
            for (int k = below(&out.state, 3); k >= 0 && out.length; k--) damage(&out);
            const snlp_status status = read_and_evaluate(&out);
            CHECK(status == SNLP_OK || status == SNLP_BAD_ARGUMENT);
        }
    }
    return 0;
}
