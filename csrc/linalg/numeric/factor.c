/* The life of a factor handle: its memory, its options, and what it reports. */
#include "linalg/numeric/factor.h"

/* Above one half, a matrix may have no acceptable pivot. Below the least, the square of a multiplier could overflow. */
static const double DEFAULT_THRESHOLD = 0.01, GREATEST_THRESHOLD = 0.5, LEAST_THRESHOLD = 1e-100;

/* As many as the pool starts. */
enum { MOST_THREADS = 256 };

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
    f->rank = (snlp_rank){.stored = &f->stored, .solver = &f->solver};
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
    snlp_scratch_release(&f->results);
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
    if (option == SNLP_THREADS && value >= 0 && value == floor(value)) {
        f->options.threads = (int)fmin(value, MOST_THREADS);
    } else if (option == SNLP_PIVOT_THRESHOLD && value >= LEAST_THRESHOLD && value <= GREATEST_THRESHOLD) {
        if (f->options.limit != 1 / value) f->relaxed_limit = 0;
        f->options.limit = 1 / value;
        f->options.threshold_given = true;
    } else if (option == SNLP_ZERO_TOLERANCE && value < 1) {
        f->options.zero_tolerance = value;
    } else if (option == SNLP_MAX_NEGATIVE && !isnan(value)) {
        f->options.max_negative = value < 0 ? -1 : (int64_t)fmin(value, INT32_MAX);
    } else {
        return SNLP_BAD_ARGUMENT;
    }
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

snlp_status snlp_factor_statistic(const snlp_factor *f, snlp_statistic which, double *value) {
    if (!f || !value || (unsigned)which > SNLP_BACKWARD_ERROR) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    const snlp_statistics s = snlp_factor_statistics(f);
    const double all[] = {
        [SNLP_ENTRIES] = (double)s.entries,
        [SNLP_FLOPS] = s.flops,
        [SNLP_BYTES] = s.bytes,
        [SNLP_LARGEST_FRONT] = (double)s.largest_front,
        [SNLP_DELAYED] = (double)s.delayed,
        [SNLP_TWO_BY_TWO] = (double)s.two_by_two,
        [SNLP_BACKWARD_ERROR] = f->solver.last_error,
    };
    *value = all[which];
    return SNLP_OK;
}

void snlp_factor_values(const snlp_factor *f, double *values) {
    const snlp_matrix *a = &f->symbolic->pattern;
    for (int64_t e = 0; e < a->start[a->n]; e++) values[e] = f->scaling.values[e] / fabs(f->scaling.by_entry[e]);
}

static snlp_status check_sides(const snlp_factor *f, int32_t count, const double *x) {
    if (!f || count < 0 || (!x && count && f->symbolic->pattern.n)) return SNLP_BAD_ARGUMENT;
    return f->factored ? SNLP_OK : SNLP_NOT_FACTORED;
}

snlp_status snlp_solve_strided(snlp_factor *f, int32_t count, const double *b, double *x, bool by_rows,
                               double tolerance, double *error) {
    const snlp_status status = check_sides(f, count, x);
    if (status) return status;
    const snlp_sides sides = {.b = b,
                              .x = x,
                              .count = count,
                              .row_stride = by_rows ? count : 1,
                              .side_stride = by_rows ? 1 : f->symbolic->pattern.n};
    return snlp_solve_sides(&f->solver, sides, tolerance, error);
}

snlp_status snlp_solve(snlp_factor *f, int32_t count, double *x) {
    return snlp_solve_strided(f, count, x, x, false, -1, NULL);
}

snlp_status snlp_solve_refined(snlp_factor *f, int32_t count, double *x, double tolerance, double *error) {
    return tolerance >= 0 ? snlp_solve_strided(f, count, x, x, false, tolerance, error) : SNLP_BAD_ARGUMENT;
}

int32_t snlp_forward_sparse(snlp_factor *f, int32_t count, const int32_t *index, const double *values, double *half,
                            int32_t *support) {
    return snlp_sweep_sparse(&f->solver, count, index, values, half, support);
}

void snlp_forward(snlp_factor *f, const double *b, double *half) {
    const snlp_sweep sweep = snlp_sweep_of(&f->solver, 1);
    snlp_sweep_forward(&sweep, &(snlp_sides){.b = b, .count = 1, .row_stride = 1});
    memcpy(half, sweep.half, (size_t)f->symbolic->pattern.n * sizeof *half);
}

void snlp_divide(const snlp_factor *f, int32_t count, const int32_t *support, const double *half, double *divided) {
    const snlp_pivots *d = &f->stored.inverse;
    if (!support) f->team.kernels->sweeps[0].divide(d, 0, f->symbolic->pattern.n, half, divided);
    for (int32_t k = 0; support && k < count; k++) {
        const int32_t i = support[k];
        divided[i] = d->diagonal[i] * half[i] + d->coupling[i] * half[d->mate[i]];
    }
}

void snlp_backward(snlp_factor *f, const double *divided, double *x) {
    const snlp_sweep sweep = snlp_sweep_of(&f->solver, 1);
    memcpy(sweep.divided, divided, (size_t)f->symbolic->pattern.n * sizeof *x);
    snlp_sweep_backward(&sweep, &(snlp_sides){.x = x, .count = 1, .row_stride = 1});
}
