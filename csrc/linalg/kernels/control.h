/* Inertia control (after Forsgren, 2002): each variable's pivot must be positive, each constraint's negative, and a 2x2
 * pivot must be a tile, with one of each. While that holds, a constraint's pivot cannot turn positive, so only the
 * variables and the dependent constraints ever need a remedy. There are two: leave the row out, or shift its diagonal.
 */
#ifndef SNLP_CONTROL_H
#define SNLP_CONTROL_H

#include "linalg/kernels/pivot.h"

typedef struct snlp_control {
    const int8_t *sign;   /* by variable and slot */
    bool shifts;          /* rather than leaving out */
    double growth;        /* a variable is left out if it would take more than this from another's diagonal */
    int32_t most_waiting; /* variables in a front that wait for constraints; if there are more, they are left out */
    double jacobian_size;
    const double *scale;
    double *change; /* by variable, scaled: the pivot that was used, which is zero if left out, less the one found */
} snlp_control;

typedef enum {
    SNLP_PATIENT,   /* the inertia may yet be right, so a wrong pivot waits for more constraints */
    SNLP_COMMITTED, /* it is known to be wrong */
    SNLP_FINAL      /* at a root, where nothing can wait */
} snlp_stance;

/* Of a column below its diagonal: the largest magnitude, that among the constraints, and the largest and the sum among
 * the variables. */
typedef struct {
    double largest, largest_constraint, largest_variable, variable_sum;
} snlp_sizes;

static inline void snlp_measure(snlp_sizes *sizes, double entry, int sign) {
    const double size = fabs(entry), of_variable = sign > 0 ? size : 0;
    sizes->largest = snlp_larger(sizes->largest, size);
    sizes->largest_constraint = snlp_larger(sizes->largest_constraint, size - of_variable);
    sizes->largest_variable = snlp_larger(sizes->largest_variable, of_variable);
    sizes->variable_sum += of_variable;
}

/* A shift for a constraint, in the scaled matrix: `share` of the larger of its own row and the whole of J. */
static inline double snlp_dual_shift(double share, double jacobian_size, double scale) {
    return share * snlp_larger(1, jacobian_size * scale * scale);
}

/* The 1x1 pivot to use: zero to leave the row out, NaN to wait. */
double snlp_controlled_pivot(const snlp_rule *rule, snlp_stance stance, int32_t variable, double pivot,
                             snlp_sizes sizes);

#endif
