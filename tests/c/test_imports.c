/* Calls of imported functions. This program is its own library of them. */
#include "../helpers/ampl_functions.c"
#include "check.h"
#include "model/nl/imports.h"
#include "model/nl/reader.h"

/* by_name("ab", mix(x, 2, 0), "c") + scaled_log(x) */
static const char MODEL[] = "g3 1 1 0\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 3 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
                            "F0 1 -1 by_name\nF1 1 -1 mix\nF2 1 -1 scaled_log\n"
                            "O0 0\no0\nf0 3\nh2:ab\nf1 3\nv0\nn2\nn0\nh1:c\nf2 1\nv0\nb\n3\n";

int main(void) {
    const char *reason = NULL;
    CHECK(!snlp_library_load("/no/such/library.so", &reason) && strstr(reason, "library.so"));
    const snlp_library *library = snlp_library_load(NULL, &reason);
    CHECK(library && library == snlp_library_load(NULL, &reason) && !snlp_library_find(library, "absent"));
    snlp_nl file;
    CHECK_OK(snlp_nl_read(MODEL, sizeof MODEL - 1, &file));
    const snlp_calls *calls = &file.calls;
    CHECK(calls->levels == 2 && calls->rows == 5 && calls->parameters == 12);
    snlp_binding functions[3] = {{0}};
    for (int k = 0; k < 3; k++) functions[k].import = snlp_library_find(library, calls->text.items + calls->names[k]);
    for (int c = 0; c < 3; c++)
        CHECK(!snlp_import_objection(functions[calls->calls.items[c].function].import, calls, c));

    /* At x = -1: each call's value, centre, slope and half its curvature. The logarithm does not exist. */
    const double rows[] = {-1, 2, 0, 2, -1}, expected[] = {2, -1, -4, 2, 8, 2, 12, 6, NAN, -1, 0, 0};
    double values[3], parameters[12];
    for (int64_t count = 0;; count++) {
        snlp_fail_allocation_after(count);
        const bool made = snlp_make_calls(calls, functions, 0, 2, rows, values, parameters);
        if (snlp_fail_allocation_after(-1) >= 0) break;
        CHECK(!made);
    }
    for (int k = 0; k < 12; k++) CHECK(k == 8 ? isnan(parameters[k]) : parameters[k] == expected[k]);
    CHECK(!*functions[1].complaint && !strcmp(functions[2].complaint, "the argument must be positive"));
    snlp_nl_free(&file);
    return 0;
}
