/* Iterative refinement against the matrix itself, which its scaled copy gives exactly. */
#include <float.h>

#include "base/interrupt.h"
#include "linalg/numeric/solver.h"

enum { MOST_STEPS = 10 };

static void find_norms(snlp_solver *solver, double *scaled, double *plain, double *unscale) {
    const snlp_matrix *a = &solver->stored->symbolic->pattern;
    solver->norm = solver->scaled_norm = 0;
    for (int32_t j = 0; j < a->n; j++) scaled[j] = plain[j] = 0, unscale[j] = 1 / solver->scaling->by_row[j];
    for (int32_t j = 0; j < a->n; j++) {
        double scaled_sum = scaled[j], plain_sum = plain[j];
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
            const int32_t i = a->index[e];
            const double size = fabs(solver->scaling->values[e]);
            scaled_sum += size, plain_sum += size * unscale[i];
            scaled[i] += size, plain[i] += size * unscale[j];
        }
        solver->scaled_norm = snlp_larger(solver->scaled_norm, scaled_sum);
        solver->norm = snlp_larger(solver->norm, plain_sum * unscale[j]);
    }
}

/* The backward error of the system as given, and the worse of that and the scaled system's, which sees small rows. */
typedef struct {
    double plain, worse;
} backward_error;

static backward_error find_residual(const snlp_solver *solver, const double *b, const double *x, const double *unscale,
                                    double *scaled_x, double *residual) {
    const snlp_matrix *a = &solver->stored->symbolic->pattern;
    double x_size[2] = {0}, b_size[2] = {0}, r_size[2] = {0}, probe = 0;
    for (int32_t j = 0; j < a->n; j++) {
        scaled_x[j] = x[j] * unscale[j], residual[j] = b[j] * solver->scaling->by_row[j];
        x_size[0] = snlp_larger(x_size[0], fabs(x[j])), x_size[1] = snlp_larger(x_size[1], fabs(scaled_x[j]));
        b_size[0] = snlp_larger(b_size[0], fabs(b[j])), b_size[1] = snlp_larger(b_size[1], fabs(residual[j]));
    }
    for (int32_t j = 0; j < a->n; j++) {
        double sum = residual[j];
        const double own = scaled_x[j];
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
            const int32_t i = a->index[e];
            sum -= solver->scaling->values[e] * scaled_x[i];
            residual[i] -= solver->scaling->values[e] * own;
        }
        residual[j] = sum * unscale[j];
        r_size[0] = snlp_larger(r_size[0], fabs(residual[j])), r_size[1] = snlp_larger(r_size[1], fabs(sum));
        probe += 0 * (sum + own);
    }
    if (isnan(probe)) return (backward_error){INFINITY, INFINITY};
    const double plain = r_size[0] ? r_size[0] / (solver->norm * x_size[0] + b_size[0]) : 0;
    return (backward_error){
        plain, snlp_larger(plain, r_size[1] ? r_size[1] / (solver->scaled_norm * x_size[1] + b_size[1]) : 0)};
}

/* Improves x while each step halves the error, and never makes it worse. Returns the error that is left. */
static double refine(snlp_solver *solver, const double *b, double *x, double tolerance) {
    const int64_t n = solver->stored->symbolic->pattern.n;
    double *unscale = solver->refinement.data, *scaled_x = unscale + n, *residual = scaled_x + n, *trial = residual + n;
    if (solver->norm < 0) find_norms(solver, scaled_x, residual, unscale);
    backward_error error = find_residual(solver, b, x, unscale, scaled_x, residual);
    for (int step = 0; step < MOST_STEPS && error.worse > snlp_larger(tolerance, DBL_EPSILON); step++) {
        snlp_solve_one(solver, residual, trial);
        for (int64_t j = 0; j < n; j++) trial[j] += x[j];
        const backward_error next = find_residual(solver, b, trial, unscale, scaled_x, residual);
        if (!(next.worse < error.worse)) break;
        const bool slow = next.worse > error.worse / 2;
        memcpy(x, trial, (size_t)n * sizeof *x);
        error = next;
        if (slow) break;
    }
    return error.plain;
}

snlp_status snlp_solve_and_refine(snlp_solver *solver, int32_t count, double *x, double tolerance, double *error) {
    const int64_t n = solver->stored->symbolic->pattern.n, most = snlp_min(count, 8), had = solver->refinement.size;
    if (!snlp_reserve(&solver->refinement, (4 + most) * n)) return solver->norm = -1, SNLP_OUT_OF_MEMORY;
    if (solver->refinement.size != had) solver->norm = -1;
    double *b = solver->refinement.data + 4 * n, worst = 0;
    for (int64_t k = 0; n && k < count; k += most) {
        const int64_t step = snlp_min(most, count - k);
        memcpy(b, x + k * n, (size_t)(step * n) * sizeof *b);
        const snlp_status status =
            k && snlp_interrupted() ? SNLP_INTERRUPTED : snlp_solve_many(solver, (int32_t)step, x + k * n);
        if (status) return status;
        for (int64_t t = 0; t < step; t++)
            worst = snlp_larger(worst, refine(solver, b + t * n, x + (k + t) * n, tolerance));
    }
    if (error) *error = worst;
    return SNLP_OK;
}
