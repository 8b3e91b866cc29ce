/* The life of a factor handle: its memory, its options, and what it reports. */
#include "linalg/numeric/factor.h"

static const double DEFAULT_THRESHOLD = 0.01;

snlp_status snlp_factor_create(const snlp_symbolic *symbolic, snlp_factor **factor) {
    if (!symbolic || !factor) return SNLP_BAD_ARGUMENT;
    *factor = NULL;
    if (!snlp_fits_in_memory(symbolic->bytes)) return SNLP_TOO_LARGE;
    snlp_factor *f = SNLP_ZEROS(snlp_factor, 1);
    if (!f) return SNLP_OUT_OF_MEMORY;
    f->symbolic = (snlp_symbolic *)symbolic;
    atomic_fetch_add(&f->symbolic->holders, 1);
    f->options = (snlp_options){.limit = 1 / DEFAULT_THRESHOLD, .zero_tolerance = -1, .max_negative = -1};
    f->team = (snlp_team){.symbolic = symbolic, .kernels = snlp_kernels_for(snlp_cpu_isa())};
    f->rank = (snlp_rank){.stored = &f->stored, .scaling = &f->scaling};
    f->solver = (snlp_solver){.stored = &f->stored, .scaling = &f->scaling, .team = &f->team};
    if (snlp_scaling_create(&f->scaling, &f->team) || snlp_fronts_create(&f->fronts, &f->stored, &f->team)) {
        snlp_factor_free(f);
        return SNLP_OUT_OF_MEMORY;
    }
    *factor = f;
    return SNLP_OK;
}

void snlp_factor_free(snlp_factor *f) {
    if (!f) return;
    snlp_solver_release(&f->solver);
    snlp_rank_release(&f->rank);
    snlp_fronts_release(&f->fronts);
    snlp_scaling_release(&f->scaling);
    snlp_team_release(&f->team);
    snlp_symbolic_free(f->symbolic);
    snlp_release(f);
}

snlp_status snlp_factor_set(snlp_factor *f, snlp_option option, double value) {
    if (!f) return SNLP_BAD_ARGUMENT;
    if (option == SNLP_THREADS && value >= 0 && value == floor(value)) f->options.threads = (int)fmin(value, 256);
    else if (option == SNLP_PIVOT_THRESHOLD && value >= 1e-100 && value <= 0.5)
        f->options.limit = 1 / value, f->options.threshold_given = true;
    else if (option == SNLP_ZERO_TOLERANCE && value < 1) f->options.zero_tolerance = value;
    else if (option == SNLP_MAX_NEGATIVE && !isnan(value))
        f->options.max_negative = value < 0 ? -1 : (int64_t)fmin(value, INT32_MAX);
    else return SNLP_BAD_ARGUMENT;
    return SNLP_OK;
}

snlp_status snlp_factor_inertia(const snlp_factor *f, snlp_inertia *inertia) {
    if (!f || !inertia) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    *inertia = (snlp_inertia){f->symbolic->pattern.n - f->stored.tally.negative - f->stored.tally.zero,
                              f->stored.tally.negative, f->stored.tally.zero};
    return SNLP_OK;
}

snlp_statistics snlp_factor_statistics(const snlp_factor *f) {
    const snlp_symbolic *s = f->symbolic;
    const int32_t n = s->pattern.n;
    const int64_t numbers = 2 * (s->pattern.start[n] + n) + snlp_fronts_size(&f->fronts) + snlp_team_size(&f->team) +
                            f->solver.solution.size;
    return (snlp_statistics){
        .entries = (int64_t)f->stored.tally.entries,
        .flops = f->stored.tally.flops,
        .bytes = 8.0 * (double)numbers,
        .fronts = s->front_count,
        .largest_front = f->stored.tally.largest_front,
        .ordering = s->ordering,
        .delayed = f->stored.tally.delayed,
        .two_by_two = f->stored.tally.two_by_two,
        .repivoted = f->stored.tally.repivoted,
    };
}

static snlp_status check_sides(const snlp_factor *f, int32_t count, const double *x) {
    if (!f || count < 0 || (!x && count && f->symbolic->pattern.n)) return SNLP_BAD_ARGUMENT;
    return f->factored ? SNLP_OK : SNLP_NOT_FACTORED;
}

snlp_status snlp_solve(snlp_factor *f, int32_t count, double *x) {
    const snlp_status status = check_sides(f, count, x);
    return status ? status : snlp_solve_many(&f->solver, count, x);
}

snlp_status snlp_solve_refined(snlp_factor *f, int32_t count, double *x, double tolerance, double *error) {
    const snlp_status status = tolerance >= 0 ? check_sides(f, count, x) : SNLP_BAD_ARGUMENT;
    return status ? status : snlp_solve_and_refine(&f->solver, count, x, tolerance, error);
}

int32_t snlp_forward_sparse(snlp_factor *f, int32_t count, const int32_t *index, const double *values, double *half,
                            int32_t *support) {
    return snlp_sweep_sparse(&f->solver, count, index, values, half, support);
}

void snlp_forward(snlp_factor *f, const double *b, double *half) { snlp_sweep_forward(&f->solver, b, half); }

void snlp_divide(const snlp_factor *f, int32_t count, const int32_t *support, const double *half, double *divided) {
    const snlp_pivots *d = &f->stored.inverse;
    if (!support) f->team.kernels->sweeps[0].divide(d, 0, f->symbolic->pattern.n, half, divided);
    for (int32_t k = 0; support && k < count; k++) {
        const int32_t i = support[k];
        divided[i] = d->diagonal[i] * half[i] + d->coupling[i] * half[d->mate[i]];
    }
}

void snlp_backward(snlp_factor *f, const double *divided, double *x) { snlp_sweep_backward(&f->solver, divided, x); }
