#include "model/pattern.h"

#include <stdlib.h>
#include <string.h>

void snlp_lines_free(snlp_lines *pattern) {
    snlp_release(pattern->start);
    snlp_release(pattern->index.items);
    *pattern = (snlp_lines){0};
}

bool snlp_collector_init(snlp_collector *collector, int32_t width) {
    *collector = (snlp_collector){width, 0, SNLP_NEW(int32_t, (int64_t)width + 1), SNLP_ZEROS(bool, width)};
    return collector->found && collector->seen;
}

void snlp_collector_free(snlp_collector *collector) {
    snlp_release(collector->found);
    snlp_release(collector->seen);
}

void snlp_collector_reset(snlp_collector *collector) {
    for (int32_t k = 0; k < collector->count; k++) collector->seen[collector->found[k]] = false;
    collector->count = 0;
}

bool snlp_lines_init(snlp_lines *pattern, int32_t lines) {
    *pattern = (snlp_lines){.start = SNLP_ZEROS(int64_t, (int64_t)lines + 1)};
    return pattern->start && SNLP_RESERVE(pattern->index, 1);
}

static int compare(const void *a, const void *b) { return *(const int32_t *)a - *(const int32_t *)b; }

/* Short lines by insertion, crowded ones by reading the marks in order. */
static void write_sorted(const snlp_collector *collector, int32_t *out) {
    const int32_t count = collector->count, *found = collector->found;
    if (count <= 24) {
        for (int32_t k = 0, at; k < count; out[at] = found[k++])
            for (at = k; at > 0 && out[at - 1] > found[k]; at--) out[at] = out[at - 1];
        return;
    }
    int32_t low = found[0], high = found[0];
    for (int32_t k = 0; k < count; k++) {
        out[k] = found[k];
        low = found[k] < low ? found[k] : low, high = found[k] > high ? found[k] : high;
    }
    if ((high - low) / 64 > count) qsort(out, (size_t)count, sizeof *out, compare);
    else
        for (int32_t index = low, at = 0; at < count; at += collector->seen[index++]) out[at] = index;
}

bool snlp_lines_append(snlp_lines *pattern, snlp_collector *collector) {
    if (!SNLP_RESERVE(pattern->index, collector->count)) return false;
    write_sorted(collector, pattern->index.items + pattern->index.count);
    pattern->start[++pattern->lines] = pattern->index.count += collector->count;
    snlp_collector_reset(collector);
    return true;
}

bool snlp_lines_repeat(snlp_lines *pattern, int32_t copies) {
    const int64_t length = snlp_line_length(pattern, pattern->lines - 1);
    if (!SNLP_RESERVE(pattern->index, length * copies)) return false;
    for (int32_t k = 0; k < copies; k++) {
        int32_t *end = pattern->index.items + pattern->index.count;
        memcpy(end, end - length, (size_t)length * sizeof *end);
        pattern->start[++pattern->lines] = pattern->index.count += length;
    }
    return true;
}

int64_t snlp_find_entry(const snlp_lines *pattern, int32_t line, int32_t index) {
    int64_t low = pattern->start[line], high = pattern->start[line + 1] - 1;
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        if (pattern->index.items[middle] < index) low = middle + 1;
        else high = middle;
    }
    return low;
}

/* A counting sort. Afterwards the entries with key k end at end[k], and begin where those of k - 1 end. */
static void order_by(const int32_t *key, int32_t count, int32_t keys, int64_t *end, int32_t *order) {
    for (int32_t k = 0; k < count; k++) end[key[k]]++;
    for (int64_t k = 0, total = 0; k < keys; k++) total += end[k], end[k] = total - end[k];
    for (int32_t k = 0; k < count; k++) order[end[key[k]]++] = k;
}

bool snlp_lines_compress(snlp_lines *pattern, int32_t lines, int32_t width, int32_t count, int32_t *line,
                         const int32_t *index) {
    snlp_collector collector;
    int32_t *order = SNLP_NEW(int32_t, count), *position = SNLP_NEW(int32_t, width);
    bool done = snlp_collector_init(&collector, width) && order && position && snlp_lines_init(pattern, lines);
    if (done) order_by(line, count, lines, pattern->start + 1, order);
    for (int64_t k = 0, begin = 0; done && k < lines; k++) {
        const int64_t end = pattern->start[k + 1];
        for (int64_t at = begin; at < end; at++) snlp_collect(&collector, index[order[at]]);
        if (!(done = snlp_lines_append(pattern, &collector))) break;
        for (int64_t at = pattern->start[k]; at < pattern->start[k + 1]; at++)
            position[pattern->index.items[at]] = (int32_t)at;
        for (; begin < end; begin++) line[order[begin]] = position[index[order[begin]]];
    }
    snlp_collector_free(&collector);
    snlp_release(order);
    snlp_release(position);
    return done;
}

bool snlp_lines_transpose(const snlp_lines *pattern, const bool *chosen, int32_t width, snlp_lines *transpose,
                          int32_t **origin) {
    if (!snlp_lines_init(transpose, width)) return false;
    int64_t *end = transpose->start + 1, count = 0;
    for (int32_t k = 0; k < pattern->lines; k++)
        if (!chosen || chosen[k])
            for SNLP_ENTRIES(at, pattern, k) end[pattern->index.items[at]]++;
    for (int32_t j = 0; j < width; j++) count += end[j], end[j] = count - end[j];
    if (!(*origin = SNLP_NEW(int32_t, count)) || !SNLP_RESERVE(transpose->index, count)) return false;
    for (int32_t k = 0; k < pattern->lines; k++) {
        if (chosen && !chosen[k]) continue;
        for SNLP_ENTRIES(at, pattern, k) {
            const int64_t place = end[pattern->index.items[at]]++;
            transpose->index.items[place] = k, (*origin)[place] = (int32_t)at;
        }
    }
    transpose->lines = width, transpose->index.count = count;
    return true;
}
