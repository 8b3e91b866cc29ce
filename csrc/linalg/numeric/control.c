#include "linalg/numeric/pivoting.h"

/* The least that a raised pivot becomes, in the scaled matrix. */
static const double LEAST_RAISED = 1e-4;

/* Raising a pivot only until it is positive lets the inverse of L grow exponentially along a chain. Making it dominate
 * the other variables in its column prevents that (Schnabel and Eskow, 1990). */
static const double DOMINANCE = 1.05;

/* What a pivot takes from other variables' diagonals may have to be given back, so it waits if that is more than this.
 */
static const double PATIENT_GROWTH = 4;

/* Only the dependent constraints are shifted. Where they are consistent, that leaves the solution as it was. */
static const double DUAL_SHARE = 1e-5;

static double constraint_pivot(const snlp_rule *rule, snlp_stance stance, int32_t variable, double pivot,
                               snlp_sizes sizes) {
    const snlp_control *control = rule->control;
    if (pivot < -rule->negligible && sizes.largest <= -pivot * rule->limit) return pivot;
    if (stance != SNLP_FINAL && !(sizes.largest <= rule->negligible)) return NAN;
    const double least = snlp_dual_shift(DUAL_SHARE, control->jacobian_size, control->scale[variable]);
    return control->shifts ? -snlp_larger(snlp_larger(fabs(pivot), sizes.largest), least) : 0;
}

double snlp_controlled_pivot(const snlp_rule *rule, snlp_stance stance, int32_t variable, double pivot,
                             snlp_sizes sizes) {
    const snlp_control *control = rule->control;
    if (!isfinite(pivot)) return NAN;
    if (control->sign[variable] < 0) return constraint_pivot(rule, stance, variable, pivot, sizes);
    const bool positive = pivot > rule->negligible, stable = sizes.largest <= pivot * rule->limit;
    const double taken = positive ? sizes.largest_variable * sizes.largest_variable / pivot : INFINITY;
    if (!control->shifts) {
        if (!positive || taken > control->growth) return 0;
        return stable || stance == SNLP_FINAL ? pivot : NAN;
    }
    if (stance == SNLP_PATIENT && sizes.largest > rule->negligible)
        return positive && stable && taken <= PATIENT_GROWTH * snlp_larger(1, pivot) ? pivot : NAN;
    if (positive && stable && pivot >= sizes.variable_sum) return pivot;
    return snlp_larger(snlp_larger(fabs(pivot), LEAST_RAISED),
                       snlp_larger(DOMINANCE * sizes.variable_sum, 2 * sizes.largest / rule->limit));
}

/* Counts the positive eigenvalues of the leftover block, by factoring a copy with any pivots. */
static snlp_status count_positive(snlp_worker *worker, const snlp_elimination *e, int32_t *positive) {
    const int32_t order = e->columns - e->done;
    const int64_t height = snlp_up8(order);
    snlp_buffer buffer = {0};
    double *space = snlp_reserve(&buffer, height * (order + 3) + snlp_elimination_work(order, order));
    if (!space) return SNLP_OUT_OF_MEMORY;
    int32_t *rows = (int32_t *)(space + 2 * height);
    snlp_elimination copy = {
        .kernels = e->kernels,
        .rule = e->rule,
        .values = space + 3 * height,
        .height = height,
        .order = order,
        .columns = order,
        .rows = rows,
        .d = {space, space + height, rows + height},
        .work = space + height * (order + 3),
    };
    copy.rule.control = NULL;
    for (int64_t j = 0; j < order; j++)
        memcpy(copy.values + j * height + j, e->values + (e->done + j) * (e->height + 1),
               (size_t)(order - j) * sizeof *space);
    const snlp_status status = snlp_eliminate(worker, &copy);
    *positive = 0;
    for (int32_t t = 0; t < copy.done; t++) {
        const snlp_two pivot = {copy.d.diagonal[t], copy.d.coupling[t], copy.d.diagonal[copy.d.mate[t]]};
        if (copy.d.mate[t] >= t) *positive += copy.d.mate[t] == t ? pivot.a > 0 : 2 - snlp_negative_count(pivot);
    }
    snlp_buffer_release(&buffer);
    return status;
}

/* Each constraint further up can supply one positive eigenvalue that the leftover variables lack, and no other row can.
 * If they lack more, the inertia of the whole matrix is wrong. */
static snlp_status test_inertia(snlp_worker *worker, snlp_elimination *e) {
    int32_t needed = 0, positive = 0;
    for (int32_t i = e->done; i < e->order; i++) {
        const bool variable = e->rule.control->sign[e->rows[i]] > 0;
        needed += i < e->columns ? variable : -!variable;
    }
    const snlp_status status = needed > 0 ? count_positive(worker, e, &positive) : SNLP_OK;
    if (positive < needed) e->stance = SNLP_COMMITTED;
    if (!status && e->stance == SNLP_PATIENT && needed > 0 && e->order == e->columns) e->rule.control = NULL;
    return status;
}

snlp_status snlp_settle_leftovers(snlp_worker *worker, snlp_elimination *e, bool at_root) {
    snlp_status status = SNLP_OK;
    if (e->rule.control->shifts && e->stance == SNLP_PATIENT) {
        status = test_inertia(worker, e);
        /* At a root the test may also show that the inertia is right, and then any pivots will do. */
        if (!status && (e->stance != SNLP_PATIENT || !e->rule.control)) status = snlp_eliminate(worker, e);
    }
    if (status || !at_root || e->done == e->columns) return status;
    const snlp_stance before = e->stance;
    e->stance = SNLP_FINAL;
    status = snlp_eliminate(worker, e);
    e->stance = before;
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
    control.sign = sign, control.scale = f->scale;
    const int64_t max_negative = f->max_negative;
    f->max_negative = -1;
    const snlp_status status = snlp_refactor_under(f, values, (snlp_rule){limit, 0, negligible, negligible, &control});
    f->max_negative = max_negative;
    snlp_release(sign);
    return status;
}
