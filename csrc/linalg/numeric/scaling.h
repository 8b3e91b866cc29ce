/* Scales the matrix by powers of two, which round nothing and only steer the choice of pivots. */
#ifndef SNLP_SCALING_H
#define SNLP_SCALING_H

#include "linalg/numeric/team.h"

typedef struct {
    const snlp_team *team;
    double *by_row, *by_variable;
    double *by_entry; /* negated for an entry that is the largest of a row */
    double *values;   /* the scaled matrix */
    bool exists;
    snlp_scratch storage;
} snlp_scaling;

/* Release it whatever the result. */
snlp_status snlp_scaling_create(snlp_scaling *scaling, const snlp_team *team);
void snlp_scaling_release(snlp_scaling *scaling);

/* Scales new values. The last scaling stays while it still equilibrates them as well as multipliers up to `limit` need.
 * Otherwise this is snlp_rescale.
 */
snlp_status snlp_scale(snlp_scaling *scaling, const double *values, double limit, int octaves);

/* Scales them afresh. With `octaves` it tries the scaling of a maximum matching, which does not depend on how the
 * caller scaled the rows, and takes it if no row then moves by more than that. */
snlp_status snlp_rescale(snlp_scaling *scaling, const double *values, int octaves);

#endif
