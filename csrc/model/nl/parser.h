/* What the parts of the .nl reader share. */
#ifndef SNLP_NL_PARSER_H
#define SNLP_NL_PARSER_H

#include "model/nl/reader.h"

/* An operator whose operands are still being read. */
typedef struct {
    int32_t code, missing; /* a call of function k has the code -1 - k */
    int32_t base;  /* where its operands begin on their stack */
    int32_t nodes; /* how many nodes there were before them */
    double weight; /* its factor in the row, if only sums and scalings lie above it; else zero */
    int32_t level; /* the parser's, before a call */
} snlp_frame;

typedef struct {
    snlp_expression expression;
    enum { SNLP_UNDEFINED, SNLP_UNUSED, SNLP_USED } state;
    int32_t level;
} snlp_definition;

typedef struct {
    snlp_scanner in;
    snlp_nl *file;
    snlp_builder *builder;
    snlp_definition *definitions;
    SNLP_LIST(snlp_frame) frames;
    SNLP_LIST(snlp_expression) operands;
    int32_t level;       /* the highest of the calls in what is being read */
    bool arguments_only; /* the rows are the arguments of the calls, and call k is parameter k */
} snlp_parser;

static inline bool snlp_parser_ok(const snlp_parser *parser) { return !parser->in.failed && !parser->builder->failed; }

void snlp_nl_read_header(snlp_scanner *in, snlp_nl *file);

/* A variable or a defined variable, by its index in the file. */
snlp_expression snlp_nl_read_reference(snlp_parser *parser);

/* Reads an expression. Unless the weight is zero, the operands of its outer sums are added to the row with that weight
 * as they come, so that a long sum is never held whole, and the result is what remains to be added. */
snlp_expression snlp_nl_read_expression(snlp_parser *parser, int32_t row, double weight);

void snlp_nl_read_declaration(snlp_parser *parser);

/* A string, as the operand -1 - its place in the text. Only a call may take it. */
snlp_expression snlp_nl_read_string(snlp_parser *parser);

/* What stands for a call whose arguments have been read. It may overwrite them. */
snlp_expression snlp_nl_close_call(snlp_parser *parser, int32_t function, snlp_expression *items, int32_t count);

#endif
