/* Reads the declarations of imported functions, their strings and their calls. */
#include <string.h>

#include "model/nl/parser.h"

enum { LONGEST_NAME = 1024 };

void snlp_calls_free(snlp_calls *calls) {
    snlp_release(calls->names);
    snlp_release(calls->calls.items);
    snlp_release(calls->arguments.items);
    snlp_release(calls->text.items);
}

/* Copies a string into the text, and returns its place. */
static int32_t keep_text(snlp_parser *parser, const char *string, int64_t length) {
    snlp_calls *calls = &parser->file->calls;
    const int64_t place = calls->text.count;
    if (!SNLP_RESERVE(calls->text, length + 1)) return parser->builder->failed = true, 0;
    memcpy(calls->text.items + place, string, (size_t)length);
    calls->text.items[place + length] = 0;
    calls->text.count += length + 1;
    return (int32_t)place;
}

void snlp_nl_read_declaration(snlp_parser *parser) {
    snlp_scanner *in = &parser->in;
    snlp_calls *calls = &parser->file->calls;
    char name[LONGEST_NAME];
    const int32_t function = snlp_scan_index(in, calls->functions, "a function's index");
    snlp_scan_index(in, 2, "a function's type");
    if (in->binary) snlp_scan_bytes(in, name, sizeof(int32_t), "the number of arguments");
    else snlp_scan_number(in, "the number of arguments");
    snlp_scan_name(in, name, sizeof name);
    if (in->failed) return;
    if (calls->names[function] >= 0) snlp_scan_fail(in, "function %d is declared twice", function);
    calls->names[function] = keep_text(parser, name, (int64_t)strlen(name));
    snlp_scan_end_line(in);
}

snlp_expression snlp_nl_read_string(snlp_parser *parser) {
    snlp_scanner *in = &parser->in;
    int64_t length = 0;
    if (in->binary) {
        length = snlp_scan_index(in, INT32_MAX, "the length of a string");
    } else {
        const char *digits = in->at;
        for (; snlp_is_digit(*in->at) && length < INT32_MAX; in->at++) length = 10 * length + (*in->at - '0');
        if (in->at == digits || *in->at != ':') return snlp_scan_expected(in, "the length of a string and a colon"), 0;
        in->at++;
    }
    if (length > in->end - in->at) return in->at = in->end, snlp_scan_expected(in, "the rest of a string"), 0;
    in->at += length;
    return -1 - keep_text(parser, in->at - length, length);
}

static snlp_expression next_parameter(snlp_parser *parser) {
    int32_t *count = &parser->file->calls.parameters;
    if (*count == INT32_MAX) return parser->builder->failed = true, 0;
    return snlp_parameter(parser->builder, (*count)++);
}

/* value + sum over j of d[j] (slope[j] + sum over k <= j of hessian[j][k] d[k]), where d is the distance from the
 * centre. It overwrites the arguments with those distances. */
static snlp_expression taylor_polynomial(snlp_parser *parser, snlp_expression *distance, int32_t count) {
    snlp_builder *builder = parser->builder;
    snlp_expression sum = next_parameter(parser);
    for (int32_t j = 0; j < count; j++) {
        distance[j] = snlp_apply(builder, OP_SUBTRACT, distance[j], next_parameter(parser), 0);
        snlp_reuse(builder, distance[j]);
        snlp_expression factor = next_parameter(parser);
        for (int32_t k = 0; k <= j; k++) {
            const snlp_expression term = snlp_apply(builder, OP_MULTIPLY, next_parameter(parser), distance[k], 0);
            factor = snlp_apply(builder, OP_ADD, factor, term, 0);
        }
        sum = snlp_apply(builder, OP_ADD, sum, snlp_apply(builder, OP_MULTIPLY, distance[j], factor, 0), 0);
    }
    return sum;
}

snlp_expression snlp_nl_close_call(snlp_parser *parser, int32_t function, snlp_expression *items, int32_t count) {
    snlp_builder *builder = parser->builder;
    snlp_calls *calls = &parser->file->calls;
    const int32_t level = ++parser->level, first = (int32_t)calls->arguments.count;
    if (level > calls->levels) calls->levels = level;
    if (!SNLP_PUSH(calls->calls, (snlp_call){function, level, first, count, calls->rows, calls->parameters}) ||
        !SNLP_RESERVE(calls->arguments, count))
        return builder->failed = true, 0;
    int32_t varying = 0;
    for (int32_t k = 0; k < count && !builder->failed; k++) {
        const snlp_expression item = items[k];
        const int32_t kind = item < 0                                     ? -1 - item
                             : builder->nodes.items[item].op == OP_NUMBER ? SNLP_CONSTANT_ARGUMENT
                                                                          : SNLP_VARYING_ARGUMENT;
        calls->arguments.items[calls->arguments.count++] = kind;
        if (item < 0) continue;
        if (parser->arguments_only && calls->rows < builder->m) snlp_add_expression(builder, calls->rows, 1, item);
        calls->rows++;
        if (kind == SNLP_VARYING_ARGUMENT) items[varying++] = item;
    }
    return taylor_polynomial(parser, items, parser->arguments_only ? 0 : varying);
}
