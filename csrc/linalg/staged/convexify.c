/* Diagonal changes that give a KKT matrix the inertia (n, m, 0): by trial (sections 4.1.1 and 4.4), or in one pass. */
#include "linalg/staged/staged.h"

/* The trials of Waechter and Biegler (2006). */
static const double FIRST_SHIFT = 1e-4, LEAST_SHIFT = 1e-20, GREATEST_SHIFT = 1e300;
static const double FIRST_GROWTH = 100, GROWTH = 8, DECAY = 3, FIRST_DUAL_SHARE = 1e-8;

/* One pass cannot come back to a pivot, so it takes any below this, in the scaled matrix, for zero. */
static const double NEGLIGIBLE = 1e-11, SAFE_MARGIN = 1e4, SAFE_INVERSE = 1e12;

typedef struct {
    snlp_factor *factor;
    const double *values;
    int32_t variables;
    double jacobian_size, *change;
    int32_t *factorizations;
} job;

static double jacobian_size(const snlp_matrix *a, int32_t variables) {
    double size = 0;
    for (int64_t e = 0; e < a->start[variables]; e++)
        size = snlp_larger(size, a->index[e] < variables ? 0 : fabs(a->values[e]));
    return size;
}

static bool is_right(const job *k) {
    return !k->factor->stored.tally.zero &&
           k->factor->stored.tally.negative == k->factor->symbolic->pattern.n - k->variables;
}

double snlp_inverse_norm(snlp_factor *f, int32_t end, int32_t begin, double *x) {
    const int32_t n = f->symbolic->pattern.n;
    uint64_t random = 1;
    for (int32_t j = 0; j < n; j++) {
        random = random * 6364136223846793005u + 1442695040888963407u;
        x[j] = j < begin ? 0 : 0x1p-62 * (double)(int64_t)random / f->scaling.by_row[j];
    }
    snlp_solve_one(&f->solver, x, x);
    double norm = 0;
    for (int32_t j = 0; j < end; j++) norm = snlp_larger(norm, fabs(x[j]) / f->scaling.by_row[j]);
    return norm;
}

/* One pass shifts few rows, and an ill-conditioned choice of them leaves a matrix next to singular. Trials shift all.
 */
static bool is_safely_right(const job *k, double *work) {
    snlp_factor *f = k->factor;
    if (!is_right(k) || f->options.zero_tolerance >= 0) return is_right(k);
    bool changed = false;
    for (int32_t j = 0; j < f->symbolic->pattern.n; j++) changed |= k->change[j] != 0;
    return f->rank.margin > SAFE_MARGIN &&
           (!changed || snlp_inverse_norm(f, f->symbolic->pattern.n, 0, work) < SAFE_INVERSE);
}

static snlp_status in_one_pass(const job *k, double *scaled) {
    snlp_factor *f = k->factor;
    const snlp_symbolic *s = f->symbolic;
    ++*k->factorizations;
    const snlp_status status =
        snlp_refactor_controlled(f, k->values, k->variables, f->options.limit, NEGLIGIBLE,
                                 (snlp_control){.shifts = true, .jacobian_size = k->jacobian_size, .change = scaled});
    for (int32_t j = 0; j < s->pattern.n && !status; j++) {
        k->change[s->permutation[j]] = scaled[j] / f->scaling.by_variable[j] / f->scaling.by_variable[j];
        f->scaling.values[s->pattern.start[s->permutation[j]]] += scaled[j];
    }
    return status || f->options.zero_tolerance >= 0 ? status : snlp_find_zeros(&f->rank);
}

/* Factors with H + shift I, and with D shrunk and then raised by the share `dual`. */
static snlp_status try_shift(const job *k, double *trial, double shift, double shrink, double dual) {
    snlp_factor *f = k->factor;
    const snlp_matrix *a = &f->symbolic->pattern;
    for (int32_t j = 0; j < a->n; j++) {
        const double diagonal = k->values[a->start[j]], scale = dual ? f->scaling.by_row[j] : 1;
        k->change[j] = j < k->variables
                           ? shift
                           : -shrink * diagonal - snlp_dual_shift(dual, k->jacobian_size, scale) / scale / scale;
        trial[a->start[j]] = diagonal + k->change[j];
    }
    ++*k->factorizations;
    return snlp_refactor(f, trial);
}

/* Too few negative eigenvalues mean dependent constraints, which no change to H mends. */
static bool lacks_rank(const job *k) {
    const snlp_factor *f = k->factor;
    return f->stored.tally.negative < f->symbolic->pattern.n - k->variables;
}

static snlp_status by_trial(const job *k, bool full, double *trial, double *last) {
    double shift = 0, dual = 0;
    for (;;) {
        const snlp_status status = try_shift(k, trial, shift, full ? shift / (1 + 2 * shift) : 0, dual);
        if (status && status != SNLP_WRONG_INERTIA && status != SNLP_SINGULAR) return status;
        if (!status && is_right(k)) break;
        /* A null space that outlasts a shift as large as J belongs to the constraints. */
        const bool dependent = status == SNLP_SINGULAR && shift > k->jacobian_size;
        if (dependent) shift = 0;
        if (dependent || (!status && lacks_rank(k))) dual = dual ? FIRST_GROWTH * dual : FIRST_DUAL_SHARE;
        else if (shift) shift *= *last ? GROWTH : FIRST_GROWTH;
        else shift = *last ? snlp_larger(LEAST_SHIFT, *last / DECAY) : FIRST_SHIFT;
        if (shift > GREATEST_SHIFT || dual > GREATEST_SHIFT) return SNLP_NOT_FINITE;
    }
    if (shift) *last = shift;
    return SNLP_OK;
}

snlp_status snlp_convexify(snlp_factor *f, const double *values, int32_t variables, snlp_convexification method,
                           double *shift, double *change, int32_t *factorizations) {
    if (!f || !shift || !factorizations || (unsigned)method > SNLP_INERTIA_CONTROLLING) return SNLP_BAD_ARGUMENT;
    snlp_matrix a = f->symbolic->pattern;
    a.values = values;
    if ((!change && a.n) || !(*shift >= 0 && *shift < INFINITY)) return SNLP_BAD_ARGUMENT;
    snlp_status status = snlp_check_saddle_point(&a, variables);
    if (status) return status;
    const job k = {f, values, variables, jacobian_size(&a, variables), change, factorizations};
    *factorizations = 0;
    double *trial = SNLP_NEW(double, a.start[a.n]);
    const bool one_pass = method == SNLP_INERTIA_CONTROLLING;
    status = !trial ? SNLP_OUT_OF_MEMORY : one_pass ? in_one_pass(&k, trial) : SNLP_OK;
    if (status == SNLP_TOO_LARGE || (!status && !(one_pass && is_safely_right(&k, trial)))) {
        const int64_t max_negative = f->options.max_negative;
        if (a.n) memcpy(trial, values, (size_t)a.start[a.n] * sizeof *trial);
        f->options.max_negative = a.n - variables;
        status = by_trial(&k, method == SNLP_FULL_DIAGONAL, trial, shift);
        f->options.max_negative = max_negative;
    }
    f->factored = !status;
    snlp_release(trial);
    return status;
}
