/* The fields of a .nl file, in text or binary. After the first error every read gives zero and `failed` stays set. */
#ifndef SNLP_SCANNER_H
#define SNLP_SCANNER_H

#include <stdbool.h>
#include <stdint.h>

#include "model/nl/decimal.h"

enum { SNLP_MESSAGE_LENGTH = 256 };

typedef struct {
    const char *begin, *at, *end; /* a zero byte follows the end */
    const char *record;           /* the start of the line or binary record that is being read */
    bool binary, swapped, failed;
    char *message;
} snlp_scanner;

/* Records the first error with its line, or its byte in a binary file. */
void snlp_scan_fail(snlp_scanner *in, const char *format, ...) __attribute__((format(printf, 2, 3), cold));

/* The error for a missing field: either the file ends, or something else stands there. */
void snlp_scan_expected(snlp_scanner *in, const char *what) __attribute__((cold));

/* Copies a binary field, in this machine's byte order. */
void snlp_scan_bytes(snlp_scanner *in, void *field, int size, const char *what);

/* Passes a comment and the end of the line, and any blank lines after it. */
void snlp_scan_rest_of_line(snlp_scanner *in);

/* An integer in [0, limit). */
int32_t snlp_scan_any_index(snlp_scanner *in, int64_t limit, const char *what);

/* A number that is not NaN. */
double snlp_scan_number(snlp_scanner *in, const char *what);
double snlp_scan_finite(snlp_scanner *in, const char *what);

/* A word, cut to fit `size` bytes with its terminator. */
void snlp_scan_name(snlp_scanner *in, char *name, int size);

/* Whether another field follows on this line of text. */
bool snlp_scan_has_field(snlp_scanner *in);

static inline void snlp_scan_end_line(snlp_scanner *in) {
    if (in->binary) in->record = in->at;
    else if (in->at[0] == '\n' && in->at[1] > '#') in->record = ++in->at;
    else snlp_scan_rest_of_line(in);
}

static inline char snlp_scan_letter(snlp_scanner *in, const char *what) {
    if (in->at < in->end) return *in->at++;
    snlp_scan_expected(in, what);
    return 0;
}

/* As snlp_scan_any_index, with the common case inline. */
static inline int32_t snlp_scan_index(snlp_scanner *in, int64_t limit, const char *what) {
    const char *at = in->at;
    uint64_t value = 0;
    if (in->binary) return snlp_scan_any_index(in, limit, what);
    for (; snlp_is_digit(*at); at++) value = 10 * value + (uint64_t)(*at - '0');
    if (at == in->at || at - in->at > 9 || (int64_t)value >= limit || *at > ' ')
        return snlp_scan_any_index(in, limit, what);
    in->at = at;
    return (int32_t)value;
}

#endif
