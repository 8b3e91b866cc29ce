/* Numbers as text, against the C library. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "model/nl/decimal.h"
#include "model/nl/listing.h"

static void check_reads(const char *text) {
    double value;
    CHECK(snlp_parse_decimal(text, &value) == text + strlen(text));
    const double expected = strtod(text, NULL);
    CHECK(!memcmp(&value, &expected, sizeof value));
}

static void check_round_trip(double value) {
    char text[SNLP_LISTING_LINE + 1], *end;
    const int32_t index = INT32_MAX;
    text[snlp_write_listing(1, &index, &value, text)] = 0;
    CHECK(strtol(text, &end, 10) == index && strtod(end, &end) == value && !strcmp(end, "\n"));
}

static void test_random_numbers(void) {
    uint64_t state = 1;
    for (int round = 0; round < 60000; round++) {
        char text[80];
        const int range = round % 4 ? 12 : 320;
        const double value = (uniform(&state) - 0.5) * pow(10, below(&state, 2 * range) - range);
        snprintf(text, sizeof text, round % 3 ? "%.*g" : "%.*e", 1 + below(&state, 22), value);
        check_reads(text);
        check_round_trip(value);
    }
    for (int exponent = -323; exponent < 309; exponent++) {
        const double power = pow(10, exponent);
        check_round_trip(power), check_round_trip(nextafter(power, 0)), check_round_trip(nextafter(power, INFINITY));
    }
}

static void test_hard_numbers(void) {
    const char *texts[] = {
        "0", "-0", ".5", "5.", "+1e+2", "9007199254740993", "9007199254740992.5", "4503599627370496.5",
        "4503599627370497.5", "1.7976931348623157e308", "1e309", "4.9e-324", "2e-324", "1e-99999999999",
        "0.000000000000000000000000000000000000001", "18446744073709551616", "9999999999999999999e-1",
        "1.00000000000000011102230246251565404236316680908203125", "-Infinity", "inf"};
    for (size_t k = 0; k < sizeof texts / sizeof *texts; k++) check_reads(texts[k]);
    char just_above_a_tie[1200] = "1.00000000000000011102230246251565404236316680908203125";
    memset(just_above_a_tie + 55, '0', 1000);
    just_above_a_tie[1000] = '1';
    check_reads(just_above_a_tie);

    double value;
    CHECK(snlp_parse_decimal("1.5D3", &value) && value == 1500);
    CHECK(!snlp_parse_decimal("", &value) && !snlp_parse_decimal("-.", &value) && !snlp_parse_decimal("1e", &value));
}

int main(void) {
    test_random_numbers();
    test_hard_numbers();
    return 0;
}
