/* A set of blocks that are checked once and released together. */
#ifndef SNLP_SCRATCH_H
#define SNLP_SCRATCH_H

#include <stdbool.h>

#include "base/memory.h"

typedef struct {
    void *blocks[32];
    int count;
    bool failed; /* some request since the start returned NULL */
} snlp_scratch;

static inline void *snlp_scratch_keep(snlp_scratch *scratch, void *block) {
    if (block && scratch->count < (int)(sizeof scratch->blocks / sizeof *scratch->blocks))
        return scratch->blocks[scratch->count++] = block;
    snlp_release(block);
    scratch->failed = true;
    return NULL;
}

static inline void snlp_scratch_release(snlp_scratch *scratch) {
    while (scratch->count) snlp_release(scratch->blocks[--scratch->count]);
}

#define SNLP_TAKE(scratch, type, count) ((type *)snlp_scratch_keep(scratch, SNLP_NEW(type, count)))
#define SNLP_TAKE_ZEROS(scratch, type, count) ((type *)snlp_scratch_keep(scratch, SNLP_ZEROS(type, count)))

#endif
