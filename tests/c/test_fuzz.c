/* Calls every function of sparsenlp.h in random orders: on tame matrices, whose answers it checks, and on wild values,
 * broken patterns, null pointers and failing allocations, where it asks only for a status. Arrays have their exact
 * sizes, so that the sanitizers see any overrun.
 *
 *     test_fuzz                    a fixed set of cases
 *     test_fuzz SECONDS [FIRST]    cases from FIRST on, for that much processor time; at least one
 */
#include <float.h>
#include <inttypes.h>
#include <sanitizer/common_interface_defs.h>
#include <signal.h>
#include <stdbool.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"
#include "matrices.h"

enum { QUICK_CASES = 1500, MOST_BLOCKS = 1024, SECONDS_PER_CASE = 300 };

static uint64_t current, state;
static bool running, tame;
static void *blocks[MOST_BLOCKS];
static int block_count;

static int pick(int count) { return below(&state, count); }
static bool rarely(int odds) { return !tame && !pick(odds); }

/* An array that lasts until the end of the case. */
static void *take(int64_t count, size_t size) {
    CHECK(block_count < MOST_BLOCKS);
    return blocks[block_count++] = calloc((size_t)count, size);
}

#define TAKE(type, count) ((type *)take(count, sizeof(type)))
#define OR_NULL(pointer) (rarely(60) ? NULL : (pointer))

static double number(int wildness) {
    static const double odd[] = {0, -0.0, DBL_MIN, 5e-324, DBL_MAX, -DBL_MAX, 1e-160, 1e160, INFINITY, NAN};
    if (wildness == 0) return pick(5) - 2;
    if (wildness == 1) return 2 * uniform(&state) - 1;
    if (wildness == 2) return (uniform(&state) - 0.5) * pow(10, pick(41) - 20);
    if (wildness == 3) return (uniform(&state) - 0.5) * pow(10, pick(601) - 300);
    return pick(8) ? pick(5) - 2 : odd[pick(wildness == 4 ? 8 : 10)];
}

static double *numbers(int64_t count) {
    double *x = TAKE(double, count);
    const int wildness = pick(tame ? 2 : 6);
    for (int64_t k = 0; k < count; k++) x[k] = number(wildness);
    return x;
}

static int32_t or_out_of_range(int32_t value, int32_t n) {
    const int32_t bad[] = {-1, n, n + 1, INT32_MIN, INT32_MAX, pick(n + 1)};
    return rarely(25) ? bad[pick(6)] : value;
}

/* `count` of the numbers below n, in order or shuffled. */
static int32_t *subset(int32_t n, int32_t count, bool shuffled) {
    int32_t *chosen = TAKE(int32_t, count);
    for (int32_t i = 0, k = 0; k < count; i++)
        if (pick(n - i) < count - k) chosen[k++] = i;
    for (int32_t k = 1; shuffled && k < count; k++) {
        const int32_t other = pick(k + 1), kept = chosen[k];
        chosen[k] = chosen[other], chosen[other] = kept;
    }
    if (count) chosen[count / 2] = or_out_of_range(chosen[count / 2], n);
    return chosen;
}

/* Rows from `variables` on are constraints: they meet each other only on the diagonal, where they are not positive. */
static void fill_values(matrix *a, int32_t variables) {
    a->values = numbers(a->start[a->n]);
    const int diagonal = pick(4);
    for (int32_t j = 0; j < a->n; j++) {
        double *first = a->values + a->start[j];
        if (a->start[j] == a->start[j + 1] || a->index[a->start[j]] != j) continue;
        if (j >= variables && !rarely(200)) *first = diagonal % 2 ? 0 : -fabs(*first);
        else if (diagonal == 2) *first += 4;
    }
}

static matrix random_matrix(int32_t n, int32_t variables, bool full_diagonal) {
    const int reach = pick(2) ? n : 1 + pick(12), dense_row = pick(4) ? -1 : pick(n);
    const double density = pick(6) ? (1.0 + pick(4)) / (reach + 1) : uniform(&state);
    int32_t *rows = TAKE(int32_t, (int64_t)n *n);
    matrix a = {.n = n, .start = TAKE(int64_t, n + 1)};
    for (int32_t j = 0; j < n; j++) {
        int64_t end = a.start[j];
        if (full_diagonal || pick(3)) rows[end++] = j;
        for (int32_t i = j + 1; i < n && j < variables; i++)
            if (i == dense_row || j == dense_row || (i - j <= reach && uniform(&state) < density)) rows[end++] = i;
        a.start[j + 1] = end;
    }
    a.index = memcpy(TAKE(int32_t, a.start[n]), rows, (size_t)a.start[n] * sizeof *rows);
    fill_values(&a, variables);
    return a;
}

/* Leaves start[n] alone: that the arrays are as long as it says is the one thing that a caller must get right. */
static void break_pattern(matrix *a) {
    const int64_t bad[] = {-1, a->n, INT32_MAX, INT32_MIN, pick(a->n), a->start[a->n] + 1};
    if (pick(2)) a->index[pick((int)a->start[a->n])] = (int32_t)bad[pick(6)];
    else a->start[pick(a->n)] = pick(4) ? bad[pick(6)] : pick(2) ? INT64_MAX : INT64_MIN;
}

/* Whether a call succeeded. On tame data it has to, unless the status is the one that is `allowed`. */
#define WORKED(call, allowed) worked(call, allowed, #call)
static bool worked(snlp_status status, snlp_status allowed, const char *call) {
    const bool expected = !tame || !status || status == allowed;
    if (!expected) fprintf(stderr, "%s: %s\n", call, snlp_status_message(status));
    CHECK(expected && strcmp(snlp_status_message(status), "unknown status"));
    return !status;
}

static void check_counts(snlp_inertia inertia, int32_t n) {
    CHECK(inertia.positive >= 0 && inertia.negative >= 0 && inertia.zero >= 0);
    CHECK(inertia.positive + inertia.negative + inertia.zero == n);
}

/* With `exact`, the factor must be that of the matrix. */
static void use_factor(snlp_factor *factor, const matrix *a, bool exact) {
    const int32_t n = a->n, count = pick(3) ? 1 : pick(12);
    double *x = numbers((int64_t)n * count), *b = TAKE(double, n), error;
    if (exact && count) multiply(a, x, b), memcpy(x, b, (size_t)n * sizeof *x);
    snlp_inertia inertia = {0, 0, 0};
    if (WORKED(snlp_factor_inertia(OR_NULL(factor), OR_NULL(&inertia)), SNLP_NOT_FACTORED) && exact)
        check_counts(inertia, n);
    if (pick(2)) {
        WORKED(snlp_solve(OR_NULL(factor), rarely(40) ? -1 : count, OR_NULL(x)), SNLP_NOT_FACTORED);
        return;
    }
    const double tolerance = tame ? 0 : number(5);
    const snlp_status status = snlp_solve_refined(OR_NULL(factor), count, OR_NULL(x), tolerance, OR_NULL(&error));
    if (WORKED(status, SNLP_NOT_FACTORED) && exact && count) CHECK(residual(a, x, b) < 1e-8);
}

static void try_partial_cholesky(snlp_factor *factor, const matrix *a) {
    int32_t size = 0, *permutation = TAKE(int32_t, a->n), *seen = TAKE(int32_t, a->n);
    double *direction = TAKE(double, a->n), *product = TAKE(double, a->n), curvature = 0, found = 0;
    if (WORKED(snlp_partial_cholesky(OR_NULL(factor), OR_NULL(a->values), OR_NULL(&size), OR_NULL(permutation)), 0)) {
        CHECK(0 <= size && size <= a->n);
        for (int32_t k = 0; k < a->n; k++) CHECK(!seen[permutation[k]]++);
    }
    WORKED(snlp_negative_curvature(OR_NULL(factor), OR_NULL(a->values), OR_NULL(direction), OR_NULL(&curvature)), 0);
    if (!tame) return;
    multiply(a, direction, product);
    for (int32_t j = 0; j < a->n; j++) found += direction[j] * product[j];
    CHECK(curvature <= 0 && fabs(found - curvature) < 1e-8);
}

static void try_convexify(snlp_factor *factor, const matrix *a, int32_t variables) {
    double shift = tame || pick(2) ? pick(2) : number(5), *change = TAKE(double, a->n);
    int32_t factorizations;
    snlp_inertia inertia;
    const snlp_convexification method = or_out_of_range(pick(3), 3);
    const snlp_status status = snlp_convexify(OR_NULL(factor), OR_NULL(a->values), or_out_of_range(variables, a->n),
                                              method, OR_NULL(&shift), OR_NULL(change), OR_NULL(&factorizations));
    if (!WORKED(status, SNLP_SINGULAR) || !tame) return;
    CHECK_OK(snlp_factor_inertia(factor, &inertia));
    CHECK(inertia.positive == variables && inertia.negative == a->n - variables);
    matrix changed = *a;
    changed.values = memcpy(TAKE(double, a->start[a->n]), a->values, (size_t)a->start[a->n] * sizeof(double));
    for (int32_t j = 0; j < a->n; j++) changed.values[a->start[j]] += change[j];
    use_factor(factor, &changed, true);
}

static void try_derived(snlp_factor *factor, const matrix *a) {
    const int32_t count = pick(3) ? 1 : pick(12);
    double *x = numbers((int64_t)a->n * count), *diagonal = TAKE(double, a->n), number;
    const int64_t *start;
    const int32_t *index;
    const double *values;
    snlp_inertia inertia;
    if (snlp_factor_inertia(factor, &inertia)) return;
    switch (pick(7)) {
    case 0: WORKED(snlp_inverse_diagonal(OR_NULL(factor), OR_NULL(diagonal)), SNLP_SINGULAR); break;
    case 1: WORKED(snlp_selected_inverse(OR_NULL(factor), OR_NULL(TAKE(double, a->start[a->n]))), SNLP_SINGULAR); break;
    case 2: WORKED(snlp_condition(OR_NULL(factor), OR_NULL(&number)), 0); break;
    case 3: WORKED(snlp_solve_factor(OR_NULL(factor), or_out_of_range(pick(3), 3), count, OR_NULL(x)), 0); break;
    case 4: WORKED(snlp_factor_permutation(OR_NULL(factor), OR_NULL(TAKE(int32_t, a->n))), 0); break;
    case 5: WORKED(snlp_factor_statistic(OR_NULL(factor), or_out_of_range(pick(7), 7), OR_NULL(&number)), 0); break;
    default:
        if (!WORKED(snlp_null_space(OR_NULL(factor), OR_NULL(&start), &index, &values), 0) || !tame) break;
        for (int64_t k = 0; k < inertia.zero; k++) CHECK(start[k] < start[k + 1] && index[start[k]] < a->n);
    }
}

static void exercise(snlp_factor *factor, matrix *a, int32_t variables, bool is_kkt) {
    for (int step = 0, steps = 1 + pick(6); step < steps; step++) {
        if (tame) CHECK_OK(snlp_factor_set(factor, SNLP_THREADS, 1 + pick(3)));
        else if (pick(2)) snlp_factor_set(OR_NULL(factor), or_out_of_range(pick(4), 4), number(pick(6)));
        const int action = pick(5);
        if (action == 0) try_partial_cholesky(factor, a);
        else if (action == 1 && (is_kkt || !tame)) try_convexify(factor, a, variables);
        else if (!rarely(10)) WORKED(snlp_refactor(OR_NULL(factor), OR_NULL(a->values)), 0);
        use_factor(factor, a, tame && action > 1);
        try_derived(factor, a);
        fill_values(a, variables);
    }
}

#define MATRIX(a) (rarely(80) ? -1 : (a).n), OR_NULL((a).start), OR_NULL((a).index), OR_NULL((a).values)

static void fuzz_factor(matrix a, int32_t variables, bool is_kkt) {
    snlp_symbolic *symbolic = NULL;
    snlp_factor *factor = NULL;
    const int way = is_kkt || !tame ? pick(4) : pick(2);
    if (way == 3) {
        const snlp_first_stage first = or_out_of_range(pick(4), 4);
        int32_t *stage = TAKE(int32_t, a.n), *tile = TAKE(int32_t, a.n - variables);
        const snlp_status status = snlp_two_stage(MATRIX(a), rarely(40) ? a.n + 1 : variables, first, OR_NULL(stage),
                                                  OR_NULL(tile), OR_NULL(&factor));
        if (WORKED(status, 0)) use_factor(factor, &a, tame);
    } else {
        if (way == 2) WORKED(snlp_analyze_tiles(MATRIX(a), or_out_of_range(variables, a.n), OR_NULL(&symbolic)), 0);
        else WORKED(snlp_analyze(MATRIX(a), way ? subset(a.n, a.n, true) : NULL, OR_NULL(&symbolic)), 0);
        WORKED(snlp_factor_create(symbolic, OR_NULL(&factor)), 0);
        snlp_symbolic_free(symbolic);
    }
    if (factor) exercise(factor, &a, variables, is_kkt);
    snlp_factor_free(factor);
}

static void fuzz_schur_complement(matrix a) {
    const int32_t count = pick(a.n + 1), *keep = subset(a.n, count, true);
    double *complement = TAKE(double, (int64_t)count *count);
    const snlp_status status =
        snlp_schur_complement(MATRIX(a), rarely(40) ? -1 : count, OR_NULL(keep), OR_NULL(complement));
    if (!WORKED(status, SNLP_SINGULAR) || !tame) return;
    for (int32_t i = 0; i < count; i++)
        for (int32_t j = 0; j <= i; j++) CHECK(complement[i * count + j] == complement[j * count + i]);
}

static void fuzz_updater(matrix a) {
    snlp_updater *updater = NULL;
    WORKED(snlp_updater_create(MATRIX(a), OR_NULL(&updater)), 0);
    for (int step = 0, steps = pick(60), n = a.n; updater && step < steps; step++) {
        const int32_t count = pick(8) ? pick(n < 4 ? n + 1 : 5) : n, *index = subset(n, count, false);
        const double *values = numbers(count), scalar = numbers(1)[0];
        const int action = pick(5);
        snlp_inertia inertia = {0, 0, 0};
        if (action == 0)
            n += WORKED(snlp_updater_append(OR_NULL(updater), count, OR_NULL(index), OR_NULL(values), scalar), 0);
        else if (action == 1 && n) n -= WORKED(snlp_updater_delete(OR_NULL(updater), or_out_of_range(pick(n), n)), 0);
        else if (action == 2)
            WORKED(snlp_updater_rank_one(OR_NULL(updater), scalar, count, OR_NULL(index), OR_NULL(values)), 0);
        else if (action == 3) WORKED(snlp_updater_solve(OR_NULL(updater), 2, OR_NULL(numbers(2 * n)), NULL), 0);
        else if (WORKED(snlp_updater_inertia(OR_NULL(updater), OR_NULL(&inertia)), 0)) check_counts(inertia, n);
        CHECK(snlp_updater_order(updater) == n && snlp_updater_factorizations(updater) >= 0);
    }
    snlp_updater_free(updater);
}

static void run_case(void) {
    state = (current + 1) * 0x9e3779b97f4a7c15u;
    tame = pick(2);
    const bool is_kkt = pick(2);
    const int32_t n = pick(pick(2) ? 10 : pick(10) ? 60 : 300), variables = is_kkt ? n - pick(n + 1) : n;
    matrix a = random_matrix(n, variables, is_kkt);
    if (a.start[n] && rarely(5)) break_pattern(&a);
    snlp_set_orderings(pick(2) ? find_test_ordering : NULL);
    snlp_fail_allocation_after(rarely(4) ? pick(150) : -1);
    const int target = pick(6);
    if (target == 0) fuzz_schur_complement(a);
    else if (target == 1) fuzz_updater(a);
    else fuzz_factor(a, variables, is_kkt);
    while (block_count) free(blocks[--block_count]);
}

static void name_case(void) {
    if (running) fprintf(stderr, "to repeat this failure: test_fuzz 0 %" PRIu64 "\n", current);
}

static void on_hang(int number) {
    name_case();
    _exit(128 + number);
}

int main(int count, char **arguments) {
    const double seconds = count > 1 ? atof(arguments[1]) : 0;
    const uint64_t first = count > 2 ? strtoull(arguments[2], NULL, 10) : count > 1 ? QUICK_CASES : 0;
    __sanitizer_set_death_callback(name_case);
    atexit(name_case);
    signal(SIGALRM, on_hang);
    current = first, running = true;
    do {
        alarm(SECONDS_PER_CASE);
        run_case();
    } while (++current < QUICK_CASES * (count == 1) || (double)clock() / CLOCKS_PER_SEC < seconds);
    running = false;
    printf("%" PRIu64 " passed, 0 failed\n", current - first);
    return 0;
}
