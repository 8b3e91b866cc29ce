/* Symmetric equilibration in the maximum norm, in two passes, on logarithms. */
#include "linalg/order/order.h"

/* A zero entry counts as this far below any other, so that it bounds no scale and needs no test. */
enum { UNBOUNDED = 1 << 28 };

static inline int32_t level_or_none(const double *values, int64_t e) {
    const int32_t level = values ? snlp_level(values[e]) : 0;
    return level - (level == SNLP_LEVEL_OF_ZERO) * UNBOUNDED;
}

static inline int32_t lesser(int32_t a, int32_t b) { return a < b ? a : b; }

void snlp_raise_scale(const snlp_matrix *matrix, int32_t *restrict scale, int32_t *restrict work) {
    const snlp_matrix a = *matrix;
    int32_t *room = work; /* the largest scale that the columns to the left allow each row */
    snlp_fill(room, a.n, UNBOUNDED);
    for (int32_t j = 0; j < a.n; j++) {
        int64_t first = a.start[j];
        const int64_t end = a.start[j + 1];
        int32_t most = room[j];
        if (first < end && a.index[first] == j) most = lesser(most, -level_or_none(a.values, first++) >> 1);
        SNLP_SHORT_FOR (e, first, end) most = lesser(most, -level_or_none(a.values, e) - scale[a.index[e]]);
        scale[j] = most = most > UNBOUNDED / 4 ? 0 : most;
        SNLP_SHORT_FOR (e, first, end) room[a.index[e]] = lesser(room[a.index[e]], -level_or_none(a.values, e) - most);
    }
}

void snlp_equilibrate(const snlp_matrix *matrix, int32_t *restrict scale, int32_t *restrict work) {
    const snlp_matrix a = *matrix;
    /* Dividing by the square root of each row's largest entry brings every entry down to one. */
    snlp_fill(scale, a.n, SNLP_LEVEL_OF_ZERO);
    for (int32_t j = 0; j < a.n; j++) {
        int32_t largest = scale[j];
        SNLP_SHORT_FOR (e, a.start[j], a.start[j + 1]) {
            const int32_t i = a.index[e], level = snlp_entry_level(&a, e);
            scale[i] = scale[i] > level ? scale[i] : level;
            largest = largest > level ? largest : level;
        }
        scale[j] = -largest >> 1;
    }
    snlp_raise_scale(matrix, scale, work);
}
