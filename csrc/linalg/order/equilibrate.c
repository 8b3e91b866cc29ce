/* Symmetric equilibration in the maximum norm, in two passes, on logarithms. */
#include "linalg/order/order.h"

enum { UNBOUNDED = 1 << 28 };

void snlp_raise_scale(const snlp_matrix *a, int32_t *scale, int32_t *work) {
    int32_t *room = work; /* the largest scale that the columns to the left allow each row */
    snlp_fill(room, a->n, UNBOUNDED);
    for (int32_t j = 0; j < a->n; j++) {
        int32_t most = room[j];
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
            const int32_t i = a->index[e], level = snlp_entry_level(a, e);
            const int32_t bound = i == j ? -level >> 1 : -level - scale[i];
            if (level != SNLP_LEVEL_OF_ZERO && bound < most) most = bound;
        }
        scale[j] = most == UNBOUNDED ? 0 : most;
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
            const int32_t i = a->index[e], level = snlp_entry_level(a, e);
            room[i] = (int32_t)snlp_min(room[i], level == SNLP_LEVEL_OF_ZERO ? UNBOUNDED : -level - scale[j]);
        }
    }
}

void snlp_equilibrate(const snlp_matrix *a, int32_t *scale, int32_t *work) {
    /* Dividing by the square root of each row's largest entry brings every entry down to one. */
    snlp_fill(scale, a->n, SNLP_LEVEL_OF_ZERO);
    for (int32_t j = 0; j < a->n; j++) {
        int32_t largest = scale[j];
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
            const int32_t i = a->index[e], level = snlp_entry_level(a, e);
            scale[i] = (int32_t)snlp_max(scale[i], level);
            largest = (int32_t)snlp_max(largest, level);
        }
        scale[j] = -largest >> 1;
    }
    snlp_raise_scale(a, scale, work);
}
