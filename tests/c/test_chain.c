/* Products, hidden sums and sweeps together: derivatives against differences, and each allocation failed in turn. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "model/evaluator.h"

enum { N = 720, M = 720, HEIGHT = 21, DEPTH = 9, WIDTH = 3, ROOM = 1000 };

static double left[HEIGHT * DEPTH];
static int32_t right[WIDTH * DEPTH];

#define CALL(op, a) snlp_apply(builder, op, a, 0, 0)
#define JOIN(op, a, b) snlp_apply(builder, op, a, b, 0)
#define INPUT(index) snlp_input(builder, index)

static int32_t long_sum(snlp_builder *builder, snlp_op op) {
    snlp_expression sum = 0;
    for (int32_t j = 0; j < N; j++) sum = JOIN(OP_ADD, sum, CALL(op, INPUT(j)));
    return snlp_lift(builder, JOIN(OP_DIVIDE, sum, snlp_number(builder, N)));
}

/* Every row reads one long sum, and the objective reads another and a product. */
static void build(snlp_builder *builder) {
    snlp_builder_init(builder, N, M);
    const int32_t shared = long_sum(builder, OP_SIN), curved = long_sum(builder, OP_EXP);
    for (int k = 0; k < HEIGHT * DEPTH; k++) left[k] = sin(k) / 3;
    for (int k = 0; k < WIDTH * DEPTH; k++) right[k] = k % DEPTH ? 5 * k : shared;
    const int32_t first = snlp_add_product(builder, (snlp_product){HEIGHT, DEPTH, WIDTH, OP_NUMBER, left, right, 0, 0});
    for (int32_t row = 0; row < M; row++)
        snlp_add_expression(builder, row, 1, JOIN(OP_MULTIPLY, INPUT(row), INPUT(shared)));
    for (int32_t k = 0; k < HEIGHT * WIDTH; k++) snlp_add_expression(builder, M, 1, CALL(OP_TANH, INPUT(first + k)));
    snlp_add_expression(builder, M, N, CALL(OP_LOG, INPUT(curved)));
}

/* The slope of the objective along v, and v'Hv, by differences, by products and by the matrices. */
static snlp_status compare(const snlp_chain *chain, snlp_evaluator *matrices, snlp_evaluator *products) {
    static double x[ROOM], y[ROOM], v[ROOM], c[ROOM], gradient[ROOM], change[ROOM], curvature[ROOM], entries[20 * ROOM];
    const double h = 1e-4;
    double f[3], slope = 0, by_products = 0, by_matrix = 0;
    for (int k = 0; k < 3; k++) {
        for (int j = 0; j < N; j++) v[j] = cos(3 * j), x[j] = 0.5 * sin(j) + (k == 2 ? 0 : 2 * k - 1) * h * v[j];
        f[k] = snlp_evaluate_values(products, x, c);
    }
    snlp_status status = snlp_linearize(products, x, y);
    if (status) return status;
    snlp_evaluate_products(products, v, NULL, curvature, change);
    snlp_evaluate_hidden(matrices, x, y);
    snlp_evaluate_first(matrices, x, gradient, entries);
    for (int k = 0; k < chain->hidden.count; k++) {
        v[N + k] = 0;
        for SNLP_ENTRIES(at, &chain->jacobian, M + k)
            if (chain->jacobian.index.items[at] < N + k) v[N + k] += entries[at] * v[chain->jacobian.index.items[at]];
    }
    if ((status = snlp_evaluate_second(matrices, x, 1, y, entries))) return status;
    for (int32_t j = 0; j < N + chain->hidden.count; j++) {
        slope += gradient[j] * v[j], by_products += j < N ? curvature[j] * v[j] : 0;
        for SNLP_ENTRIES(at, &chain->hessian, j) {
            const int32_t i = chain->hessian.index.items[at];
            by_matrix += (i == j ? 1 : 2) * entries[at] * v[i] * v[j];
        }
    }
    CHECK(fabs(slope - (f[1] - f[0]) / (2 * h)) < 1e-6 && fabs(slope - change[M]) < 1e-9);
    CHECK(fabs(by_matrix - (f[0] + f[1] - 2 * f[2]) / (h * h)) < 1e-2 && fabs(by_matrix - by_products) < 1e-9);

    static int32_t variables[N];
    int32_t count;
    x[7] = 1e3;
    const int64_t term = snlp_evaluate_fault(products, x, M, false, variables, &count);
    if (term == -2) return SNLP_OUT_OF_MEMORY;
    CHECK(term >= 0 && count == 1 && variables[0] == 7);
    return SNLP_OK;
}

static snlp_status run(void) {
    snlp_builder builder;
    snlp_model model;
    snlp_chain chain = {0};
    build(&builder);
    snlp_status status = snlp_model_init(&model, &builder, 20 * ROOM);
    if (!status) status = snlp_chain_init(&chain, &model, SNLP_HIDE_IN_BOTH);
    if (!status) status = snlp_chain_prepare_hessian(&chain);
    if (!status) {
        CHECK(chain.hidden.count == 2 && chain.lifted == 1);
        snlp_evaluator *matrices = snlp_evaluator_create(&model, &chain, NULL, 2);
        snlp_evaluator *products = snlp_evaluator_create(&model, NULL, NULL, 1);
        status = matrices && products ? compare(&chain, matrices, products) : SNLP_OUT_OF_MEMORY;
        snlp_evaluator_free(matrices), snlp_evaluator_free(products);
    }
    snlp_chain_free(&chain);
    snlp_model_free(&model);
    return status;
}

int main(void) {
    CHECK(run() == SNLP_OK);
    for (int64_t count = 0;; count++) {
        snlp_fail_allocation_after(count);
        const snlp_status status = run();
        if (snlp_fail_allocation_after(-1) >= 0) return 0;
        CHECK(status == SNLP_OUT_OF_MEMORY);
    }
}
