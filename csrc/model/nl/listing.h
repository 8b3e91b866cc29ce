/* The numbers of a .sol file as text, several times faster than printf and independent of the locale. */
#ifndef SNLP_LISTING_H
#define SNLP_LISTING_H

#include <stdint.h>

enum { SNLP_LISTING_LINE = 40 }; /* no line is longer */

/* Writes a line for each value, after its index if there are indices, and returns the bytes written. Each number has
 * up to 17 digits, and reads back as the same double. */
int64_t snlp_write_listing(int64_t count, const int32_t *index, const double *values, char *text);

#endif
