/* Partial Cholesky (section 4.3). A row that fails is left out rather than carried to the end, so nothing fills in. */
#include "linalg/staged/staged.h"

/* A smaller pivot, in the scaled matrix, could be the rounding error of a zero one. */
static const double LEAST_PIVOT = 1e-10;

/* Variables that wait for constraints widen every front above them. Only a small matrix can afford any number. */
enum { SMALL_ORDER = 2000, MOST_WAITING = 8 };

snlp_status snlp_leave_out(snlp_factor *f, const double *values, int32_t variables, double growth, double *pivots) {
    /* Without constraints the block is positive definite, and stable whatever its multipliers. */
    const double limit = variables == f->symbolic->pattern.n ? 1e100 : f->options.limit;
    const int32_t n = f->symbolic->pattern.n, most_waiting = n <= SMALL_ORDER ? n : MOST_WAITING;
    const snlp_control control = {.growth = growth, .most_waiting = most_waiting, .change = pivots};
    return snlp_refactor_controlled(f, values, variables, limit, LEAST_PIVOT, control);
}

/* Makes refinement see the block alone. */
static void erase_left_out(snlp_factor *f, const int32_t *rows, int32_t count, double *keep) {
    const snlp_matrix *a = &f->symbolic->pattern;
    for (int32_t i = 0; i < a->n; i++) keep[i] = 1;
    for (int32_t k = 0; k < count; k++) keep[rows[k]] = 0;
    for (int32_t j = 0; j < a->n; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) f->scaling.values[e] *= keep[j] * keep[a->index[e]];
}

snlp_status snlp_partial_cholesky(snlp_factor *f, const double *values, int32_t *size, int32_t *permutation) {
    if (!f || !size || (!permutation && f->symbolic->pattern.n)) return SNLP_BAD_ARGUMENT;
    const snlp_symbolic *s = f->symbolic;
    const int32_t n = s->pattern.n;
    double *pivots = SNLP_NEW(double, n);
    const snlp_status status = pivots ? snlp_leave_out(f, values, n, SNLP_CHOLESKY_GROWTH, pivots) : SNLP_OUT_OF_MEMORY;
    if (!status) {
        *size = n - (int32_t)f->stored.tally.zero;
        for (int32_t k = 0, taken = 0, left = *size; k < s->front_count; k++)
            for (int32_t t = 0; t < snlp_column_count(&f->stored, k); t++) {
                const int32_t j = snlp_column_of(&f->stored, k, t).variable;
                permutation[snlp_is_left_out(f, j) ? left++ : taken++] = s->permutation[j];
            }
        if (*size < n) erase_left_out(f, permutation + *size, n - *size, pivots);
    }
    f->factored = !status;
    snlp_release(pivots);
    return status;
}

/* Normalizes x, and returns x'Ax, or zero if rounding errors could account for it. */
static double curvature_along(const snlp_matrix *a, const double *values, double *x) {
    double largest = 0, length = 0, sum = 0, size = 0;
    for (int32_t i = 0; i < a->n; i++) largest = snlp_larger(largest, fabs(x[i]));
    for (int32_t i = 0; i < a->n; i++) x[i] /= largest, length += x[i] * x[i];
    for (int32_t i = 0; i < a->n; i++) x[i] /= sqrt(length);
    for (int32_t j = 0; j < a->n; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
            const double term = (a->index[e] == j ? 1 : 2) * values[e] * x[j] * x[a->index[e]];
            sum += term, size += fabs(term);
        }
    return fabs(sum) > 1e-14 * size ? sum : 0;
}

/* x = e_j - inv(H11) H e_j, whose curvature is the Schur complement's diagonal at j. Row j is the one left out that has
 * the most negative diagonal in H, or else the last. */
static double from_left_out(snlp_factor *f, const double *values, double *x) {
    const snlp_symbolic *s = f->symbolic;
    const snlp_matrix *a = &s->pattern;
    int32_t lowest = -1, last = -1;
    double least = INFINITY;
    for (int32_t j = 0; j < a->n; j++) {
        if (!snlp_is_left_out(f, j)) continue;
        const int32_t row = last = s->permutation[j];
        const int64_t e = a->start[row];
        const double diagonal = e < a->start[row + 1] && a->index[e] == row ? values[e] : 0;
        if (diagonal < least) least = diagonal, lowest = row;
    }
    const int32_t row = least < 0 ? lowest : last;
    memset(x, 0, (size_t)a->n * sizeof *x);
    for (int32_t j = 0; j <= row; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++)
            if (j == row || a->index[e] == row) x[j == row ? a->index[e] : j] = -values[e];
    snlp_solve_one(&f->solver, x, x);
    x[row] = 1;
    return curvature_along(a, values, x);
}

/* The eigenvector of the most negative pivot, carried back through L'. */
static void from_negative_pivot(snlp_factor *f, double *x) {
    const int32_t n = f->symbolic->pattern.n;
    int32_t best = 0;
    snlp_eigenpair least = {0}, pairs[2];
    for (int32_t j = 0; j < n; j++) {
        snlp_eigenpairs(&f->stored.inverse, j, pairs);
        for (int e = 0; e < 2; e++)
            if (pairs[e].value < least.value) least = pairs[e], best = j;
    }
    memset(x, 0, (size_t)n * sizeof *x);
    x[f->stored.inverse.mate[best]] = least.mate, x[best] = least.own;
    snlp_backward(f, x, x);
}

/* Curvature can hide off the diagonal of the Schur complement. A full factorization finds it, or shows there is none.
 */
static snlp_status from_full_factorization(const snlp_symbolic *s, const double *values, double *x, double *curvature) {
    snlp_symbolic *paired;
    snlp_factor *full = NULL;
    snlp_status status = snlp_analyze(s->pattern.n, s->pattern.start, s->pattern.index, values, NULL, &paired);
    if (!status) status = snlp_factor_create(paired, &full);
    if (!status) status = snlp_refactor(full, values);
    if (!status && full->stored.tally.negative)
        from_negative_pivot(full, x), *curvature = curvature_along(&s->pattern, values, x);
    snlp_factor_free(full);
    snlp_symbolic_free(paired);
    return status;
}

snlp_status snlp_negative_curvature(snlp_factor *f, const double *values, double *direction, double *curvature) {
    if (!f || !curvature) return SNLP_BAD_ARGUMENT;
    const snlp_matrix *a = &f->symbolic->pattern;
    if ((!direction && a->n) || (!values && a->start[a->n])) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    snlp_status status = SNLP_OK;
    *curvature = f->stored.tally.zero ? from_left_out(f, values, direction) : 0;
    if (f->stored.tally.zero && !(*curvature < 0))
        status = from_full_factorization(f->symbolic, values, direction, curvature);
    if (*curvature < 0) return status;
    *curvature = 0;
    for (int32_t i = 0; i < a->n; i++) direction[i] = 0;
    return status;
}
