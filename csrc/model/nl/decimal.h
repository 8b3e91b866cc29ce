/* Decimal numbers, correctly rounded and independent of the locale. */
#ifndef SNLP_DECIMAL_H
#define SNLP_DECIMAL_H

#include <stdint.h>

/* The powers of five that fit in 63 bits. */
enum { SNLP_MOST_FIVES = 27 };
extern const uint64_t snlp_fives[SNLP_MOST_FIVES + 1];

/* Reads a number at `text`, which a character that belongs to no number must follow. Returns its end, or NULL if there
 * is none. Takes Fortran's D for E, and "inf", "infinity" and "nan" in any case. */
const char *snlp_parse_decimal(const char *text, double *value);

static inline int snlp_is_digit(char c) { return (unsigned char)(c - '0') < 10; }

#endif
