/* Reads AMPL's .nl format, as D. M. Gay describes it in "Writing .nl Files" (2005). */
#ifndef SNLP_NL_READER_H
#define SNLP_NL_READER_H

#include "model/builder.h"
#include "model/nl/calls.h"
#include "model/nl/scanner.h"
#include "sparsenlp.h"

enum { SNLP_NL_OPTIONS = 9 };

typedef struct {
    char name[64];
    int32_t kind, count; /* kind 0 is for variables, 1 for constraints, 2 for objectives, 3 for the problem */
    int32_t *index;
    double *values;
} snlp_suffix;

typedef struct {
    int32_t n, m, objectives, defined, integers;
    int64_t jacobian_entries, gradient_entries;
    int32_t option_count, options[SNLP_NL_OPTIONS]; /* a .sol file repeats them */
    double bound_tolerance;                         /* and this, when the second option is 3 */
    bool binary, maximize;
    double *x0, *lb, *ub, *cl, *cu;
    double *duals; /* NULL if the file has none */
    int32_t *complements; /* NULL, or by constraint: one more than the variable that it complements, or zero */
    snlp_calls calls;
    SNLP_LIST(snlp_suffix) suffixes;
    snlp_builder builder; /* the first objective, negated if it is to be maximized, and the constraints */
    char message[SNLP_MESSAGE_LENGTH];
} snlp_nl;

/* A zero byte must follow the `length` bytes of data. SNLP_BAD_ARGUMENT means that the file is malformed or
 * unsupported, and the message says where and why. The result must be freed whatever the status. */
snlp_status snlp_nl_read(const char *data, int64_t length, snlp_nl *file);

/* Reads a file again, after snlp_nl_read found `rows` arguments of calls in it. The builder gets those as its rows. */
snlp_status snlp_nl_read_arguments(const char *data, int64_t length, int32_t rows, snlp_nl *file);

void snlp_nl_free(snlp_nl *file);

#endif
