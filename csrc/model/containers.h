/* A growing array and a hash index. Both start zeroed, and report a failed allocation by returning false. */
#ifndef SNLP_CONTAINERS_H
#define SNLP_CONTAINERS_H

#include <stdbool.h>
#include <stdint.h>

#include "base/memory.h"

#define SNLP_LIST(type)          \
    struct {                     \
        type *items;             \
        int64_t count, capacity; \
    }

/* Makes room for `more` items. A list never outgrows the range of int32_t. */
#define SNLP_RESERVE(list, more)                   \
    ((list).count + (more) <= (list).capacity ||   \
     snlp_grow(&(list).items, &(list).capacity, (list).count + (more), sizeof *(list).items))

#define SNLP_PUSH(list, ...) (SNLP_RESERVE(list, 1) && ((list).items[(list).count++] = (__VA_ARGS__), true))

bool snlp_grow(void *items, int64_t *capacity, int64_t needed, size_t size);

/* Open addressing from hashes to the positions of items that the caller stores and compares. */
typedef struct {
    uint32_t hash;
    int32_t after; /* the item's position plus one; zero in a free cell */
} snlp_cell;

typedef struct {
    snlp_cell *cells;
    uint32_t size, count;
} snlp_index;

bool snlp_index_insert(snlp_index *index, uint32_t hash, int32_t item);
void snlp_index_clear(snlp_index *index);

/* The next item that has this hash, or -1. `probe` starts at zero. */
static inline int32_t snlp_index_next(const snlp_index *index, uint32_t hash, uint32_t *probe) {
    while (index->size) {
        const snlp_cell cell = index->cells[(hash + (*probe)++) & (index->size - 1)];
        if (!cell.after || cell.hash == hash) return cell.after - 1;
    }
    return -1;
}

static inline uint64_t snlp_mix(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * 0x9e3779b97f4a7c15u;
    return hash ^ hash >> 32;
}

#endif
