/* The condition number in the 1-norm, by the estimator of Hager (1984) with the extra vector of Higham (1988). */
#include "linalg/numeric/factor.h"

/* A climb nearly always ends within this many steps. */
enum { MOST_STEPS = 5 };

/* One starts from equal entries and the others from random signs, which a symmetry of K cannot hide a direction from.
 */
enum { CLIMBS = 3 };

/* x = inv(K) x. Returns its 1-norm. */
static double apply_inverse(snlp_factor *f, double *x) {
    snlp_solve_one(&f->solver, x, x);
    double norm = 0;
    for (int32_t i = 0; i < f->symbolic->pattern.n; i++) norm += fabs(x[i]);
    return isnan(norm) ? INFINITY : norm;
}

/* From an x of norm one, moves to the unit vector along which the norm of the solution rises fastest, while it does. */
static double climb(snlp_factor *f, double *x) {
    const int32_t n = f->symbolic->pattern.n;
    double best = 0;
    for (int32_t step = 0, last = -1; step < MOST_STEPS; step++) {
        const double norm = apply_inverse(f, x);
        if (norm <= best) break;
        best = norm;
        for (int32_t i = 0; i < n; i++) x[i] = copysign(1, x[i]);
        apply_inverse(f, x);
        int32_t steepest = 0;
        for (int32_t i = 0; i < n; i++)
            if (fabs(x[i]) > fabs(x[steepest])) steepest = i;
        if (steepest == last) break;
        memset(x, 0, (size_t)n * sizeof *x);
        x[last = steepest] = 1;
    }
    return best;
}

snlp_status snlp_condition(snlp_factor *f, double *estimate) {
    if (!f || !estimate) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    const int32_t n = f->symbolic->pattern.n;
    *estimate = n ? INFINITY : 1;
    if (!n || f->stored.tally.zero) return SNLP_OK;
    double *x = snlp_prepare_residuals(&f->solver) ? NULL : SNLP_NEW(double, n);
    if (!x) return SNLP_OUT_OF_MEMORY;
    for (int32_t i = 0; i < n; i++) x[i] = (i % 2 ? -1 : 1) * (1 + (double)i / n) / (1.5 * n);
    double norm = apply_inverse(f, x);
    for (uint32_t k = 0; k < CLIMBS; k++) {
        for (int32_t i = 0; i < n; i++) x[i] = copysign(1.0 / n, k ? snlp_random(CLIMBS * (uint32_t)i + k) : 1);
        norm = snlp_larger(norm, climb(f, x));
    }
    snlp_release(x);
    *estimate = f->solver.norm[0] * norm;
    return SNLP_OK;
}
