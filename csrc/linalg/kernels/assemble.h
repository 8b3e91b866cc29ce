/* Adds a child's block into its parent. What lies above a diagonal is never read back, so whole lines may be added. */

INLINE double *target_column(const snlp_extension *x, int64_t j) {
    return x->target + (x->into_block ? snlp_block_column(x->order, x->rows[j]) : x->rows[j] * snlp_up8(x->order));
}

#if WIDTH == 8

/* A run of source rows that fall into one line of the target. One instruction spreads them over it. */
typedef struct {
    int32_t from, to;
    __mmask8 lanes;
} piece;

INLINE void add_spread(double *target, const double *source, __mmask8 lanes) {
    store(target, load(target) + (vec)_mm512_maskz_expand_pd(lanes, load(source)));
}

KERNEL void extend_add(const snlp_extension *x, int32_t begin, int32_t end) {
    enum { MOST_PIECES = 512 };
    piece pieces[MOST_PIECES + 1];
    for (int32_t i = begin; i < x->count;) {
        int count = 0;
        for (; i < x->count && count < MOST_PIECES; count++) {
            piece p = {i, x->rows[i] & ~7, 0};
            do p.lanes |= (__mmask8)(1 << (x->rows[i++] & 7));
            while (i < x->count && x->rows[i] < p.to + 8);
            pieces[count] = p;
        }
        pieces[count].from = i;
        for (int32_t j = begin, first = 0; j < end && j < i; j++) {
            const double *source = x->source + snlp_block_column(x->count, j);
            double *target = target_column(x, j);
            first += pieces[first + 1].from <= j;
            for (const piece *p = pieces + first; p < pieces + count; p++)
                add_spread(target + p->to, source + p->from, p->lanes);
        }
    }
}

INLINE void add_small(double *front, const double *block, int32_t count, const int32_t *rows, const int lines) {
    uint32_t all = 0;
    for (int32_t i = 0; i < count; i++) all |= 1u << rows[i];
    int64_t from[SNLP_SMALL / 8];
    UNROLLED_FOR (int v = 0; v < lines; v++) from[v] = __builtin_popcount(all & ((1u << 8 * v) - 1));
    const double *source = block;
    for (int64_t j = 0, height = snlp_up8(count); j < count; j++, source += height - snlp_down8(j)) {
        double *target = front + rows[j] * 8 * lines;
        UNROLLED_FOR (int v = 0; v < lines; v++) add_spread(target + 8 * v, source + from[v], (__mmask8)(all >> 8 * v));
    }
}

#else

KERNEL void extend_add(const snlp_extension *x, int32_t begin, int32_t end) {
    const int32_t *rows = x->rows;
    for (int32_t j = begin; j < end; j++) {
        const double *source = x->source + snlp_block_column(x->count, j);
        double *target = target_column(x, j);
        int32_t i = j;
        for (; i + WIDTH <= x->count; i += WIDTH) {
            if (rows[i + WIDTH - 1] - rows[i] == WIDTH - 1)
                store(target + rows[i], load(target + rows[i]) + load(source + i));
            else
                UNROLLED_FOR (int k = 0; k < WIDTH; k++) target[rows[i + k]] += source[i + k];
        }
        for (; i < x->count; i++) target[rows[i]] += source[i];
    }
}

INLINE void add_small(double *front, const double *block, int32_t count, const int32_t *rows, const int lines) {
    for (int32_t j = 0; j < count; j++) {
        const double *source = block + snlp_block_column(count, j);
        double *target = front + rows[j] * 8 * lines;
        for (int32_t i = j; i < count; i++) target[rows[i]] += source[i];
    }
}

#endif
