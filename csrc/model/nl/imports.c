#include "model/nl/imports.h"

#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void (*any_function)(void);

/* Blocks that a library asked for, and that are freed together. */
typedef struct {
    SNLP_LIST(void *) blocks;
} temporaries;

/* The layout of this structure and of the next is the libraries' binary interface. */
typedef struct {
    int count, numbers;
    int *places; /* of each argument: k for number k, and -1 - k for string k */
    double *number;
    const char **string;
    double *gradient, *hessian; /* the latter is the upper triangle, by columns */
    char *constant;
    void *context;
    snlp_library *library;
    void *unused[2];
    char *error;
    temporaries *memory;
    void *unused_too;
    int inputs, outputs, string_inputs, string_outputs;
} argument_list;

typedef double imported_function(argument_list *);

struct snlp_import {
    char *name;
    imported_function *code;
    int type, arity; /* a negative arity asks for at least -1 - arity arguments */
    void *context;
    snlp_library *library;
};

typedef struct {
    void (*run)(void *);
    void *context;
} farewell;

struct snlp_library {
    FILE *errors;
    any_function add_function;
    long date;
    any_function formatting[6], cryptography;
    void *solver;
    any_function at_exit, at_reset, temporary_memory, add_table_handler;
    void *unused;
    any_function sort;
    FILE *input, *output;
    any_function files[31];
    void *auxiliary;
    any_function environment, break_function;
    void *break_context;
    any_function bounded_formatting[2], add_random, add_seeder;
    /* The rest is ours. */
    SNLP_LIST(snlp_import) functions;
    SNLP_LIST(farewell) farewells;
    bool failed;
    void *handle;
    snlp_library *next;
};

/* The version of the interface that has all of those fields. */
enum { INTERFACE_DATE = 20160307 };
enum { TAKES_STRINGS = 1, NOT_A_NUMBER = 2, RANDOM = 4 };

static snlp_library *loaded;

static void add_function(const char *name, imported_function *code, int type, int arity, void *context,
                         snlp_library *library) {
    char *copy = SNLP_NEW(char, (int64_t)strlen(name) + 1);
    if (copy && SNLP_PUSH(library->functions, (snlp_import){strcpy(copy, name), code, type, arity, context, library}))
        return;
    snlp_release(copy);
    library->failed = true;
}

static void add_farewell(snlp_library *library, void (*run)(void *), void *context) {
    if (!SNLP_PUSH(library->farewells, (farewell){run, context})) library->failed = true;
}

static void say_farewells(void) {
    for (snlp_library *library = loaded; library; library = library->next)
        while (library->farewells.count) {
            const farewell last = library->farewells.items[--library->farewells.count];
            last.run(last.context);
        }
}

/* Libraries use the block without a check, so there is no way to report a failure. */
static void *temporary_memory(temporaries *memory, size_t size) {
    void *block = SNLP_NEW(char, (int64_t)size);
    if (!block) abort();
    if (memory && !SNLP_PUSH(memory->blocks, block)) abort();
    return block;
}

static _Thread_local struct {
    int (*compare)(const void *, const void *, void *);
    void *context;
} sorting;

static int compare_in_context(const void *a, const void *b) { return sorting.compare(a, b, sorting.context); }

static void sort(void *items, size_t count, size_t size, int (*compare)(const void *, const void *, void *),
                 void *context) {
    sorting.compare = compare, sorting.context = context;
    qsort(items, count, size, compare_in_context);
}

/* For tables, random functions and names of temporary files, which a solver has no use for. */
static void *declined(void) { return NULL; }

#define F(function) (any_function) function

static snlp_library services(void) {
    return (snlp_library){.errors = stderr,
                          .input = stdin,
                          .output = stdout,
                          .date = INTERFACE_DATE,
                          .add_function = F(add_function),
                          .at_exit = F(add_farewell),
                          .at_reset = F(add_farewell),
                          .temporary_memory = F(temporary_memory),
                          .sort = F(sort),
                          .environment = F(getenv),
                          .cryptography = F(declined),
                          .add_table_handler = F(declined),
                          .add_random = F(declined),
                          .add_seeder = F(declined),
                          .formatting = {F(fprintf), F(printf), F(sprintf), F(vfprintf), F(vsprintf), F(strtod)},
                          .bounded_formatting = {F(snprintf), F(vsnprintf)},
                          .files = {F(clearerr), F(fclose),   F(fdopen), F(feof),   F(ferror),  F(fflush), F(fgetc),
                                    F(fgets),    F(fileno),   F(fopen),  F(fputc),  F(fputs),   F(fread),  F(freopen),
                                    F(fscanf),   F(fseek),    F(ftell),  F(fwrite), F(pclose),  F(perror), F(popen),
                                    F(puts),     F(rewind),   F(scanf),  F(setbuf), F(setvbuf), F(sscanf), F(declined),
                                    F(tmpfile),  F(declined), F(ungetc)}};
}

snlp_library *snlp_library_load(const char *path, const char **reason) {
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!handle) return *reason = dlerror(), NULL;
    *reason = "out of memory";
    for (snlp_library *known = loaded; known; known = known->next)
        if (known->handle == handle) return known->failed ? NULL : known;
    void *entry = dlsym(handle, "funcadd_ASL");
    if (!entry && !(entry = dlsym(handle, "funcadd")))
        return dlclose(handle), *reason = "it has no funcadd_ASL, so it is not a library of AMPL functions", NULL;
    snlp_library *library = SNLP_NEW(snlp_library, 1);
    if (!library) return NULL;
    if (!loaded) atexit(say_farewells);
    *library = services();
    library->handle = handle, library->next = loaded, loaded = library;
    ((void (*)(snlp_library *))entry)(library);
    return library->failed ? NULL : library;
}

const snlp_import *snlp_library_find(const snlp_library *library, const char *name) {
    for (int64_t k = 0; k < library->functions.count; k++)
        if (!strcmp(library->functions.items[k].name, name)) return &library->functions.items[k];
    return NULL;
}

const char *snlp_import_objection(const snlp_import *function, const snlp_calls *calls, int64_t index) {
    const snlp_call *call = &calls->calls.items[index];
    if (function->type & (NOT_A_NUMBER | RANDOM)) return "returns a string or a random number";
    if (function->arity >= 0 ? call->count != function->arity : call->count < -1 - function->arity)
        return "is called with the wrong number of arguments";
    for (int32_t k = 0; k < call->count; k++)
        if (calls->arguments.items[call->first + k] >= 0 && !(function->type & TAKES_STRINGS))
            return "is called with a string, and takes none";
    return NULL;
}

/* Returns false if an argument does not exist, for libraries seldom expect that. */
static bool gather(const snlp_calls *calls, const snlp_call *call, const double *rows, argument_list *list) {
    bool finite = true;
    for (int32_t k = 0; k < call->count; k++) {
        const int32_t kind = calls->arguments.items[call->first + k];
        if (kind >= 0) {
            list->string[list->string_inputs] = calls->text.items + kind;
            list->places[k] = -1 - list->string_inputs++;
        } else {
            list->constant[list->numbers] = kind == SNLP_CONSTANT_ARGUMENT;
            list->number[list->numbers] = rows[call->row + list->numbers];
            finite &= !isnan(list->number[list->numbers]);
            list->places[k] = list->numbers++;
        }
    }
    list->count = list->inputs = call->count;
    return finite;
}

/* Returns the lowest order of derivative that the function could not compute, or 3. */
static int invoke(snlp_binding *function, argument_list *list, double *value) {
    const snlp_import *import = function->import;
    list->context = import->context, list->library = import->library;
    *value = import->code(list);
    const int missing = !list->error ? 3 : *list->error == '"' ? 2 : *list->error == '\'';
    if (list->error && !*function->complaint)
        snprintf(function->complaint, sizeof function->complaint, "%s", list->error + (missing > 0));
    while (list->memory->blocks.count) snlp_release(list->memory->blocks.items[--list->memory->blocks.count]);
    return missing;
}

/* A call without a value gets a flat polynomial, so that it spoils nothing in a branch that is not taken. */
static void expand(const argument_list *list, const double *centre, int order, int missing, double *parameter) {
    if (!missing) order = 0;
    for (int j = 0; j < list->numbers; j++) {
        if (list->constant[j]) continue;
        *parameter++ = centre[j];
        *parameter++ = order < 1 ? 0 : missing <= 1 ? NAN : list->gradient[j];
        for (int k = 0; k <= j; k++)
            if (!list->constant[k])
                *parameter++ = order < 2 ? 0 : missing <= 2 ? NAN : list->hessian[k + j * (j + 1) / 2] / (1 + (k == j));
    }
}

bool snlp_make_calls(const snlp_calls *calls, snlp_binding *functions, int32_t level, int order, const double *rows,
                     double *values, double *parameters) {
    int64_t most = 0;
    for (int64_t c = 0; c < calls->calls.count; c++)
        if (calls->calls.items[c].count > most) most = calls->calls.items[c].count;
    temporaries memory = {0};
    double *numbers = SNLP_NEW(double, 2 * most + most * (most + 1) / 2);
    const argument_list blank = {.places = SNLP_NEW(int, most), .number = numbers, .memory = &memory,
                                 .string = SNLP_NEW(const char *, most), .constant = SNLP_NEW(char, most)};
    const bool ready = numbers && blank.places && blank.string && blank.constant;
    for (int64_t c = 0; ready && c < calls->calls.count; c++) {
        const snlp_call *call = &calls->calls.items[c];
        if (level && call->level != level) continue;
        argument_list list = blank;
        const bool exists = gather(calls, call, rows, &list);
        const int count = list.numbers;
        if (order > 0) list.gradient = memset(numbers + most, 0, (size_t)count * sizeof(double));
        if (order > 1) list.hessian = memset(numbers + 2 * most, 0, (size_t)(count * (count + 1) / 2) * sizeof(double));
        const int missing = exists ? invoke(&functions[call->function], &list, &values[c]) : 0;
        if (!missing) values[c] = NAN;
        parameters[call->parameter] = values[c];
        expand(&list, rows + call->row, order, isnan(values[c]) ? 0 : missing, parameters + call->parameter + 1);
    }
    void *blocks[] = {numbers, blank.places, blank.string, blank.constant, memory.blocks.items};
    for (size_t k = 0; k < sizeof blocks / sizeof *blocks; k++) snlp_release(blocks[k]);
    return ready;
}
