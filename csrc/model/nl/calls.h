/* Calls of imported functions in a .nl file.
 *
 * The evaluator knows nothing of them. In its place a call is read as its Taylor polynomial of degree two, whose centre
 * and coefficients are parameters. Once they are set at a point, the model's values and its first and second
 * derivatives are exact there. The arguments come from a second reading of the file, in which they are the rows. */
#ifndef SNLP_NL_CALLS_H
#define SNLP_NL_CALLS_H

#include "model/containers.h"

/* An argument is one of these, or the place of its string in the text. */
enum { SNLP_VARYING_ARGUMENT = -1, SNLP_CONSTANT_ARGUMENT = -2 };

/* A call with more numbers than this is refused: its polynomial grows with their square. */
enum { SNLP_MOST_ARGUMENTS = 2000 };

typedef struct {
    int32_t function;
    int32_t level;        /* one more than that of any call in its arguments */
    int32_t first, count; /* of its arguments */
    int32_t row;          /* of its first argument that is a number; the others follow */
    int32_t parameter;    /* its value. Each varying argument then has a centre, a slope, and its row of the Hessian. */
} snlp_call;

typedef struct {
    int32_t functions, rows, parameters, levels;
    int32_t *names; /* by function: a place in the text, or -1 before it is declared */
    SNLP_LIST(snlp_call) calls;
    SNLP_LIST(int32_t) arguments;
    SNLP_LIST(char) text;
} snlp_calls;

void snlp_calls_free(snlp_calls *calls);

#endif
