/* A basis of the null space. It is sparse where some order of elimination shows the zeros as pivots. */
#include "linalg/derived/basis.h"

/* Each round of refinement shrinks a vector's part outside the null space by the shift over its eigenvalue. */
enum { ROUNDS = 4 };

/* Factors K again, without a shift. If that finds the same rank beyond doubt, its zero pivots give the basis. */
static snlp_status from_twin(const snlp_factor *f, const snlp_symbolic *symbolic, const double *values, snlp_basis *b) {
    snlp_factor *twin;
    snlp_status status = snlp_factor_create(symbolic, &twin);
    if (status) return status;
    twin->options.threads = f->options.threads;
    twin->options.never_shifts = true;
    status = snlp_refactor(twin, values);
    if (!status && snlp_rank_is_clear(&twin->rank) && twin->stored.tally.zero == f->stored.tally.zero)
        status = snlp_basis_from_pivots(twin, b);
    snlp_factor_free(twin);
    return status;
}

/* Along a band the inverse of L can grow with every row. Under nested dissection it grows only with every level. */
static snlp_status from_twins(const snlp_factor *f, snlp_basis *b) {
    snlp_matrix a = f->symbolic->pattern;
    double *values = SNLP_NEW(double, a.start[a.n]);
    if (!values) return SNLP_OUT_OF_MEMORY;
    snlp_factor_values(f, values);
    a.values = values;
    snlp_symbolic *dissected = NULL;
    snlp_status status = from_twin(f, f->symbolic, values, b);
    if (!status && !b->columns) status = snlp_analyze_with(&a, &(snlp_plan){.method = SNLP_METIS}, &dissected);
    if (dissected) status = from_twin(f, dissected, values, b);
    snlp_symbolic_free(dissected);
    snlp_release(values);
    return status;
}

/* Refines random vectors towards solutions of K x = 0, with the shifted factors. The basis is dense. */
static snlp_status by_projection(snlp_factor *f, snlp_basis *b) {
    const int64_t n = f->symbolic->pattern.n, zeros = f->stored.tally.zero;
    snlp_status status = snlp_basis_reserve(b, n * zeros);
    if (!status) status = snlp_prepare_residuals(&f->solver);
    double *nothing = status ? NULL : SNLP_ZEROS(double, n);
    if (!nothing) return status ? status : SNLP_OUT_OF_MEMORY;
    const snlp_sweep sweep = snlp_sweep_of(&f->solver, 1);
    for (; b->columns < zeros && !status; b->columns++) {
        const int64_t at = b->start[b->columns];
        double *x = b->values + at;
        const snlp_residual residual = {.rows = &f->solver.rows,
                                        .values = f->scaling.values,
                                        .scale = f->scaling.by_variable,
                                        .b = nothing,
                                        .x = x,
                                        .r = sweep.half};
        for (int64_t j = 0; j < n; j++) x[j] = snlp_random((uint32_t)(at + j));
        for (int round = 0; round < ROUNDS; round++) {
            f->team.kernels->sweeps[0].residual(&residual, 0, n, &(snlp_extents){0});
            snlp_sweep_solve(&sweep, NULL);
            for (int64_t j = 0; j < n; j++) x[j] += sweep.divided[j];
        }
        for (int64_t j = 0; j < n; j++) x[j] *= f->scaling.by_variable[j];
        memcpy(b->index + at, f->symbolic->permutation, (size_t)n * sizeof *b->index);
        b->start[b->columns + 1] = at + n;
        if (snlp_interrupted()) status = SNLP_INTERRUPTED;
    }
    snlp_release(nothing);
    return status;
}

static void normalize(snlp_basis *b) {
    for (int64_t k = 0; k < b->columns; k++) {
        double largest = 0;
        for (int64_t e = b->start[k]; e < b->start[k + 1]; e++)
            if (fabs(b->values[e]) > fabs(largest)) largest = b->values[e];
        for (int64_t e = b->start[k]; e < b->start[k + 1]; e++) b->values[e] /= largest;
    }
}

snlp_status snlp_null_space(snlp_factor *f, const int64_t **start, const int32_t **index, const double **values) {
    if (!f || !start || !index || !values) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    snlp_forget_null_space(f);
    snlp_basis b = {.start = SNLP_TAKE_ZEROS(&f->results, int64_t, f->stored.tally.zero + 1)};
    snlp_status status = b.start ? snlp_basis_reserve(&b, 0) : SNLP_OUT_OF_MEMORY;
    if (!status && f->stored.tally.zero) status = f->solver.shifted ? from_twins(f, &b) : snlp_basis_from_pivots(f, &b);
    if (!status && f->solver.shifted && !b.columns) status = by_projection(f, &b);
    if (!status) normalize(&b);
    *start = b.start;
    *index = snlp_scratch_keep(&f->results, b.index);
    *values = snlp_scratch_keep(&f->results, b.values);
    return status;
}

void snlp_forget_null_space(snlp_factor *f) {
    snlp_scratch_release(&f->results);
    f->results.failed = false;
}
