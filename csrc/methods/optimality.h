/* The errors in the optimality conditions, each relative to a size of its own, so that no choice of units moves them. */
#ifndef SNLP_OPTIMALITY_H
#define SNLP_OPTIMALITY_H

#include <stdint.h>

/* The variables or the rows. A positive multiplier belongs to the upper bound. */
typedef struct {
    int64_t count;
    const double *value, *lower, *upper;
    const double *multiplier;
    double sign;         /* of the multipliers as they are stored */
    const double *size;  /* of each value; positive */
    const double *price; /* the size of each multiplier; positive */
    const double *noise; /* the rounding error in each value */
} snlp_entries;

typedef struct {
    double violation;    /* the largest miss of a bound, over the entry's size */
    double stationarity; /* the largest multiplier over its price, times its distance from its bound in sizes, up to 1 */
    double gap;          /* the sum of each multiplier times its distance from its bound, where that is within a size */
    double clear_gap;    /* the same, of the distances less their noise */
    double slope;        /* the sum of each multiplier times the size, over the other entries */
    double miss;         /* the largest miss of a bound */
} snlp_errors;

/* Takes the entries into the errors. Those become infinite if a value or a multiplier is not finite. */
void snlp_optimality(const snlp_entries *entries, double stake, double leeway, snlp_errors *errors);

#endif
