/* The segments that follow the header, in any order. */
#include <math.h>
#include <string.h>

#include "model/nl/parser.h"

enum { HAS_EXPRESSION = 1, HAS_LINEAR_PART = 2 };

typedef struct {
    snlp_parser parser;
    uint8_t *parts; /* of each constraint and then each objective */
    bool has_ranges, has_bounds;
    int64_t jacobian_entries, gradient_entries;
} reader;

void snlp_nl_free(snlp_nl *file) {
    double *arrays[] = {file->x0, file->lb, file->ub, file->cl, file->cu, file->duals};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) snlp_release(arrays[k]);
    for (int64_t k = 0; k < file->suffixes.count; k++) {
        snlp_release(file->suffixes.items[k].index);
        snlp_release(file->suffixes.items[k].values);
    }
    snlp_release(file->suffixes.items);
    snlp_release(file->complements);
    snlp_calls_free(&file->calls);
    snlp_builder_free(&file->builder);
    memset(file, 0, sizeof *file);
}

/* Reads which constraint or objective a segment is for. Objectives count from m. */
static int32_t claim_row(reader *self, bool objective, int part) {
    snlp_scanner *in = &self->parser.in;
    const snlp_nl *file = self->parser.file;
    const int32_t index = objective ? snlp_scan_index(in, file->objectives, "an objective's index")
                                    : snlp_scan_index(in, file->m, "a constraint's index");
    if (in->failed) return 0;
    uint8_t *parts = self->parts + (objective ? file->m : 0) + index;
    if (*parts & part)
        snlp_scan_fail(in, "%s %d has this segment twice", objective ? "objective" : "constraint", index);
    *parts |= (uint8_t)part;
    return !objective ? index : index ? file->m + 1 : file->m;
}

/* Only the first objective counts. */
static double weight_of(const snlp_parser *parser, int32_t row) {
    const snlp_nl *file = parser->file;
    return row > file->m || parser->arguments_only ? 0 : row == file->m && file->maximize ? -1 : 1;
}

/* For a linear part that came before the objective's sense. */
static void negate_linear_objective(snlp_builder *builder) {
    for (int64_t k = 0; k < builder->linear_values.count; k++)
        if (builder->linear_rows.items[k] == builder->m) builder->linear_values.items[k] *= -1;
}

static void read_function(reader *self, bool objective) {
    snlp_parser *parser = &self->parser;
    const int32_t row = claim_row(self, objective, HAS_EXPRESSION);
    if (objective && snlp_scan_index(&parser->in, 2, "the objective's sense") && row == parser->file->m) {
        parser->file->maximize = true;
        if (snlp_parser_ok(parser)) negate_linear_objective(parser->builder);
    }
    snlp_scan_end_line(&parser->in);
    const int64_t nodes = parser->builder->nodes.count;
    const double weight = weight_of(parser, row);
    const snlp_expression rest = snlp_nl_read_expression(parser, row, weight);
    if (snlp_parser_ok(parser)) snlp_add_expression(parser->builder, row, weight, rest);
    parser->builder->nodes.count = nodes;
}

static void read_linear_part(reader *self, bool objective) {
    snlp_parser *parser = &self->parser;
    snlp_scanner *in = &parser->in;
    const int32_t n = parser->file->n, row = claim_row(self, objective, HAS_LINEAR_PART);
    const int32_t count = snlp_scan_index(in, (int64_t)n + 1, "the number of entries");
    const double weight = weight_of(parser, row);
    snlp_scan_end_line(in);
    *(objective ? &self->gradient_entries : &self->jacobian_entries) += count;
    for (int32_t k = 0; k < count && !in->failed; k++) {
        const int32_t variable = snlp_scan_index(in, n, "a variable's index");
        const double coefficient = weight * snlp_scan_finite(in, "a coefficient");
        snlp_scan_end_line(in);
        if (coefficient != 0) snlp_add_linear(parser->builder, row, variable, coefficient);
    }
}

static void read_definition(snlp_parser *parser) {
    snlp_scanner *in = &parser->in;
    snlp_builder *builder = parser->builder;
    const int32_t n = parser->file->n;
    const int32_t index = snlp_scan_index(in, n + parser->file->defined, "a defined variable's index");
    if (in->failed || index < n || parser->definitions[index - n].state != SNLP_UNDEFINED) {
        snlp_scan_fail(in, "v%d is a variable, or is defined twice", index);
        return;
    }
    const int32_t count = snlp_scan_index(in, INT32_MAX, "the number of linear terms");
    snlp_scan_index(in, INT32_MAX, "where the defined variable is used");
    snlp_scan_end_line(in);
    snlp_expression sum = 0;
    parser->level = 0;
    for (int32_t k = 0; k < count && snlp_parser_ok(parser); k++) {
        snlp_expression term = snlp_nl_read_reference(parser);
        const double coefficient = snlp_scan_finite(in, "a coefficient");
        snlp_scan_end_line(in);
        if (coefficient != 1) term = snlp_apply(builder, OP_MULTIPLY, snlp_number(builder, coefficient), term, 0);
        sum = k ? snlp_apply(builder, OP_ADD, sum, term, 0) : term;
    }
    const snlp_expression rest = snlp_nl_read_expression(parser, 0, 0);
    parser->definitions[index - n] =
        (snlp_definition){count ? snlp_apply(builder, OP_ADD, sum, rest, 0) : rest, SNLP_UNUSED, parser->level};
}

/* The row is not negative where its variable is at its lower bound, not positive at the upper one, and else zero. The
 * file says which bounds are finite, but the bounds themselves decide. */
static void read_complement(snlp_scanner *in, snlp_nl *file, int32_t row) {
    snlp_scan_index(in, 4, "the kind of complementarity");
    const int32_t variable = snlp_scan_index(in, (int64_t)file->n + 1, "the number of the complementary variable");
    if (!variable) snlp_scan_fail(in, "the number of a complementary variable counts from 1");
    if (file->complements || (file->complements = SNLP_ZEROS(int32_t, file->m))) file->complements[row] = variable;
    else file->builder.failed = true;
}

static void read_bounds(snlp_scanner *in, snlp_nl *file, bool of_rows, bool *seen) {
    double *lower = of_rows ? file->cl : file->lb, *upper = of_rows ? file->cu : file->ub;
    if (*seen) snlp_scan_fail(in, "the bounds are given twice");
    *seen = true;
    snlp_scan_end_line(in);
    for (int32_t k = 0; k < (of_rows ? file->m : file->n) && !in->failed; k++) {
        const int kind = in->binary ? snlp_scan_letter(in, "a bound") - '0' : snlp_scan_index(in, 6, "a kind of bound");
        if (kind < 0 || kind > 4 + of_rows) snlp_scan_fail(in, "%d is not a kind of bound", kind);
        else if (kind == 5) read_complement(in, file, k);
        lower[k] = kind == 0 || kind == 2 || kind == 4 ? snlp_scan_number(in, "a bound") : -INFINITY;
        upper[k] = kind == 0 || kind == 1 ? snlp_scan_number(in, "a bound") : kind == 4 ? lower[k] : INFINITY;
        snlp_scan_end_line(in);
    }
}

static void read_start(snlp_scanner *in, int32_t size, double *values) {
    const int32_t count = snlp_scan_index(in, (int64_t)size + 1, "the number of starting values");
    snlp_scan_end_line(in);
    for (int32_t k = 0; k < count && !in->failed; k++) {
        const int32_t index = snlp_scan_index(in, size, "a starting value's index");
        values[index] = snlp_scan_finite(in, "a starting value");
        snlp_scan_end_line(in);
    }
}

/* The Jacobian's column counts: the pattern is found from the rows instead. */
static void skip_column_counts(snlp_scanner *in, int32_t n) {
    const int32_t count = snlp_scan_index(in, (int64_t)n + 1, "the number of column counts");
    snlp_scan_end_line(in);
    for (int32_t k = 0; k < count && !in->failed; k++)
        snlp_scan_index(in, INT32_MAX, "a column count"), snlp_scan_end_line(in);
}

static void read_suffix(snlp_scanner *in, snlp_nl *file) {
    const int32_t flags = snlp_scan_index(in, 256, "the kind of suffix"), kind = flags & 3;
    const int32_t sizes[] = {file->n, file->m, file->objectives, 1}, size = sizes[kind];
    snlp_suffix suffix = {.kind = kind, .count = snlp_scan_index(in, (int64_t)size + 1, "the number of suffix values")};
    snlp_scan_name(in, suffix.name, sizeof suffix.name);
    snlp_scan_end_line(in);
    if (!SNLP_RESERVE(file->suffixes, 1)) {
        file->builder.failed = true;
        return;
    }
    suffix.index = SNLP_NEW(int32_t, suffix.count), suffix.values = SNLP_NEW(double, suffix.count);
    file->suffixes.items[file->suffixes.count++] = suffix;
    if (!suffix.index || !suffix.values) file->builder.failed = true;
    for (int32_t k = 0, whole; k < suffix.count && !in->failed && !file->builder.failed; k++) {
        suffix.index[k] = snlp_scan_index(in, size, "a suffix value's index");
        if (flags & 4 || !in->binary) suffix.values[k] = snlp_scan_number(in, "a suffix value");
        else snlp_scan_bytes(in, &whole, sizeof whole, "a suffix value"), suffix.values[k] = whole;
        snlp_scan_end_line(in);
    }
}

static void read_segment(reader *self) {
    snlp_scanner *in = &self->parser.in;
    snlp_nl *file = self->parser.file;
    const char letter = *in->at++;
    switch (letter) {
    case 'C':
    case 'O': read_function(self, letter == 'O'); break;
    case 'J':
    case 'G': read_linear_part(self, letter == 'G'); break;
    case 'V': read_definition(&self->parser); break;
    case 'r': read_bounds(in, file, true, &self->has_ranges); break;
    case 'b': read_bounds(in, file, false, &self->has_bounds); break;
    case 'x': read_start(in, file->n, file->x0); break;
    case 'd':
        if (file->duals || (file->duals = SNLP_ZEROS(double, file->m))) read_start(in, file->m, file->duals);
        else file->builder.failed = true;
        break;
    case 'k':
    case 'K': skip_column_counts(in, file->n); break;
    case 'S': read_suffix(in, file); break;
    case 'F': snlp_nl_read_declaration(&self->parser); break;
    case 'L': snlp_scan_fail(in, "logical constraints are not supported"); break;
    default: in->at--, snlp_scan_expected(in, "the letter of a segment");
    }
}

/* A file that is cut between two segments shows it only by what is missing. */
static void check_complete(reader *self) {
    snlp_scanner *in = &self->parser.in;
    const snlp_nl *file = self->parser.file;
    for (int64_t k = 0; k < (int64_t)file->m + file->objectives; k++)
        if (!(self->parts[k] & HAS_EXPRESSION))
            snlp_scan_fail(in, "the file ends without %s %lld: it is truncated",
                           k < file->m ? "constraint" : "objective", (long long)(k < file->m ? k : k - file->m));
    if (file->m && !self->has_ranges) snlp_scan_expected(in, "the constraints' bounds");
    if (file->n && !self->has_bounds) snlp_scan_expected(in, "the variables' bounds");
    if (self->jacobian_entries < file->jacobian_entries) snlp_scan_expected(in, "the rest of the Jacobian");
    if (self->gradient_entries < file->gradient_entries) snlp_scan_expected(in, "the rest of the objective's gradient");
}

static snlp_status read_file(const char *data, int64_t length, bool arguments_only, int32_t rows, snlp_nl *file) {
    memset(file, 0, sizeof *file);
    const snlp_scanner scanner = {
        .begin = data, .at = data, .record = data, .end = data + length, .message = file->message};
    reader self = {
        .parser = {.in = scanner, .file = file, .builder = &file->builder, .arguments_only = arguments_only}};
    snlp_parser *parser = &self.parser;
    snlp_nl_read_header(&parser->in, file);
    if (parser->in.failed) return SNLP_BAD_ARGUMENT;

    snlp_builder_init(&file->builder, file->n, arguments_only ? rows : file->m);
    if (!(file->x0 = SNLP_ZEROS(double, file->n)) || !(file->lb = SNLP_NEW(double, file->n)) ||
        !(file->ub = SNLP_NEW(double, file->n)) || !(file->cl = SNLP_NEW(double, file->m)) ||
        !(file->cu = SNLP_NEW(double, file->m)) ||
        !(file->calls.names = SNLP_NEW(int32_t, file->calls.functions)) ||
        !(parser->definitions = SNLP_ZEROS(snlp_definition, file->defined)) ||
        !(self.parts = SNLP_ZEROS(uint8_t, (int64_t)file->m + file->objectives)))
        file->builder.failed = true;
    else memset(file->calls.names, -1, (size_t)file->calls.functions * sizeof(int32_t));
    while (snlp_parser_ok(parser) && parser->in.at < parser->in.end) read_segment(&self);
    if (snlp_parser_ok(parser)) check_complete(&self);

    snlp_release(self.parts);
    snlp_release(parser->definitions);
    snlp_release(parser->frames.items);
    snlp_release(parser->operands.items);
    return file->builder.failed ? SNLP_OUT_OF_MEMORY : parser->in.failed ? SNLP_BAD_ARGUMENT : SNLP_OK;
}

snlp_status snlp_nl_read(const char *data, int64_t length, snlp_nl *file) {
    return read_file(data, length, false, 0, file);
}

snlp_status snlp_nl_read_arguments(const char *data, int64_t length, int32_t rows, snlp_nl *file) {
    return read_file(data, length, true, rows, file);
}
