/* The shared library orders with the system's AMD and METIS where it finds them, and otherwise with our own codes. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>

#include "linalg/order/order.h"
#include "linalg/order/own.h"

/* A host such as Ipopt may hold another METIS, whose symbols must not stand in for this one's. The address sanitizer
 * ends a process that asks for that. */
static int load_mode(void) {
#ifdef RTLD_DEEPBIND
    if (!dlsym(RTLD_DEFAULT, "__asan_init")) return RTLD_NOW | RTLD_LOCAL | RTLD_DEEPBIND;
#endif
    return RTLD_NOW | RTLD_LOCAL;
}

static void *load_first(const char *const *names) {
    const char *wanted = getenv("SPARSENLP_ORDERINGS");
    void *library = NULL;
    while (*names && !library && !(wanted && !strcmp(wanted, "own"))) library = dlopen(*names++, load_mode());
    return library;
}

enum { METIS_OPTIONS = 40, METIS_OUT_OF_MEMORY = -3 };

typedef int wide_metis(int64_t *, int64_t *, int64_t *, int64_t *, int64_t *, int64_t *, int64_t *);
static int (*narrow_metis)(int32_t *, int32_t *, int32_t *, int32_t *, int32_t *, int32_t *, int32_t *);
static void *minimum_degree, *dissection;

static int32_t *narrowed(snlp_scratch *s, const int64_t *wide, int64_t count) {
    int32_t *narrow = wide ? SNLP_TAKE(s, int32_t, count) : NULL;
    for (int64_t k = 0; narrow && k < count; k++) narrow[k] = (int32_t)wide[k];
    return narrow;
}

/* For a METIS with indices of 32 bits, as most systems build it. */
static int widened_metis(int64_t *n, int64_t *start, int64_t *index, int64_t *weight, int64_t *options, int64_t *order,
                         int64_t *inverse) {
    if (start[*n] > INT32_MAX / 2)
        return ((wide_metis *)snlp_own_ordering(SNLP_NESTED_DISSECTION))(n, start, index, weight, options, order,
                                                                         inverse);
    snlp_scratch s = {0};
    int32_t nodes = (int32_t)*n, *answer = SNLP_TAKE(&s, int32_t, 2 * *n);
    int32_t *graph[] = {narrowed(&s, start, *n + 1), narrowed(&s, index, start[*n]), narrowed(&s, weight, *n),
                        narrowed(&s, options, METIS_OPTIONS)};
    const int code = s.failed ? METIS_OUT_OF_MEMORY
                              : narrow_metis(&nodes, graph[0], graph[1], graph[2], graph[3], answer, answer + nodes);
    for (int32_t k = 0; code > 0 && k < nodes; k++) order[k] = answer[k], inverse[k] = answer[nodes + k];
    snlp_scratch_release(&s);
    return code;
}

static void load_amd(void) {
    void *library = load_first((const char *const[]){"libamd.so.3", "libamd.so.2", "libamd.3.dylib", NULL});
    minimum_degree = library ? dlsym(library, "amd_l_order") : NULL;
}

/* Only METIS 5 has default options. They are all -1, which shows how wide its indices are. */
static void load_metis(void) {
    void *library = load_first((const char *const[]){"libmetis.so.5", "libmetis.so", "libmetis.dylib", NULL});
    void *set_defaults = library ? dlsym(library, "METIS_SetDefaultOptions") : NULL;
    if (!set_defaults || !(dissection = dlsym(library, "METIS_NodeND"))) return;
    int64_t options[2 * METIS_OPTIONS] = {0};
    ((int (*)(int64_t *))set_defaults)(options);
    if (options[METIS_OPTIONS - 1] != -1) narrow_metis = dissection, dissection = (void *)widened_metis;
}

static void *find(int ordering) {
    static pthread_once_t amd_once = PTHREAD_ONCE_INIT, metis_once = PTHREAD_ONCE_INIT;
    const bool by_degree = ordering == SNLP_MINIMUM_DEGREE;
    pthread_once(by_degree ? &amd_once : &metis_once, by_degree ? load_amd : load_metis);
    void *code = by_degree ? minimum_degree : dissection;
    return code ? code : snlp_own_ordering(ordering);
}

__attribute__((constructor)) static void offer_orderings(void) { snlp_set_orderings(find); }
