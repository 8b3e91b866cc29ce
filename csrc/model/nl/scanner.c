#include "model/nl/scanner.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void snlp_scan_fail(snlp_scanner *in, const char *format, ...) {
    if (in->failed) return;
    long long place = in->binary ? in->record - in->begin : 1;
    for (const char *at = in->begin; !in->binary && at < in->record; at++) place += *at == '\n';
    const int length = snprintf(in->message, SNLP_MESSAGE_LENGTH, "%s %lld: ", in->binary ? "byte" : "line", place);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(in->message + length, (size_t)(SNLP_MESSAGE_LENGTH - length), format, arguments);
    va_end(arguments);
    in->failed = true, in->at = in->end;
}

void snlp_scan_expected(snlp_scanner *in, const char *what) {
    char found[24] = {0};
    for (int k = 0; k < 20 && in->at + k < in->end && in->at[k] != '\n' && in->at[k] != '\r'; k++)
        found[k] = in->at[k] >= ' ' && in->at[k] <= '~' ? in->at[k] : '?';
    if (in->at >= in->end) snlp_scan_fail(in, "the file ends where %s should be: it is truncated", what);
    else if (*found) snlp_scan_fail(in, "expected %s, found \"%s\"", what, found);
    else snlp_scan_fail(in, "expected %s, found the end of the line", what);
}

void snlp_scan_bytes(snlp_scanner *in, void *field, int size, const char *what) {
    if (in->end - in->at < size) {
        in->at = in->end;
        snlp_scan_expected(in, what);
        memset(field, 0, (size_t)size);
        return;
    }
    for (int k = 0; k < size; k++) ((char *)field)[k] = in->at[in->swapped ? size - 1 - k : k];
    in->at += size;
}

static bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }

static bool ends_field(const snlp_scanner *in, const char *at) {
    return *at == '\n' || is_blank(*at) || *at == '#' || at == in->end;
}

bool snlp_scan_has_field(snlp_scanner *in) {
    while (is_blank(*in->at)) in->at++;
    return !ends_field(in, in->at);
}

void snlp_scan_rest_of_line(snlp_scanner *in) {
    if (snlp_scan_has_field(in)) snlp_scan_expected(in, "the end of the line");
    while (in->at < in->end && !snlp_scan_has_field(in)) {
        const char *newline = memchr(in->at, '\n', (size_t)(in->end - in->at));
        in->at = newline ? newline + 1 : in->end;
    }
    in->record = in->at;
}

static int64_t scan_integer(snlp_scanner *in, const char *what) {
    if (in->binary) {
        int32_t value;
        snlp_scan_bytes(in, &value, sizeof value, what);
        return value;
    }
    snlp_scan_has_field(in);
    const char *digits = in->at + (*in->at == '-' || *in->at == '+'), *at = digits;
    int64_t value = 0;
    for (; snlp_is_digit(*at) && at - digits < 18; at++) value = 10 * value + (*at - '0');
    if (at == digits || !ends_field(in, at)) return snlp_scan_expected(in, what), 0;
    if (*in->at == '-') value = -value;
    in->at = at;
    return value;
}

int32_t snlp_scan_any_index(snlp_scanner *in, int64_t limit, const char *what) {
    const int64_t value = scan_integer(in, what);
    if (value >= 0 && value < limit) return (int32_t)value;
    if (limit > 0) snlp_scan_fail(in, "%s is %lld, outside 0 to %lld", what, (long long)value, (long long)limit - 1);
    else snlp_scan_fail(in, "%s is %lld, but the header declares none", what, (long long)value);
    return 0;
}

double snlp_scan_number(snlp_scanner *in, const char *what) {
    double value;
    if (in->binary) {
        snlp_scan_bytes(in, &value, sizeof value, what);
    } else {
        while (is_blank(*in->at)) in->at++;
        const char *end = snlp_parse_decimal(in->at, &value);
        if (!end || !ends_field(in, end)) return snlp_scan_expected(in, what), 0;
        in->at = end;
    }
    if (isnan(value)) return snlp_scan_fail(in, "%s is NaN", what), 0;
    return value;
}

double snlp_scan_finite(snlp_scanner *in, const char *what) {
    const double value = snlp_scan_number(in, what);
    if (isinf(value)) return snlp_scan_fail(in, "%s is infinite", what), 0;
    return value;
}

void snlp_scan_name(snlp_scanner *in, char *name, int size) {
    int64_t length = 0;
    if (in->binary) length = snlp_scan_any_index(in, INT32_MAX, "the length of a name");
    else if (snlp_scan_has_field(in))
        while (!ends_field(in, in->at + length)) length++;
    if (length > in->end - in->at) in->at = in->end, length = 0;
    if (!length) snlp_scan_expected(in, "a name");
    const size_t kept = (size_t)(length < size ? length : size - 1);
    memcpy(name, in->at, kept);
    name[kept] = 0;
    in->at += length;
}
