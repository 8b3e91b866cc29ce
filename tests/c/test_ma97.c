/* The entry points of MA97, called as Ipopt calls them and as it never would. */
#include "library/ma97.h"
#include "matrices.h"

typedef struct {
    int *start, *rows;
    double *values;
} listed;

/* Each column from the bottom up, with every entry in two halves. */
static listed list_backwards(const matrix *a, int base) {
    const size_t count = 2 * (size_t)a->start[a->n] + 1;
    listed l = {malloc(((size_t)a->n + 1) * sizeof(int)), malloc(count * sizeof(int)), malloc(count * sizeof(double))};
    int at = 0;
    for (int32_t j = 0; j < a->n; j++) {
        l.start[j] = at + base;
        for (int64_t e = 2 * a->start[j + 1] - 1; e >= 2 * a->start[j]; e--)
            l.rows[at] = a->index[e / 2] + base, l.values[at++] = a->values[e / 2] / 2;
    }
    l.start[a->n] = at + base;
    return l;
}

static void free_listed(listed l) { free(l.start), free(l.rows), free(l.values); }

/* Returns the flag. */
static int solve_two_sides(const matrix *a, int kind, const snlp_ma97_control *control, int *position) {
    const int n = a->n, stride = n + 3;
    listed l = list_backwards(a, control->counts_from_one);
    double *x = calloc(2 * (size_t)stride, sizeof *x), *b = calloc(2 * (size_t)stride, sizeof *b);
    for (int i = 0; i < 2 * stride; i++) x[i] = sin(i);
    multiply(a, x, b), multiply(a, x + stride, b + stride);
    memcpy(x, b, 2 * (size_t)stride * sizeof *x);
    void *analysis = &l, *factor = NULL;
    snlp_ma97_report report;
    ma97_analyse_d(0, n, l.start, l.rows, NULL, &analysis, control, &report, position);
    if (!report.flag)
        ma97_factor_solve_d(kind, l.start, l.rows, l.values, 2, x, stride, &analysis, &factor, control, &report, NULL);
    const int flag = report.flag;
    if (flag >= 0) {
        CHECK(report.negative == a->inertia.negative && report.rank == n - a->inertia.zero);
        CHECK(residual(a, x, b) < 1e-10 && residual(a, x + stride, b + stride) < 1e-10);
        ma97_solve_d(1, 1, x, n, &analysis, &factor, control, &report);
        CHECK(report.flag == SNLP_MA97_BAD_JOB);
    } else {
        ma97_solve_d(0, 1, x, n, &analysis, &factor, control, &report);
        CHECK(report.flag < 0 || flag == SNLP_MA97_NO_MEMORY);
    }
    ma97_finalise_d(&analysis, &factor);
    CHECK(!analysis && !factor);
    free(x), free(b), free_listed(l);
    return flag;
}

/* Whether a matrix that is singular but for rounding is called so, after some sound ones. */
static bool seen_singular(int sound, double last_threshold) {
    const int start[] = {0, 2, 3}, rows[] = {0, 1, 1};
    const double regular[] = {1, 1, 2}, rounded[] = {1, 1, 1 + 0x1p-52};
    void *analysis, *factor = NULL;
    snlp_ma97_control control;
    snlp_ma97_report report;
    ma97_default_control_d(&control);
    ma97_analyse_d(0, 2, start, rows, NULL, &analysis, &control, &report, NULL);
    while (sound--) ma97_factor_d(4, start, rows, regular, &analysis, &factor, &control, &report, NULL);
    control.pivot_threshold = last_threshold;
    ma97_factor_d(4, start, rows, rounded, &analysis, &factor, &control, &report, NULL);
    ma97_finalise_d(&analysis, &factor);
    return report.rank == 1;
}

int main(void) {
    CHECK(seen_singular(2, 0.01) && !seen_singular(20, 0.01) && seen_singular(20, 0.1));
    matrix a = saddle_point(1, 60, 30, 0, 3, 20), singular = saddle_point(2, 60, 30, 2, 3, 20);
    snlp_ma97_control control;
    ma97_default_control_d(&control);
    CHECK_OK(solve_two_sides(&a, 4, &control, NULL));
    CHECK(solve_two_sides(&a, 3, &control, NULL) == SNLP_MA97_NOT_DEFINITE);
    CHECK(solve_two_sides(&singular, 4, &control, NULL) == SNLP_MA97_SINGULAR_ACCEPTED);
    control.counts_from_one = 1, control.accepts_singular = 0;
    CHECK(solve_two_sides(&singular, 4, &control, NULL) == SNLP_MA97_SINGULAR);
    for (int64_t count = 0;; count++) {
        snlp_fail_allocation_after(count);
        const int flag = solve_two_sides(&a, 4, &control, NULL);
        if (snlp_fail_allocation_after(-1) >= 0) break;
        CHECK(flag == SNLP_MA97_NO_MEMORY || !flag);
    }

    int position[90];
    for (int i = 0; i < 90; i++) position[i] = 90 - i;
    control.ordering = 0;
    CHECK_OK(solve_two_sides(&a, 4, &control, position));
    position[5] = position[6];
    CHECK(solve_two_sides(&a, 4, &control, position) == SNLP_MA97_BAD_ORDERING);
    a.values[0] = NAN;
    CHECK(solve_two_sides(&a, 4, &control, NULL) == SNLP_MA97_NOT_FINITE);
    a.index[a.start[2] - 1] = 0;
    CHECK(solve_two_sides(&a, 4, &control, NULL) == SNLP_MA97_BAD_ROWS);
    free_matrix(a), free_matrix(singular);
    return 0;
}
