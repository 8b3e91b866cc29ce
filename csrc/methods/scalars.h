/* Minimum and maximum as single instructions: fmin and fmax are library calls, for the sake of NaN. */
#ifndef SNLP_SCALARS_H
#define SNLP_SCALARS_H

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

#endif
