/* The factorization from end to end: every kernel variant, thread counts, bad input, and failed allocations. */
#include <string.h>

#include "linalg/numeric/factor.h"
#include "matrices.h"

enum { SIDES = 10 };

/* Factors twice, checks the inertia and the solves, and leaves the solutions in x. */
static snlp_status factor_and_solve(const matrix *a, const int32_t *order, snlp_isa isa, int threads, double *x) {
    snlp_symbolic *symbolic;
    snlp_factor *factor = NULL;
    const size_t n = (size_t)a->n;
    double *b = malloc((SIDES * n + 1) * sizeof *b), error = 1;
    for (size_t k = 0; k < SIDES; k++) {
        for (size_t i = 0; i < n; i++) x[i] = sin((double)(i + k * n));
        multiply(a, x, b + k * n);
    }
    memcpy(x, b, SIDES * n * sizeof *x);
    snlp_status status = snlp_analyze(a->n, a->start, a->index, a->values, order, &symbolic);
    if (!status) status = snlp_factor_create(symbolic, &factor);
    snlp_symbolic_free(symbolic);
    if (!status) factor->team.kernels = snlp_kernels_for(isa);
    if (!status) status = snlp_factor_set(factor, SNLP_THREADS, threads);
    if (!status) status = snlp_refactor(factor, a->values);
    if (!status) status = snlp_refactor(factor, a->values);
    if (!status) status = snlp_solve(factor, SIDES - 1, x);
    if (!status) status = snlp_solve_refined(factor, 1, x + (SIDES - 1) * n, 0, &error);
    if (!status) {
        snlp_inertia inertia;
        CHECK_OK(snlp_factor_inertia(factor, &inertia));
        CHECK(!memcmp(&inertia, &a->inertia, sizeof inertia));
        CHECK(error < 1e-14);
        for (size_t k = 0; k < SIDES; k++) CHECK(residual(a, x + k * n, b + k * n) < 1e-10);
    }
    snlp_factor_free(factor);
    free(b);
    return status;
}

static int32_t *shuffled(int32_t n, uint64_t seed) {
    int32_t *order = malloc(((size_t)n + 1) * sizeof *order);
    for (int32_t k = 0; k < n; k++) {
        const int32_t other = below(&seed, k + 1);
        order[k] = other == k ? k : order[other], order[other] = k;
    }
    return order;
}

/* Each instruction set agrees with the portable kernels, and with itself, bit for bit, on more threads. */
static void compare_variants(matrix a, const int32_t *order) {
    const size_t count = SIDES * (size_t)a.n;
    double *plain = malloc((3 * count + 1) * sizeof *plain), *one = plain + count, *three = one + count;
    for (snlp_isa isa = SNLP_PORTABLE; isa <= snlp_cpu_isa(); isa++) {
        CHECK_OK(factor_and_solve(&a, order, isa, 1, one));
        CHECK_OK(factor_and_solve(&a, order, isa, 3, three));
        CHECK(!memcmp(one, three, count * sizeof *one));
        if (isa == SNLP_PORTABLE) memcpy(plain, one, count * sizeof *one);
        for (size_t i = 0; i < count && !a.inertia.zero; i++) CHECK(fabs(one[i] - plain[i]) < 1e-7);
    }
    free(plain);
}

static void test_shapes(void) {
    const int shapes[][5] = {{0, 0, 0, 0, 1},      {1, 0, 0, 0, 1},       {1, 1, 0, 0, 1},      {5, 3, 1, 2, 4},
                             {30, 12, 0, 2, 5},    {40, 40, 3, 3, 40},    {900, 0, 0, 3, 6},    {700, 400, 5, 2, 4},
                             {600, 300, 0, 6, 50}, {150, 90, 4, 30, 150}, {420, 150, 0, 9, 420}};
    for (size_t k = 0; k < sizeof shapes / sizeof *shapes; k++) {
        const int *s = shapes[k];
        matrix a = saddle_point(k + 1, s[0], s[1], s[2], s[3], s[4]);
        int32_t *order = shuffled(a.n, k);
        compare_variants(a, NULL);
        if (a.n < 1000) compare_variants(a, order);
        free(order), free_matrix(a);
    }
}

static void test_each_allocation_fails(void) {
    matrix a = saddle_point(7, 170, 90, 2, 12, 170);
    double *x = malloc(SIDES * (size_t)a.n * sizeof *x);
    int64_t count = 0;
    for (;; count++) {
        snlp_fail_allocation_after(count);
        const snlp_status status = factor_and_solve(&a, NULL, snlp_cpu_isa(), 1, x);
        const bool failed = snlp_fail_allocation_after(-1) < 0;
        CHECK(status == (failed ? SNLP_OUT_OF_MEMORY : SNLP_OK));
        if (!failed) break;
    }
    CHECK(count > 50);
    free(x), free_matrix(a);
}

static void test_a_steady_refactorization_allocates_nothing(void) {
    matrix a = saddle_point(3, 300, 120, 0, 6, 300);
    snlp_symbolic *symbolic;
    snlp_factor *factor;
    CHECK_OK(snlp_analyze(a.n, a.start, a.index, a.values, NULL, &symbolic));
    CHECK_OK(snlp_factor_create(symbolic, &factor));
    CHECK_OK(snlp_factor_set(factor, SNLP_THREADS, 1));
    for (int k = 0; k < 3; k++) CHECK_OK(snlp_refactor(factor, a.values));
    double *x = calloc((size_t)a.n, sizeof *x);
    snlp_fail_allocation_after(0);
    CHECK_OK(snlp_refactor(factor, a.values));
    CHECK_OK(snlp_solve(factor, 1, x));
    CHECK(snlp_fail_allocation_after(-1) == 0);

    CHECK_OK(snlp_factor_set(factor, SNLP_MAX_NEGATIVE, 119));
    CHECK(snlp_refactor(factor, a.values) == SNLP_WRONG_INERTIA);
    CHECK(snlp_solve(factor, 1, x) == SNLP_NOT_FACTORED);
    CHECK_OK(snlp_factor_set(factor, SNLP_MAX_NEGATIVE, 120));
    CHECK_OK(snlp_refactor(factor, a.values));
    a.values[5] = NAN;
    CHECK(snlp_refactor(factor, a.values) == SNLP_NOT_FINITE);
    CHECK(snlp_factor_set(factor, SNLP_PIVOT_THRESHOLD, 0.6) == SNLP_BAD_ARGUMENT);
    snlp_factor_free(factor), snlp_symbolic_free(symbolic);
    free(x), free_matrix(a);
}

static void test_bad_patterns(void) {
    snlp_symbolic *symbolic;
    const int64_t start[] = {0, 2, 3}, falling[] = {0, 2, 1};
    CHECK(snlp_analyze(2, start, (int32_t[]){1, 0, 1}, NULL, NULL, &symbolic) == SNLP_BAD_PATTERN);
    CHECK(snlp_analyze(2, start, (int32_t[]){0, 1, 0}, NULL, NULL, &symbolic) == SNLP_BAD_PATTERN);
    CHECK(snlp_analyze(2, start, (int32_t[]){0, 2, 1}, NULL, NULL, &symbolic) == SNLP_BAD_PATTERN);
    CHECK(snlp_analyze(2, falling, (int32_t[]){0, 1, 1}, NULL, NULL, &symbolic) == SNLP_BAD_PATTERN);
    CHECK(snlp_analyze(2, start, (int32_t[]){0, 1, 1}, NULL, (int32_t[]){1, 1}, &symbolic) == SNLP_BAD_PERMUTATION);
    CHECK(snlp_analyze(-1, start, NULL, NULL, NULL, &symbolic) == SNLP_BAD_ARGUMENT);
    CHECK(!symbolic);
}

int main(void) {
    snlp_set_orderings(find_test_ordering);
    test_shapes();
    test_each_allocation_fails();
    test_a_steady_refactorization_allocates_nothing();
    test_bad_patterns();
    return 0;
}
