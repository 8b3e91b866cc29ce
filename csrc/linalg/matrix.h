/* The input matrix, and small helpers that every part of the factorization uses. */
#ifndef SNLP_MATRIX_H
#define SNLP_MATRIX_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "base/scratch.h"
#include "sparsenlp.h"

/* A lower triangle in compressed columns, as sparsenlp.h describes it. */
typedef struct {
    int32_t n;
    const int64_t *start;
    const int32_t *index;
    const double *values; /* NULL for a pattern alone */
} snlp_matrix;

static inline int64_t snlp_min(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t snlp_max(int64_t a, int64_t b) { return a > b ? a : b; }
static inline double snlp_larger(double a, double b) { return a > b ? a : b; }

/* Dense columns start on a cache line: eight numbers. */
static inline int64_t snlp_up8(int64_t count) { return (count + 7) & ~(int64_t)7; }
static inline int64_t snlp_down8(int64_t count) { return count & ~(int64_t)7; }
static inline double *snlp_align(void *block) { return (double *)(((uintptr_t)block + 63) & ~(uintptr_t)63); }

/* A loop over a sparse column. Most are so short that the compiler's vector code would only cost its set-up. */
#define SNLP_SHORT_FOR(e, begin, end) for (int64_t e = (begin), e##_end = (end); e < e##_end; e = snlp_opaque(e + 1))

static inline int64_t snlp_opaque(int64_t value) {
    __asm__("" : "+r"(value));
    return value;
}

static inline void snlp_fill(int32_t *array, int64_t count, int32_t value) {
    for (int64_t i = 0; i < count; i++) array[i] = value;
}

/* Turns counts, stored from start[1] on, into offsets. */
static inline void snlp_accumulate(int64_t *start, int64_t count) {
    for (int64_t i = 0; i < count; i++) start[i + 1] += start[i];
}

/* A number in [-1, 1) that depends on the key alone, so that results do not depend on the threads. */
static inline double snlp_random(uint32_t key) {
    key = (key + 1) * 0x9e3779b1u;
    key = (key ^ key >> 15) * 0x85ebca6bu;
    key = (key ^ key >> 13) * 0xc2b2ae35u;
    return 0x1p-31 * (int32_t)key;
}

/* Releases the scratch blocks, and reports a failed allocation among them ahead of `status`. */
static inline snlp_status snlp_finish(snlp_scratch *scratch, snlp_status status) {
    snlp_scratch_release(scratch);
    return scratch->failed ? SNLP_OUT_OF_MEMORY : status;
}

#endif
