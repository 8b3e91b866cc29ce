/* Special functions that the C library lacks. */
#ifndef SNLP_SPECIAL_H
#define SNLP_SPECIAL_H

/* The derivative of log gamma of order `order` + 1. */
double snlp_polygamma(double order, double x);

/* The logarithm of the standard normal distribution function. */
double snlp_log_ndtr(double x);

/* A table is its length and then its numbers. The first gives the last interval of increasing breakpoints that does not
 * begin beyond x, or else the first; the second gives the entry nearest to a position. Both pass on a NaN. */
double snlp_table_interval(const double *table, double x);
double snlp_table_entry(const double *table, double position);

#endif
