#include "model/containers.h"

#include <string.h>

bool snlp_grow(void *items, int64_t *capacity, int64_t needed, size_t size) {
    if (needed > INT32_MAX) return false;
    const int64_t wanted = needed < INT32_MAX / 2 ? 2 * needed : INT32_MAX;
    void *block;
    memcpy(&block, items, sizeof block);
    if (!(block = snlp_reallocate(block, wanted, size))) return false;
    memcpy(items, &block, sizeof block);
    *capacity = wanted;
    return true;
}

static void place(snlp_index *index, snlp_cell cell) {
    uint32_t at = cell.hash;
    while (index->cells[at & (index->size - 1)].after) at++;
    index->cells[at & (index->size - 1)] = cell;
    index->count++;
}

bool snlp_index_insert(snlp_index *index, uint32_t hash, int32_t item) {
    if (2 * index->count >= index->size) {
        if (index->size >= 1u << 30) return false;
        snlp_index larger = {.size = index->size ? 4 * index->size : 256};
        if (!(larger.cells = SNLP_ZEROS(snlp_cell, larger.size))) return false;
        for (uint32_t k = 0; k < index->size; k++)
            if (index->cells[k].after) place(&larger, index->cells[k]);
        snlp_release(index->cells);
        *index = larger;
    }
    place(index, (snlp_cell){hash, item + 1});
    return true;
}

void snlp_index_clear(snlp_index *index) {
    snlp_release(index->cells);
    *index = (snlp_index){0};
}
