/* The rows of every front, where each entry and each child's row lands in it, and the patterns of small columns. */
#include "linalg/symbolic/symbolic.h"

typedef struct {
    int32_t column;
    uint32_t source;
} entry;

/* Lists the entries of the permuted lower triangle by row, and counts them by column. */
static void list_by_row(snlp_symbolic *s, const int32_t *position, int64_t *row_start, entry *entries) {
    const snlp_matrix *a = &s->pattern;
    int64_t *next = row_start + 1;
    for (int pass = 0; pass < 2; pass++) {
        for (int32_t j = 0; j < a->n; j++)
            for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
                const int32_t u = position[j], v = position[a->index[e]];
                const int32_t row = u > v ? u : v, column = u > v ? v : u;
                if (pass) entries[next[row]++] = (entry){column, (uint32_t)e};
                else next[row + 1]++, s->entry_start[column + 2]++;
            }
        if (!pass) snlp_accumulate(next, a->n);
    }
    snlp_accumulate(s->entry_start + 1, a->n);
}

/* The last row that a front has received, and how many it has. */
typedef struct {
    int32_t row, count;
} progress;

/* Adds `row` to front f and to its ancestors, up to the one that has it. Returns its position in f. */
static int32_t climb(snlp_symbolic *s, progress *seen, int32_t f, int32_t row) {
    int32_t position, *answer = &position;
    for (;; f = s->fronts[f].parent) {
        const snlp_front *front = &s->fronts[f];
        const bool own = row < front->first + front->pivots, known = own || seen[f].row == row;
        if (!known) seen[f].row = row, seen[f].count++;
        *answer = own ? row - front->first : front->pivots + seen[f].count - 1;
        if (known) return position;
        const int64_t at = front->rest_at + seen[f].count - 1;
        s->rows[at] = row;
        answer = &s->relative[at];
    }
}

snlp_status snlp_map_fronts(snlp_symbolic *s) {
    const int32_t n = s->pattern.n;
    const int64_t count = s->pattern.start[n];
    int64_t rests = 0;
    for (int32_t f = 0; f < s->front_count; f++) s->fronts[f].rest_at = rests, rests += s->fronts[f].rest;
    s->rows = SNLP_TAKE(&s->storage, int32_t, rests);
    s->relative = SNLP_TAKE(&s->storage, int32_t, rests);
    s->entry_start = SNLP_TAKE_ZEROS(&s->storage, int64_t, (int64_t)n + 2);
    s->source = SNLP_TAKE_ZEROS(&s->storage, uint32_t, count + SNLP_SOURCES_AHEAD);
    s->target = SNLP_TAKE(&s->storage, uint32_t, count);
    snlp_scratch scratch = {0};
    int32_t *position = SNLP_TAKE(&scratch, int32_t, n);
    int64_t *row_start = SNLP_TAKE_ZEROS(&scratch, int64_t, (int64_t)n + 2);
    entry *entries = SNLP_TAKE(&scratch, entry, count);
    progress *seen = SNLP_TAKE(&scratch, progress, s->front_count);
    if (scratch.failed || s->storage.failed) return snlp_finish(&scratch, SNLP_OUT_OF_MEMORY);
    for (int32_t j = 0; j < n; j++) position[s->permutation[j]] = j;
    list_by_row(s, position, row_start, entries);

    int32_t *front_of = position;
    for (int32_t f = 0; f < s->front_count; f++) {
        snlp_fill(front_of + s->fronts[f].first, s->fronts[f].pivots, f);
        seen[f] = (progress){-1, 0};
    }
    /* Taking the rows in increasing order leaves every front's list sorted. */
    for (int32_t row = 0; row < n; row++)
        for (int64_t e = row_start[row]; e < row_start[row + 1]; e++) {
            const int32_t column = entries[e].column;
            const int64_t at = s->entry_start[column + 1]++;
            s->source[at] = entries[e].source;
            s->target[at] = (uint32_t)climb(s, seen, front_of[column], row);
        }
    /* The sizes so far were bounds: they count both rows of a pair, and the rows that siblings may share twice. */
    for (int32_t f = 0; f < s->front_count; f++) {
        snlp_front *front = &s->fronts[f];
        front->rest = seen[f].count;
        for (int32_t j = 1; snlp_front_is_small(front) && j < front->pivots; j++)
            for (int64_t e = s->entry_start[front->first + j]; e < s->entry_start[front->first + j + 1]; e++)
                s->target[e] += (uint32_t)(j * snlp_up8(snlp_front_order(front)));
    }
    return snlp_finish(&scratch, SNLP_OK);
}

/* Eliminates a small front symbolically. A column's pattern passes to the first of its rows. */
static void find_masks(snlp_symbolic *s, const snlp_front *front) {
    const uint32_t stride = (uint32_t)snlp_up8(snlp_front_order(front));
    uint32_t mask[SNLP_SMALL] = {0};
    for (int32_t j = 0; j < front->pivots; j++)
        for (int64_t e = s->entry_start[front->first + j]; e < s->entry_start[front->first + j + 1]; e++)
            mask[j] |= 1u << (s->target[e] - (uint32_t)j * stride);
    for (int32_t c = front->child; c >= 0; c = s->fronts[c].sibling) {
        const int32_t *relative = s->relative + s->fronts[c].rest_at;
        for (int32_t i = 0; i < s->fronts[c].rest; i++) mask[relative[0]] |= 1u << relative[i];
    }
    for (int32_t j = 0; j < front->pivots; j++) {
        if (front->paired >> j & 1) mask[j] |= mask[j + 1] | 2u << j;
        mask[j] &= ~1u << j;
        if (mask[j]) mask[__builtin_ctz(mask[j])] |= mask[j];
        s->column_mask[front->first + j] = mask[j];
        s->column_start[front->first + j + 1] = __builtin_popcount(mask[j]);
    }
}

snlp_status snlp_map_columns(snlp_symbolic *s) {
    const int32_t n = s->pattern.n;
    s->column_mask = SNLP_TAKE(&s->storage, uint32_t, n);
    s->column_start = SNLP_TAKE_ZEROS(&s->storage, int64_t, (int64_t)n + 1);
    if (s->storage.failed) return SNLP_OUT_OF_MEMORY;
    for (int32_t f = 0; f < s->front_count; f++)
        if (snlp_front_is_small(&s->fronts[f])) find_masks(s, &s->fronts[f]);
    snlp_accumulate(s->column_start, n);
    int32_t *row = s->column_rows = SNLP_TAKE(&s->storage, int32_t, s->column_start[n]);
    if (!row) return SNLP_OUT_OF_MEMORY;
    for (const snlp_front *front = s->fronts; front < s->fronts + s->front_count; front++) {
        if (!snlp_front_is_small(front)) continue;
        int32_t name[SNLP_SMALL];
        for (int32_t i = 0; i < front->pivots; i++) name[i] = front->first + i;
        for (int32_t i = 0; i < front->rest; i++) name[front->pivots + i] = s->rows[front->rest_at + i];
        for (int32_t j = front->first; j < front->first + front->pivots; j++)
            for (uint32_t mask = s->column_mask[j]; mask; mask &= mask - 1) *row++ = name[__builtin_ctz(mask)];
    }
    return SNLP_OK;
}
