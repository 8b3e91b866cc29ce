/* From a list of entries in any order, with repeats, to a lower triangle in compressed columns. */
#include "linalg/matrix.h"

/* Orders the triplets in `from`, or all if that is NULL, by their larger or their smaller index. Ties keep their order.
 */
static void sort_by(bool larger, int32_t n, int64_t count, const int32_t *row, const int32_t *column,
                    const int64_t *from, int64_t *to, int64_t *start) {
    memset(start, 0, ((size_t)n + 1) * sizeof *start);
    for (int64_t k = 0; k < count; k++) start[((row[k] > column[k]) == larger ? row[k] : column[k]) + 1]++;
    snlp_accumulate(start, n);
    for (int64_t t = 0; t < count; t++) {
        const int64_t k = from ? from[t] : t;
        to[start[(row[k] > column[k]) == larger ? row[k] : column[k]]++] = k;
    }
}

snlp_status snlp_compress_triplets(int32_t n, int64_t count, const int32_t *row, const int32_t *column, int64_t *start,
                                   int32_t *index, int64_t *position) {
    if (n < 0 || count < 0 || !start || (count && (!row || !column || !index || !position))) return SNLP_BAD_ARGUMENT;
    for (int64_t k = 0; k < count; k++)
        if (row[k] < 0 || row[k] >= n || column[k] < 0 || column[k] >= n) return SNLP_BAD_ARGUMENT;
    int64_t *sorted = SNLP_NEW(int64_t, count);
    if (!sorted) return SNLP_OUT_OF_MEMORY;
    sort_by(true, n, count, row, column, NULL, position, start);
    sort_by(false, n, count, row, column, position, sorted, start);
    int64_t entries = 0;
    for (int64_t j = 0, t = 0; j < n; j++) {
        const int64_t end = start[j];
        for (start[j] = entries; t < end; t++) {
            const int32_t i = (int32_t)snlp_max(row[sorted[t]], column[sorted[t]]);
            if (entries == start[j] || index[entries - 1] != i) index[entries++] = i;
            position[sorted[t]] = entries - 1;
        }
    }
    start[n] = entries;
    snlp_release(sorted);
    return SNLP_OK;
}

snlp_status snlp_sum_triplets(int64_t count, const int64_t *position, const double *triplets, int64_t entries,
                              double *values) {
    if (count < 0 || entries < 0 || (count && (!position || !triplets)) || (entries && !values))
        return SNLP_BAD_ARGUMENT;
    for (int64_t k = 0; k < count; k++)
        if (position[k] < 0 || position[k] >= entries) return SNLP_BAD_ARGUMENT;
    for (int64_t e = 0; e < entries; e++) values[e] = 0;
    for (int64_t k = 0; k < count; k++) values[position[k]] += triplets[k];
    return SNLP_OK;
}
