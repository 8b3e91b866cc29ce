/* A factorization under one rule: the first attempt, and the others that costly delays call for. */
#include "base/threads.h"
#include "linalg/numeric/factor.h"

/* A matching costs about as much as this many flops for each entry. It is cheap beside four times that. */
static const double MATCHING_FLOPS = 5000, CHEAP_MATCHING = 4;

/* Larger multipliers, tried in turn, where keeping to the threshold would make a sparse matrix dense. */
static const double RELAXED_LIMITS[] = {1e5, 1e9};

/* Delays are too costly beyond this many times the planned flops, plus those of a fraction of a second. */
static const double DELAY_FACTOR = 10, DELAY_FLOPS = 2e9;

/* A caller who limits the inertia and allows multipliers this large checks its own solves, and wants speed. Once delays
 * add that share of the flops and a few more, nearly any pivot will do, until the caller changes the threshold. */
static const double HASTY_LIMIT = 1e7, HASTY_SHARE = 0.25, HASTY_FLOPS = 2e8, ANY_MULTIPLIER = 1e14;

static double matching_flops(const snlp_symbolic *s) { return MATCHING_FLOPS * (double)s->pattern.start[s->pattern.n]; }

snlp_status snlp_attempt(snlp_factor *f, snlp_rule rule, const double *shift, double delay_budget) {
    f->factored = f->solver.shifted = false;
    f->solver.norm[0] = -1;
    f->solver.last_error = NAN;
    const snlp_terms terms = {
        .input = {f->scaling.values, shift},
        .rule = rule,
        .max_negative = rule.control ? -1 : f->options.max_negative,
        /* A caller who limits the inertia has no use for a matrix next to singular, unless only exact zeros count. */
        .refuses_null_space = f->options.max_negative >= 0 && f->options.zero_tolerance != 0,
        .triangular = f->options.triangular,
        .delay_budget = delay_budget,
    };
    snlp_status status = snlp_multifrontal(&f->fronts, terms);
    if (!status) status = snlp_reserve_solve(&f->solver, 1);
    f->factored = !status;
    return status;
}

/* The limit that served last time is tried first. If none is affordable, the delays come from a null space, and larger
 * multipliers would only take rounding errors for pivots. */
static snlp_status attempt_relaxing(snlp_factor *f, snlp_rule rule) {
    const double budget = DELAY_FACTOR * f->symbolic->flops + matching_flops(f->symbolic) + DELAY_FLOPS;
    const double strict = rule.limit;
    rule.limit = snlp_larger(strict, f->relaxed_limit);
    for (size_t k = 0; k < sizeof RELAXED_LIMITS / sizeof *RELAXED_LIMITS; k++) {
        if (rule.limit >= RELAXED_LIMITS[k]) continue;
        const snlp_status status = snlp_attempt(f, rule, NULL, budget);
        if (status != SNLP_TOO_LARGE) return status;
        rule.limit = f->relaxed_limit = RELAXED_LIMITS[k];
    }
    const bool last = rule.limit == strict || f->options.zero_tolerance >= 0 || rule.control;
    const snlp_status status = snlp_attempt(f, rule, NULL, last ? INFINITY : budget);
    if (last || status != SNLP_TOO_LARGE) return status;
    rule.limit = strict;
    return snlp_attempt(f, rule, NULL, INFINITY);
}

static snlp_status attempt_hastily(snlp_factor *f, snlp_rule rule) {
    const double budget = HASTY_SHARE * f->symbolic->flops + HASTY_FLOPS;
    if (f->relaxed_limit < ANY_MULTIPLIER) {
        const snlp_status status = snlp_attempt(f, rule, NULL, budget);
        if (status != SNLP_TOO_LARGE && status != SNLP_SINGULAR) return status;
    }
    rule.limit = f->relaxed_limit = snlp_larger(rule.limit, ANY_MULTIPLIER);
    return snlp_attempt(f, rule, NULL, INFINITY);
}

/* The scaling of a matching avoids most delays. It is used where it is cheap beside the factorization, and from the
 * first time that delays cost more than it would. */
snlp_status snlp_refactor_under(snlp_factor *f, const double *values, snlp_rule rule) {
    const snlp_symbolic *s = f->symbolic;
    f->factored = false;
    if (!values && s->pattern.start[s->pattern.n]) return SNLP_BAD_ARGUMENT;
    const bool matches = f->needs_matching || s->flops > CHEAP_MATCHING * matching_flops(s);
    if (!f->options.threads) f->options.threads = snlp_default_threads();
    snlp_status status = snlp_team_hire(&f->team, f->options.threads);
    if (!status) status = snlp_scale(&f->scaling, values, f->options.limit, matches ? SNLP_MODERATE_OCTAVES : 0);
    if (status) return status;
    if (rule.limit >= HASTY_LIMIT && f->options.max_negative >= 0 && !rule.control) return attempt_hastily(f, rule);
    if (!matches) {
        status = snlp_attempt(f, rule, NULL, s->flops / 2 + matching_flops(s));
        if (status != SNLP_TOO_LARGE) return status;
        f->needs_matching = true;
        if ((status = snlp_rescale(&f->scaling, values, SNLP_MODERATE_OCTAVES))) return status;
    }
    return attempt_relaxing(f, rule);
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
