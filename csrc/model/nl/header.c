/* The ten lines of text that open every .nl file. */
#include "model/nl/parser.h"

enum { MOST_FIELDS = 6 };

/* Fields that newer writers append are passed over. The last line of a binary file's header ends at its newline. */
static void finish_line(snlp_scanner *in, bool last_before_binary) {
    while (in->at < in->end && *in->at != '\n') in->at++;
    if (!last_before_binary) snlp_scan_rest_of_line(in);
    else if (in->at < in->end) in->record = ++in->at;
}

static void read_counts(snlp_scanner *in, int required, int64_t *counts) {
    for (int k = 0; k < MOST_FIELDS; k++)
        counts[k] =
            k < required || snlp_scan_has_field(in) ? snlp_scan_index(in, INT32_MAX - 1, "a count of the header") : 0;
}

static void read_first_line(snlp_scanner *in, snlp_nl *file) {
    if (!snlp_scan_has_field(in)) snlp_scan_rest_of_line(in);
    if (in->at == in->end) snlp_scan_fail(in, "the file is empty");
    const char format = *in->at | ' ';
    if ((format != 'g' && format != 'b') || (in->at[1] > '#' && !snlp_is_digit(in->at[1]))) {
        snlp_scan_expected(in, "the header of a .nl file, such as g3 1 1 0");
        return;
    }
    in->at++;
    file->binary = format == 'b';
    if (snlp_scan_has_field(in)) file->option_count = snlp_scan_index(in, SNLP_NL_OPTIONS + 1, "the number of options");
    for (int k = 0; k < file->option_count && snlp_scan_has_field(in); k++) {
        const double option = snlp_scan_finite(in, "an option");
        file->options[k] = option > INT32_MIN && option < INT32_MAX ? (int32_t)option : 0;
    }
    if (file->options[1] == 3 && snlp_scan_has_field(in)) file->bound_tolerance = snlp_scan_finite(in, "a tolerance");
}

/* Every item that the header counts takes at least a byte, so no allocation can be much larger than the file. */
static void check_room(snlp_scanner *in, int64_t count, const char *what) {
    if (count > in->end - in->begin)
        snlp_scan_fail(
            in, "the header declares %lld %s, more than a file of %lld bytes can hold: it is truncated or damaged",
            (long long)count, what, (long long)(in->end - in->begin));
}

static void refuse_any(snlp_scanner *in, int64_t count, const char *what) {
    if (count) snlp_scan_fail(in, "%s are not supported, and the model has %lld", what, (long long)count);
}

static void take_counts(snlp_scanner *in, snlp_nl *file, int line, const int64_t *counts) {
    const int64_t total = counts[0] + counts[1] + counts[2] + counts[3] + counts[4];
    switch (line) {
    case 2:
        check_room(in, counts[0], "variables"), check_room(in, counts[1], "constraints");
        check_room(in, counts[2], "objectives");
        refuse_any(in, counts[5], "logical constraints");
        file->n = (int32_t)counts[0], file->m = (int32_t)counts[1], file->objectives = (int32_t)counts[2];
        break;
    case 6: /* the third count is 1 for little-endian numbers and 2 for big-endian ones */
        if (file->binary && counts[2] > 2) snlp_scan_fail(in, "the binary numbers are not in IEEE format");
        check_room(in, file->calls.functions = (int32_t)counts[1], "imported functions");
        in->swapped = counts[2] == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 2 : 1);
        break;
    case 7: file->integers = (int32_t)(total < file->n ? total : file->n); break;
    case 8:
        check_room(in, file->jacobian_entries = counts[0], "Jacobian entries");
        check_room(in, file->gradient_entries = counts[1], "gradient entries");
        break;
    case 10:
        check_room(in, total, "defined variables");
        if (total + file->n >= INT32_MAX) snlp_scan_fail(in, "there are too many variables");
        else file->defined = (int32_t)total;
        break;
    }
}

void snlp_nl_read_header(snlp_scanner *in, snlp_nl *file) {
    read_first_line(in, file);
    finish_line(in, false);
    for (int line = 2; line <= 10 && !in->failed; line++) {
        int64_t counts[MOST_FIELDS];
        read_counts(in, line == 2 ? 3 : 2, counts);
        take_counts(in, file, line, counts);
        finish_line(in, line == 10 && file->binary);
    }
    in->binary = file->binary;
}
