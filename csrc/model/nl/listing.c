#include "model/nl/listing.h"

#include <math.h>
#include <string.h>

#include "model/nl/decimal.h"

__extension__ typedef unsigned __int128 wide;

static char *write_integer(char *at, uint64_t value) {
    char reversed[20];
    int length = 0;
    do reversed[length++] = (char)('0' + value % 10);
    while (value /= 10);
    while (length) *at++ = reversed[--length];
    return at;
}

/* The integer nearest to value * 10^tens. Each step keeps 64 bits, which leaves the error far below the 17th digit. */
static uint64_t scaled(double value, int tens) {
    int twos;
    uint64_t bits = (uint64_t)(frexp(value, &twos) * 0x1p63) << 1;
    twos += tens - 64;
    while (tens) {
        const int size = tens < 0 ? -tens : tens, step = size < SNLP_MOST_FIVES ? size : SNLP_MOST_FIVES;
        const wide product = tens > 0 ? (wide)bits * snlp_fives[step] : ((wide)bits << 64) / snlp_fives[step];
        const int dropped = 64 - __builtin_clzll((uint64_t)(product >> 64));
        bits = (uint64_t)(product >> dropped);
        twos += tens > 0 ? dropped : dropped - 64;
        tens += tens > 0 ? -step : step;
    }
    return ((bits >> (-twos - 1)) + 1) >> 1;
}

static char *write_word(char *at, const char *word) { return (char *)memcpy(at, word, strlen(word)) + strlen(word); }

static char *write_number(char *at, double value) {
    if (isnan(value)) return write_word(at, "NaN");
    if (value == 0) return write_word(at, "0");
    if (value < 0) *at++ = '-';
    if (isinf(value)) return write_word(at, "Infinity");
    int exponent = (int)floor(ilogb(value) * 0.30102999566398120); /* of the leading digit, or one less */
    uint64_t digits = scaled(fabs(value), 16 - exponent);
    if (digits >= 100000000000000000u) digits = scaled(fabs(value), 16 - ++exponent);
    char *end = write_integer(at + 1, digits);
    exponent += (int)(end - at) - 18;
    at[0] = at[1], at[1] = '.';
    while (end[-1] == '0') end--;
    end -= end[-1] == '.';
    if (!exponent) return end;
    return write_integer(write_word(end, exponent < 0 ? "e-" : "e"), (uint64_t)(exponent < 0 ? -exponent : exponent));
}

int64_t snlp_write_listing(int64_t count, const int32_t *index, const double *values, char *text) {
    char *at = text;
    for (int64_t k = 0; k < count; k++) {
        if (index) at = write_word(write_integer(at, (uint32_t)index[k]), " ");
        at = write_word(write_number(at, values[k]), "\n");
    }
    return at - text;
}
