/* Sparsity patterns, built a line at a time or from a list of entries. */
#ifndef SNLP_MODEL_PATTERN_H
#define SNLP_MODEL_PATTERN_H

#include "model/containers.h"

/* Line k holds index.items[start[k]] .. index.items[start[k + 1] - 1], sorted and distinct. */
typedef struct {
    int32_t lines;
    int64_t *start;
    SNLP_LIST(int32_t) index;
} snlp_lines;

void snlp_lines_free(snlp_lines *pattern);

/* What follows `for`, to run over the positions of a line's entries. */
#define SNLP_ENTRIES(at, pattern, line) (int64_t at = (pattern)->start[line]; at < (pattern)->start[(line) + 1]; at++)

static inline int64_t snlp_line_length(const snlp_lines *pattern, int32_t line) {
    return pattern->start[line + 1] - pattern->start[line];
}

/* The position of an entry that the line has. */
int64_t snlp_find_entry(const snlp_lines *pattern, int32_t line, int32_t index);

/* Collects the distinct indices of one line, each below `width`. */
typedef struct {
    int32_t width, count;
    int32_t *found;
    bool *seen;
} snlp_collector;

bool snlp_collector_init(snlp_collector *collector, int32_t width);
void snlp_collector_free(snlp_collector *collector);

static inline void snlp_collect(snlp_collector *collector, int32_t index) {
    collector->found[collector->count] = index;
    collector->count += !collector->seen[index];
    collector->seen[index] = true;
}

/* Forgets what was collected. */
void snlp_collector_reset(snlp_collector *collector);

/* Makes room for so many lines in an empty pattern. */
bool snlp_lines_init(snlp_lines *pattern, int32_t lines);

/* Appends what was collected as the next line, and resets the collector. */
bool snlp_lines_append(snlp_lines *pattern, snlp_collector *collector);

/* Appends so many copies of the last line. */
bool snlp_lines_repeat(snlp_lines *pattern, int32_t copies);

/* The pattern of `count` entries, which may repeat. Overwrites line[k] with the position of entry k in it. */
bool snlp_lines_compress(snlp_lines *pattern, int32_t lines, int32_t width, int32_t count, int32_t *line,
                         const int32_t *index);

/* The transpose, and for each of its entries the position in the original, in a new array. Only the lines that are
 * `chosen` count, or all if that is NULL. */
bool snlp_lines_transpose(const snlp_lines *pattern, const bool *chosen, int32_t width, snlp_lines *transpose,
                          int32_t **origin);

#endif
