/* The factorizations in stages, through the public header, with each allocation failing in turn. */
#include <string.h>

#include "base/memory.h"
#include "matrices.h"

enum { VARIABLES = 70, CONSTRAINTS = 30, ORDER = VARIABLES + CONSTRAINTS, KEPT = 9 };

/* A saddle point with every diagonal entry stored, and negative curvature in every third variable. */
static matrix nonconvex(void) {
    matrix a = saddle_point(5, VARIABLES, CONSTRAINTS, 0, 3, 20);
    static double dense[ORDER * ORDER];
    for (int32_t j = 0; j < ORDER; j++) {
        for (int64_t e = a.start[j]; e < a.start[j + 1]; e++) dense[j * ORDER + a.index[e]] = a.values[e];
        dense[j * ORDER + j] += j >= VARIABLES ? -1e-6 : j % 3 ? 0.125 : -5;
    }
    free_matrix(a);
    return compress_dense(ORDER, dense);
}

static snlp_status create(const matrix *a, bool tiles, snlp_factor **factor) {
    snlp_symbolic *symbolic;
    snlp_status status = tiles ? snlp_analyze_tiles(a->n, a->start, a->index, a->values, VARIABLES, &symbolic)
                               : snlp_analyze(a->n, a->start, a->index, a->values, NULL, &symbolic);
    *factor = NULL;
    if (!status) status = snlp_factor_create(symbolic, factor);
    snlp_symbolic_free(symbolic);
    return status;
}

static snlp_status check_solve(snlp_factor *factor, const matrix *a) {
    double b[ORDER], x[ORDER];
    for (int i = 0; i < ORDER; i++) b[i] = x[i] = cos(i);
    const snlp_status status = snlp_solve_refined(factor, 1, x, 0, NULL);
    CHECK(status || residual(a, x, b) < 1e-11);
    return status;
}

static snlp_status partial_cholesky(const matrix *a, int unused) {
    (void)unused;
    snlp_factor *factor;
    int32_t size, order[ORDER];
    double direction[ORDER], product[ORDER], curvature, expected = 0;
    snlp_status status = create(a, false, &factor);
    if (!status) status = snlp_partial_cholesky(factor, a->values, &size, order);
    if (!status) status = snlp_negative_curvature(factor, a->values, direction, &curvature);
    snlp_factor_free(factor);
    if (status) return status;
    for (int32_t k = 0; k < size; k++) CHECK(order[k] < VARIABLES && a->values[a->start[order[k]]] > 0);
    multiply(a, direction, product);
    for (int i = 0; i < ORDER; i++) expected += direction[i] * product[i];
    CHECK(size > VARIABLES / 2 && expected < 0 && fabs(curvature - expected) < 1e-12);
    return SNLP_OK;
}

static snlp_status two_stage(const matrix *a, int first_stage) {
    snlp_factor *factor;
    int32_t stage[ORDER], tile[CONSTRAINTS];
    snlp_status status = snlp_two_stage(a->n, a->start, a->index, a->values, VARIABLES, (snlp_first_stage)first_stage,
                                        stage, tile, &factor);
    if (!status) status = check_solve(factor, a);
    for (int i = 0; i < CONSTRAINTS && !status; i++)
        CHECK(tile[i] < 0 ? first_stage != SNLP_TILING : stage[tile[i]] == 1);
    snlp_factor_free(factor);
    return status;
}

static snlp_status convexify(const matrix *a, int method) {
    snlp_factor *factor;
    snlp_inertia inertia;
    int32_t count;
    double shift = 0, change[ORDER], values[ORDER * ORDER];
    matrix changed = *a;
    changed.values = memcpy(values, a->values, (size_t)a->start[ORDER] * sizeof *values);
    snlp_status status = create(a, method == SNLP_INERTIA_CONTROLLING, &factor);
    if (!status)
        status = snlp_convexify(factor, a->values, VARIABLES, (snlp_convexification)method, &shift, change, &count);
    for (int j = 0; j < ORDER && !status; j++) values[a->start[j]] += change[j];
    if (!status) status = check_solve(factor, &changed);
    if (!status) status = snlp_refactor(factor, values);
    if (!status) {
        CHECK_OK(snlp_factor_inertia(factor, &inertia));
        CHECK(inertia.positive == VARIABLES && inertia.negative == CONSTRAINTS);
        CHECK((count == 1) == (method == SNLP_INERTIA_CONTROLLING));
    }
    snlp_factor_free(factor);
    return status;
}

/* With x = inv(K) e_k for a kept row k, the complement times x's kept rows is e_k. */
static snlp_status schur_complement(const matrix *a, int unused) {
    (void)unused;
    const int32_t keep[KEPT] = {99, 3, 41, 0, 69, 70, 55, 12, 85};
    double complement[KEPT * KEPT], x[ORDER] = {[41] = 1};
    snlp_factor *factor;
    snlp_status status = create(a, false, &factor);
    if (!status) status = snlp_refactor(factor, a->values);
    if (!status) status = snlp_solve_refined(factor, 1, x, 0, NULL);
    if (!status) status = snlp_schur_complement(a->n, a->start, a->index, a->values, KEPT, keep, complement);
    for (int i = 0; i < KEPT && !status; i++) {
        double sum = 0;
        for (int j = 0; j < KEPT; j++) sum += complement[i * KEPT + j] * x[keep[j]];
        CHECK(fabs(sum - (keep[i] == 41)) < 1e-7);
    }
    snlp_factor_free(factor);
    return status;
}

static void with_each_allocation_failing(snlp_status (*run)(const matrix *, int), const matrix *a, int variants) {
    for (int variant = 0; variant < variants; variant++)
        for (int64_t count = 0, failed = 1; failed; count++) {
            snlp_fail_allocation_after(count);
            const snlp_status status = run(a, variant);
            failed = snlp_fail_allocation_after(-1) < 0;
            CHECK(status == (failed ? SNLP_OUT_OF_MEMORY : SNLP_OK));
        }
}

int main(void) {
    matrix a = nonconvex();
    snlp_set_orderings(find_test_ordering);
    with_each_allocation_failing(partial_cholesky, &a, 1);
    with_each_allocation_failing(two_stage, &a, 4);
    with_each_allocation_failing(convexify, &a, 3);
    with_each_allocation_failing(schur_complement, &a, 1);
    free_matrix(a);
    return 0;
}
