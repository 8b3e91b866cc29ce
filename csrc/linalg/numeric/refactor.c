/* One call of snlp_refactor: the first attempt, and the others that costly delays or a doubtful rank call for. */
#include "base/threads.h"
#include "linalg/numeric/factor.h"

/* A matching costs about as much as this many flops for each entry. */
static const double MATCHING_FLOPS = 5000;

/* Larger multipliers, tried in turn, where keeping to the threshold would make a sparse matrix dense. */
static const double RELAXED_LIMITS[] = {1e5, 1e9};

/* A pivot search costs a small front several times its arithmetic. Unless the caller sets the threshold, a matrix with
 * many fronts therefore allows its small fronts larger multipliers. */
static const double PLANNED_LIMIT = 1e5;
enum { MANY_FRONTS = 64 };

/* When rounding errors decide what is zero, the factorization itself gives up only on columns like these. */
static const snlp_rule JUDGED_LATER = {.negligible = 1e-14, .least = 1e-60};

/* Rounding errors this large blur the rank, so the matrix is factored again with smaller multipliers. */
static const double BLURRED = 1e-12, CAREFUL_LIMIT = 3;

static double matching_flops(const snlp_symbolic *s) { return MATCHING_FLOPS * (double)s->pattern.start[s->pattern.n]; }

static snlp_status attempt(snlp_factor *f, snlp_rule rule, double delay_budget) {
    const snlp_terms terms = {
        .values = f->scaling.values,
        .rule = rule,
        .max_negative = rule.control ? -1 : f->options.max_negative,
        /* A caller who limits the inertia has no use for a matrix next to singular, unless only exact zeros count. */
        .refuses_null_space = f->options.max_negative >= 0 && f->options.zero_tolerance != 0,
        .delay_budget = delay_budget,
    };
    snlp_status status = snlp_multifrontal(&f->fronts, terms);
    if (!status) status = snlp_reserve_solve(&f->solver, 1);
    f->factored = !status;
    return status;
}

static snlp_status attempt_relaxing(snlp_factor *f, snlp_rule rule) {
    const double budget = 10 * f->symbolic->flops + matching_flops(f->symbolic) + 2e9;
    for (size_t k = 0; k < sizeof RELAXED_LIMITS / sizeof *RELAXED_LIMITS; k++) {
        if (rule.limit >= RELAXED_LIMITS[k]) continue;
        const snlp_status status = attempt(f, rule, budget);
        if (status != SNLP_TOO_LARGE) return status;
        rule.limit = RELAXED_LIMITS[k];
    }
    return attempt(f, rule, INFINITY);
}

/* The scaling of a matching avoids most delays. It is used where it is cheap beside the factorization, and from the
 * first time that delays cost more than it would. */
snlp_status snlp_refactor_under(snlp_factor *f, const double *values, snlp_rule rule) {
    const snlp_symbolic *s = f->symbolic;
    f->factored = false;
    f->solver.norm = -1;
    if (!values && s->pattern.start[s->pattern.n]) return SNLP_BAD_ARGUMENT;
    f->scaling.prefers_matching |= s->flops > 4 * matching_flops(s);
    if (!f->options.threads) f->options.threads = snlp_default_threads();
    snlp_status status = snlp_team_hire(&f->team, f->options.threads);
    if (!status) status = snlp_scale(&f->scaling, values, f->options.limit);
    if (status) return status;
    if (!f->scaling.prefers_matching) {
        if ((status = attempt(f, rule, s->flops / 2 + matching_flops(s))) != SNLP_TOO_LARGE) return status;
        f->scaling.prefers_matching = true;
        if ((status = snlp_rescale(&f->scaling, values, SNLP_MODERATE_OCTAVES))) return status;
    }
    return attempt_relaxing(f, rule);
}

static bool scaled_widely(const snlp_factor *f) {
    double least = INFINITY, most = 0;
    for (int32_t j = 0; j < f->symbolic->pattern.n; j++)
        least = fmin(least, f->scaling.by_variable[j]), most = fmax(most, f->scaling.by_variable[j]);
    return most > 1024 * least;
}

static snlp_status judged_attempt(snlp_factor *f, snlp_rule rule) {
    const snlp_status status = attempt_relaxing(f, rule);
    return status ? status : snlp_find_zeros(&f->rank);
}

static snlp_status refactor_and_judge(snlp_factor *f, const double *values) {
    snlp_rule rule = JUDGED_LATER;
    rule.limit = f->options.limit;
    rule.planned = !f->options.threshold_given && f->symbolic->front_count >= MANY_FRONTS ? PLANNED_LIMIT : 0;
    snlp_status status = snlp_refactor_under(f, values, rule);
    if (!status) status = snlp_find_zeros(&f->rank);
    if (!status && f->rank.hidden_error > BLURRED) {
        rule.limit = fmin(rule.limit, CAREFUL_LIMIT), rule.planned = 0;
        status = judged_attempt(f, rule);
    }
    const int64_t zeros = f->stored.tally.zero;
    if (status || !zeros || f->scaling.vetted || !scaled_widely(f)) return status;
    /* Equilibration can hide part of a badly scaled matrix, so it is called singular only if it stays so under the
     * scaling of a matching. */
    status = snlp_rescale(&f->scaling, values, SNLP_MOST_OCTAVES);
    if (!status) status = judged_attempt(f, rule);
    if (!status && f->stored.tally.zero >= zeros) {
        status = snlp_rescale(&f->scaling, values, f->scaling.prefers_matching ? SNLP_MODERATE_OCTAVES : 0);
        if (!status) status = judged_attempt(f, rule);
    }
    f->scaling.vetted = !status;
    return status;
}

snlp_status snlp_refactor(snlp_factor *f, const double *values) {
    if (!f) return SNLP_BAD_ARGUMENT;
    const snlp_rule fixed = {
        .limit = f->options.limit, .negligible = f->options.zero_tolerance, .least = f->options.zero_tolerance};
    const snlp_status status =
        f->options.zero_tolerance < 0 ? refactor_and_judge(f, values) : snlp_refactor_under(f, values, fixed);
    f->factored = !status;
    return status;
}

snlp_status snlp_refactor_controlled(snlp_factor *f, const double *values, int32_t variables, double limit,
                                     double negligible, snlp_control control) {
    const snlp_symbolic *s = f->symbolic;
    const int32_t length = s->pattern.n + s->slot_count;
    int8_t *sign = SNLP_NEW(int8_t, length);
    f->factored = false;
    if (!sign) return SNLP_OUT_OF_MEMORY;
    for (int32_t i = 0; i < length; i++) sign[i] = s->permutation[snlp_variable(s, i)] < variables ? 1 : -1;
    memset(control.change, 0, (size_t)s->pattern.n * sizeof *control.change);
    control.sign = sign, control.scale = f->scaling.by_variable;
    const snlp_rule rule = {.limit = limit, .negligible = negligible, .least = negligible, .control = &control};
    const snlp_status status = snlp_refactor_under(f, values, rule);
    snlp_release(sign);
    return status;
}
