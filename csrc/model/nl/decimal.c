#include "model/nl/decimal.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* No double needs more digits than DECISIVE_DIGITS to be rounded correctly. */
enum { DECISIVE_DIGITS = 780 };

const uint64_t snlp_fives[SNLP_MOST_FIVES + 1] = {
    1, 5, 25, 125, 625, 3125, 15625, 78125, 390625, 1953125, 9765625, 48828125, 244140625, 1220703125, 6103515625,
    30517578125, 152587890625, 762939453125, 3814697265625, 19073486328125, 95367431640625, 476837158203125,
    2384185791015625, 11920928955078125, 59604644775390625, 298023223876953125, 1490116119384765625,
    7450580596923828125};

static double power_of_two(int exponent) {
    const uint64_t bits = (uint64_t)(1023 + exponent) << 52;
    double result;
    memcpy(&result, &bits, sizeof result);
    return result;
}

/* digits * 10^exponent, where that takes a single rounding. */
static bool convert_exactly(uint64_t digits, int64_t exponent, double *value) {
    if (exponent < -SNLP_MOST_FIVES || exponent > SNLP_MOST_FIVES) return false;
    const uint64_t fives = snlp_fives[exponent < 0 ? -exponent : exponent];
    if (!digits || (digits < 1ull << 53 && fives < 1ull << 53)) {
        const double whole = (double)(int64_t)digits, scale = (double)(int64_t)fives;
        *value = (exponent < 0 ? whole / scale : whole * scale) * power_of_two((int)exponent);
        return true;
    }
    if (exponent > 0) return false;
    /* A quotient of 62 or 63 bits, whose last bit records a remainder, rounds as the exact one does. */
    const int shift = 62 + __builtin_clzll(digits) - __builtin_clzll(fives);
    if (shift < 0) return false;
    const unsigned __int128 numerator = (unsigned __int128)digits << shift;
    const uint64_t quotient = (uint64_t)(numerator / fives);
    *value =
        (double)(int64_t)(quotient | (quotient * fives != (uint64_t)numerator)) * power_of_two((int)exponent - shift);
    return true;
}

/* Hands the digits to strtod without their point, the one character that depends on the locale. */
static double convert_slowly(const char *at, const char *end, int64_t exponent) {
    char text[DECISIVE_DIGITS + 32];
    int length = 0;
    for (; at < end; at++) {
        if (*at == '.' || (*at == '0' && !length)) continue;
        if (length < DECISIVE_DIGITS) text[length++] = *at;
        else exponent++, text[length - 1] = *at == '0' ? text[length - 1] : '1';
    }
    snprintf(text + length, sizeof text - (size_t)length, "e%lld", (long long)exponent);
    return length ? strtod(text, NULL) : 0;
}

static const char *after_word(const char *at, const char *word) {
    for (; *word; at++, word++)
        if ((*at | ' ') != *word) return NULL;
    return at;
}

static const char *parse_special(const char *at, bool negative, double *value) {
    const char *end;
    *value = negative ? -INFINITY : INFINITY;
    if ((end = after_word(at, "infinity")) || (end = after_word(at, "inf"))) return end;
    *value = NAN;
    return after_word(at, "nan");
}

static const char *parse_exponent(const char *at, int64_t *exponent) {
    const bool negative = *at == '-';
    int64_t size = 0;
    at += negative || *at == '+';
    if (!snlp_is_digit(*at)) return NULL;
    for (; snlp_is_digit(*at); at++)
        if (size < INT32_MAX) size = 10 * size + (*at - '0');
    *exponent += negative ? -size : size;
    return at;
}

const char *snlp_parse_decimal(const char *at, double *value) {
    const bool negative = *at == '-';
    const char *begin = at += negative || *at == '+';
    uint64_t digits = 0;
    int64_t exponent = 0;
    for (; snlp_is_digit(*at); at++) digits = 10 * digits + (uint64_t)(*at - '0');
    int64_t count = at - begin;
    if (*at == '.')
        for (at++; snlp_is_digit(*at); at++, exponent--) digits = 10 * digits + (uint64_t)(*at - '0');
    if (!(count -= exponent)) return parse_special(begin, negative, value);
    const char *end = at;
    if (((*at | ' ') == 'e' || (*at | ' ') == 'd') && !(at = parse_exponent(at + 1, &exponent))) return NULL;
    for (const char *lead = begin; count > 19 && (*lead == '0' || *lead == '.'); lead++) count -= *lead == '0';
    if (count > 19 || !convert_exactly(digits, exponent, value)) *value = convert_slowly(begin, end, exponent);
    if (negative) *value = -*value;
    return at;
}
