/* snlp_refactor. Without a zero tolerance, it goes on until the rank is certain and consistent systems can be solved.
 *
 * Most singular matrices show their zeros as pivots. Where the other pivots belong to an ill-conditioned block, they do
 * not. The eigenvalues of K next to zero are then counted by the inertias of K - E and K + E, for a diagonal E just
 * above the rounding errors. The factors of K + E stay, and refinement against K takes the shift out of the solutions.
 */
#include "linalg/numeric/factor.h"

/* A pivot search costs a small front several times its arithmetic. Unless the caller sets the threshold, a matrix with
 * many fronts therefore allows its small fronts larger multipliers. */
static const double PLANNED_LIMIT = 1e5;
enum { MANY_FRONTS = 64 };

/* The factorization itself gives up only on columns like these, and those are judged afterwards like any other. */
static const double NEGLIGIBLE = 1e-14, LEAST = 1e-60;

/* Where the rank is blurred, multipliers are kept this small, and with them the errors. */
static const double CAREFUL_LIMIT = 3;

/* With errors below this at the zeros, their null vectors are too short to spoil a solve. */
static const double HARMLESS = 1e-13;

/* The residual that a trial with a consistent system must reach, against b and the root of the order. */
static const double TRIAL_RESIDUAL = 1e-14;

/* E, in units of the errors on the diagonal. It must exceed them, and those of the data. */
static const double SHIFT = 2 * SNLP_ZERO;

/* Whether the rank is clear and the factors solve K x = K z, for a random z, in the scaled matrix. */
static snlp_status try_solving(snlp_factor *f, bool *accurate) {
    const bool clear = snlp_rank_is_clear(&f->rank);
    *accurate = clear && (f->rank.hidden_error <= HARMLESS || f->options.never_shifts);
    if (*accurate || !clear) return SNLP_OK;
    const int64_t n = f->symbolic->pattern.n;
    double *b = SNLP_ZEROS(double, 2 * n);
    if (!b) return SNLP_OUT_OF_MEMORY;
    const snlp_sweep sweep = snlp_sweep_of(&f->solver, 1);
    double *x = b + n;
    snlp_residual residual = {.rows = &f->solver.rows,
                              .values = f->scaling.values,
                              .scale = f->scaling.by_variable,
                              .b = b,
                              .x = x,
                              .r = sweep.half};
    snlp_extents extents;
    for (int64_t j = 0; j < n; j++) x[j] = snlp_random((uint32_t)j);
    f->team.kernels->sweeps[0].residual(&residual, 0, n, &extents);
    memcpy(b, sweep.half, (size_t)n * sizeof *b);
    memset(x, 0, (size_t)n * sizeof *x);
    for (int step = 0; step < 2 && !*accurate; step++) {
        snlp_sweep_solve(&sweep, NULL);
        for (int64_t j = 0; j < n; j++) x[j] += sweep.divided[j];
        f->team.kernels->sweeps[0].residual(&residual, 0, n, &extents);
        *accurate = extents.r[1][0] <= TRIAL_RESIDUAL * sqrt((double)n) * extents.b[1][0];
    }
    snlp_release(b);
    return SNLP_OK;
}

/* Leaves the factors of K + E. With `count`, the inertia comes from those and from the factors of K - E. */
static snlp_status shift(snlp_factor *f, snlp_rule rule, bool count) {
    const int32_t n = f->symbolic->pattern.n;
    snlp_tally *tally = &f->stored.tally;
    int64_t negative = tally->negative, positive = n - negative - tally->zero;
    double *e = SNLP_NEW(double, n);
    if (!e) return SNLP_OUT_OF_MEMORY;
    for (int32_t j = 0; j < n; j++) e[j] = -SHIFT * snlp_larger(1, snlp_error_weight(&f->rank, j));
    rule.negligible = 0;
    snlp_status status = count ? snlp_attempt(f, rule, e, INFINITY) : SNLP_OK;
    if (count) positive = n - tally->negative - tally->zero;
    for (int32_t j = 0; j < n; j++) e[j] = -e[j];
    if (!status) status = snlp_attempt(f, rule, e, INFINITY);
    if (count) negative = snlp_min(tally->negative, n - positive);
    snlp_release(e);
    if (status) return status;
    if (positive + negative == n) return snlp_attempt(f, rule, NULL, INFINITY);
    tally->negative = negative, tally->zero = n - positive - negative;
    f->solver.shifted = true;
    return SNLP_OK;
}

static snlp_status rescale_and_judge(snlp_factor *f, const double *values, snlp_rule rule, int octaves) {
    snlp_status status = snlp_rescale(&f->scaling, values, octaves);
    if (!status) status = snlp_attempt(f, rule, NULL, INFINITY);
    return status ? status : snlp_find_zeros(&f->rank);
}

/* Equilibration can hide a part of a badly scaled matrix, and the scaling of a matching can cause cancellation. So both
 * are tried, and the one that leaves fewer pivots in doubt stays. */
static snlp_status try_scalings(snlp_factor *f, const double *values, snlp_rule rule) {
    snlp_status status = rescale_and_judge(f, values, rule, 0);
    if (status || snlp_rank_is_clear(&f->rank)) return status;
    const int32_t doubted = f->rank.doubted;
    status = rescale_and_judge(f, values, rule, SNLP_MOST_OCTAVES);
    if (status || snlp_rank_is_clear(&f->rank) || f->rank.doubted <= doubted) return status;
    return rescale_and_judge(f, values, rule, 0);
}

static snlp_status refactor_and_judge(snlp_factor *f, const double *values) {
    const bool loose = !f->options.threshold_given && f->symbolic->front_count >= MANY_FRONTS;
    snlp_rule rule = {
        .limit = f->options.limit, .planned = loose ? PLANNED_LIMIT : 0, .negligible = NEGLIGIBLE, .least = LEAST};
    snlp_status status = snlp_refactor_under(f, values, rule);
    if (!status) status = snlp_find_zeros(&f->rank);
    bool accurate = false;
    if (!status) status = try_solving(f, &accurate);
    if (status || accurate) return status;
    rule.limit = fmin(rule.limit, CAREFUL_LIMIT), rule.planned = 0;
    status = try_scalings(f, values, rule);
    if (!status) status = try_solving(f, &accurate);
    return status || accurate || f->options.never_shifts ? status : shift(f, rule, !snlp_rank_is_clear(&f->rank));
}

snlp_status snlp_refactor(snlp_factor *f, const double *values) {
    if (!f) return SNLP_BAD_ARGUMENT;
    const double tolerance = f->options.zero_tolerance;
    const snlp_rule fixed = {.limit = f->options.limit, .negligible = tolerance, .least = tolerance};
    const snlp_status status = tolerance < 0 ? refactor_and_judge(f, values) : snlp_refactor_under(f, values, fixed);
    f->factored = !status;
    return status;
}

snlp_status snlp_make_triangular(snlp_factor *f) {
    if (!f->factored) return SNLP_NOT_FACTORED;
    if (!f->stored.tally.combinations) return SNLP_OK;
    double *values = SNLP_NEW(double, f->symbolic->pattern.start[f->symbolic->pattern.n]);
    if (!values) return SNLP_OUT_OF_MEMORY;
    snlp_factor_values(f, values);
    const snlp_options options = f->options;
    f->options.triangular = true;
    f->options.max_negative = -1;
    const snlp_status status = snlp_refactor(f, values);
    f->options.triangular = false;
    if (status && status != SNLP_INTERRUPTED) snlp_refactor(f, values);
    f->options = options;
    snlp_release(values);
    return status;
}
