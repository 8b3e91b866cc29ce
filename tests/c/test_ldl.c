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

/* B B', where column j of B holds 1, 3, 3, 1 from row 2 j on. No pivot shows its rank. */
static matrix blur(int32_t rank) {
    const int32_t n = 2 * rank + 2;
    double *dense = calloc((size_t)n * n, sizeof *dense), taps[] = {1, 3, 3, 1};
    for (int32_t k = 0; k < rank; k++)
        for (int i = 0; i < 16; i++) dense[(2 * k + i / 4) * n + 2 * k + i % 4] += 0.7 * taps[i / 4] * taps[i % 4];
    matrix a = compress_dense(n, dense);
    a.inertia = (snlp_inertia){rank, 0, n - rank};
    free(dense);
    return a;
}

/* Variables with this curvature under two dense rows: a pile of delayed pivots. */
static matrix budgets(int32_t n, double curvature) {
    double *dense = calloc((size_t)n * n, sizeof *dense);
    for (int32_t j = 0; j < n - 2; j++)
        dense[j * n + j] = curvature, dense[j * n + n - 2] = 1, dense[j * n + n - 1] = j % 7;
    matrix a = compress_dense(n, dense);
    a.inertia = curvature ? (snlp_inertia){n - 2, 2, 0} : (snlp_inertia){2, 2, n - 4};
    free(dense);
    return a;
}

static snlp_status check_null_space(snlp_factor *factor, const matrix *a, double *x, double *zeros) {
    const int64_t *start;
    const int32_t *index;
    const double *values;
    const snlp_status status = snlp_null_space(factor, &start, &index, &values);
    for (int64_t k = 0; !status && k < a->inertia.zero; k += 16) {
        memset(x, 0, (size_t)a->n * sizeof *x);
        for (int64_t e = start[k]; e < start[k + 1]; e++) x[index[e]] = values[e];
        CHECK(start[k] < start[k + 1] && residual(a, x, zeros) < 1e-10);
    }
    return status;
}

/* The first diagonal entry of the inverse, by three solves with single factors, and by both recurrences. */
static snlp_status check_inverse(snlp_factor *factor, const matrix *a, double *x, double *entries) {
    int32_t *order = malloc((size_t)a->n * sizeof *order), last = 0;
    snlp_status status = snlp_factor_permutation(factor, order);
    for (int32_t k = 0; !status && k < a->n; k++) x[k] = !order[k], last = order[k] ? last : k;
    for (snlp_part part = SNLP_PART_L; !status && part <= SNLP_PART_LT; part++)
        status = snlp_solve_factor(factor, part, 1, x);
    const double expected = status ? 0 : x[last];
    if (!status) status = snlp_inverse_diagonal(factor, x);
    if (!status) status = snlp_selected_inverse(factor, entries);
    if (!status) CHECK(fabs(x[0] - expected) <= 1e-8 * (1 + fabs(expected)) && (a->index[0] || entries[0] == x[0]));
    free(order);
    return status;
}

static snlp_status derive(const matrix *a, int threads) {
    snlp_symbolic *symbolic;
    snlp_factor *factor = NULL;
    double *x = calloc(2 * (size_t)a->n + (size_t)a->start[a->n], sizeof *x), condition, sign, logarithm, entries;
    snlp_status status = snlp_analyze_by(a->n, a->start, a->index, a->values, SNLP_METIS, &symbolic);
    if (!status) status = snlp_factor_create(symbolic, &factor);
    if (!status) status = snlp_factor_set(factor, SNLP_THREADS, threads);
    if (!status) status = snlp_refactor(factor, a->values);
    if (!status) status = check_null_space(factor, a, x, x + a->n);
    if (!status) status = snlp_condition(factor, &condition);
    if (!status) {
        CHECK_OK(snlp_log_determinant(factor, &sign, &logarithm));
        CHECK_OK(snlp_factor_statistic(factor, SNLP_ENTRIES, &entries));
        CHECK(sign == (a->inertia.zero ? 0 : a->inertia.negative % 2 ? -1 : 1) && entries >= a->start[a->n]);
        CHECK(isinf(condition) == !!a->inertia.zero && condition >= 1);
        if (a->inertia.zero) CHECK(snlp_inverse_diagonal(factor, x) == SNLP_SINGULAR);
        else status = check_inverse(factor, a, x, x + a->n);
    }
    snlp_factor_free(factor), snlp_symbolic_free(symbolic);
    free(x);
    return status;
}

static void test_what_follows_from_a_factorization(void) {
    matrix all[] = {blur(60), budgets(200, 0), budgets(200, 1e-7), saddle_point(2, 70, 40, 0, 4, 70),
                    saddle_point(2, 70, 40, 3, 2, 4)};
    for (matrix *a = all; a < all + sizeof all / sizeof *all; a++) {
        CHECK_OK(derive(a, 3));
        for (int64_t count = 0, failed = true; failed; count++) {
            snlp_fail_allocation_after(count);
            const snlp_status status = derive(a, 1);
            failed = snlp_fail_allocation_after(-1) < 0;
            CHECK(status == (failed ? SNLP_OUT_OF_MEMORY : SNLP_OK));
        }
        if (a->inertia.zero) compare_variants(*a, NULL);
        free_matrix(*a);
    }
}

static void test_triplets(void) {
    const int32_t row[] = {2, 0, 0, 2, 0, 2}, column[] = {2, 2, 0, 0, 0, 1};
    int64_t start[4], position[6];
    int32_t index[6];
    double values[4];
    CHECK_OK(snlp_compress_triplets(3, 6, row, column, start, index, position));
    CHECK(!memcmp(start, (int64_t[]){0, 2, 3, 4}, sizeof start) && !memcmp(index, (int32_t[]){0, 2, 2, 2}, 16));
    CHECK_OK(snlp_sum_triplets(6, position, (double[]){1, 2, 4, 8, 16, 32}, 4, values));
    CHECK(!memcmp(values, (double[]){20, 10, 32, 1}, sizeof values));
    CHECK(snlp_sum_triplets(6, position, (double[6]){0}, 3, values) == SNLP_BAD_ARGUMENT);
    CHECK(snlp_compress_triplets(2, 6, row, column, start, index, position) == SNLP_BAD_ARGUMENT);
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
    test_what_follows_from_a_factorization();
    test_triplets();
    test_bad_patterns();
    return 0;
}
