#include "linalg/kernels/control.h"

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
        const bool may_be_mended = stance == SNLP_PATIENT && sizes.largest_constraint > rule->negligible;
        if (!positive || taken > control->growth) return may_be_mended ? NAN : 0;
        return stable || stance == SNLP_FINAL ? pivot : NAN;
    }
    if (stance == SNLP_PATIENT && sizes.largest > rule->negligible)
        return positive && stable && taken <= PATIENT_GROWTH * snlp_larger(1, pivot) ? pivot : NAN;
    if (positive && stable && pivot >= sizes.variable_sum) return pivot;
    return snlp_larger(snlp_larger(fabs(pivot), LEAST_RAISED),
                       snlp_larger(DOMINANCE * sizes.variable_sum, 2 * sizes.largest / rule->limit));
}
