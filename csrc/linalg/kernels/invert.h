/* The recurrences of Takahashi, Fagan and Chen (1973) on one front.
 *
 * Z L = inv(L') inv(D) has nothing below its diagonal but the couplings of 2x2 pivots. So each row of Z, left of the
 * diagonal, is a backward solve that starts from its entries to the right, and those are known by symmetry from the
 * rows below. Eight rows make the lanes of one solve.
 */

/* The coupling of pivots j and j + 1. */
INLINE double coupling_after(const snlp_panel *p, const snlp_pivots *inverse, int64_t j) {
    return j + 1 < p->eliminated && inverse->mate[p->rows[j]] == p->rows[j + 1] ? inverse->coupling[p->rows[j]] : 0;
}

/* The square on the diagonal of the rows from `top` on, which are the lanes of w. */
INLINE void invert_square(const snlp_panel *p, const snlp_pivots *inverse, int64_t top, double *w) {
    const int64_t height = snlp_up8(p->order), end = snlp_min(top + 8, p->order),
                  count = snlp_min(8, p->eliminated - top);
    WITH_COUNT(subtract_rows_lanes, count, p->values + top * height, p->order, top, end, w);
    for (int64_t j = top + count - 1; j >= top; j--) {
        const double *l = p->values + j * height;
        double *own = w + 8 * j, diagonal = own[j - top] + inverse->diagonal[p->rows[j]];
        for (int64_t k = j + 1; k < end; k++) subtract_line(own, l[k], w + 8 * k);
        if (j + 1 < end) own[j + 1 - top] += coupling_after(p, inverse, j);
        for (int64_t k = j + 1; k < end; k++) diagonal -= l[k] * (w[8 * k + j - top] = own[k - top]);
        own[j - top] = diagonal;
    }
}

KERNEL void invert_panel(const snlp_panel *p, const snlp_pivots *inverse, double *z) {
    const int64_t order = p->order, height = snlp_up8(order);
    for (int64_t top = height - 8; top >= 0; top -= 8) {
        double *w = z + top * order;
        if (top < p->eliminated) {
            for (int64_t k = top + 8; k < order; k++)
                UNROLLED_FOR (int i = 0; i < 8; i++) w[8 * k + i] = z[snlp_inverse_at(order, k, top + i)];
            invert_square(p, inverse, top, w);
            if (top) w[8 * (top - 1)] = coupling_after(p, inverse, top - 1);
        }
        for (int64_t j = snlp_min(top, snlp_up8(p->eliminated)) - 8; j >= 0; j -= 8) {
            WITH_COUNT(backward_group_lanes, p->eliminated - j, p->values + j * height, order, j, w);
        }
    }
}
