/* Libraries of imported functions, as D. M. Gay describes them in "Hooking Your Solver to AMPL" (1997).
 * The libraries are rarely safe for threads, so neither are these functions. */
#ifndef SNLP_NL_IMPORTS_H
#define SNLP_NL_IMPORTS_H

#include "model/nl/calls.h"

typedef struct snlp_library snlp_library;
typedef struct snlp_import snlp_import;

/* Loads a library, which then stays for the life of the process. On failure, returns NULL and sets the reason. */
snlp_library *snlp_library_load(const char *path, const char **reason);

/* NULL if the library has no such function. */
const snlp_import *snlp_library_find(const snlp_library *library, const char *name);

/* Why the function cannot take this call's arguments, or NULL if it can. */
const char *snlp_import_objection(const snlp_import *function, const snlp_calls *calls, int64_t call);

enum { SNLP_COMPLAINT_LENGTH = 200 };

typedef struct {
    const snlp_import *import;
    char complaint[SNLP_COMPLAINT_LENGTH]; /* the first error that it reported; empty before that */
} snlp_binding;

/* Makes the calls of one level, or all of them for level 0, with derivatives up to `order`. `rows` holds the arguments.
 * Fills each call's parameters, and its entry of `values`. What a function cannot compute is NaN. Returns false when
 * memory runs out. */
bool snlp_make_calls(const snlp_calls *calls, snlp_binding *functions, int32_t level, int order, const double *rows,
                     double *values, double *parameters);

#endif
