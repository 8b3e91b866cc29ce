/* The level-3 kernels. Both keep a tile of three vectors by TILE_COLUMNS in registers (Goto and van de Geijn, 2008). */

enum { TILE_VECTORS = 3, STRIP = TILE_VECTORS * WIDTH };

typedef vec tile[TILE_COLUMNS][TILE_VECTORS];

/* sum += a b, where step t of a starts at t * STRIP and step t of b at t * stride. */
INLINE void multiply_tile(tile sum, const double *a, const double *b, int64_t stride, int64_t depth,
                          const int vectors) {
#pragma GCC unroll 2
    for (int64_t t = 0; t < depth; t++, a += STRIP, b += stride) {
        vec column[TILE_VECTORS];
        UNROLLED_FOR (int v = 0; v < vectors; v++) column[v] = load(a + v * WIDTH);
        UNROLLED_FOR (int c = 0; c < TILE_COLUMNS; c++)
            UNROLLED_FOR (int v = 0; v < vectors; v++) sum[c][v] = multiply_add(column[v], splat(b[c]), sum[c][v]);
    }
}

/* The columns of a tile's target: [first, last) of them exist. */
typedef struct {
    double *at;
    int64_t stride, first, last;
    bool fresh;
} destination;

INLINE void update_tile(const double *a, const double *b, int64_t depth, destination to, const int vectors) {
    tile sum;
    UNROLLED_FOR (int c = 0; c < TILE_COLUMNS; c++)
        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            sum[c][v] = (vec){0};
            if (v % LINE == 0) __builtin_prefetch(to.at + c * to.stride + v * WIDTH, 1);
        }
    multiply_tile(sum, a, b, 8, depth, vectors);
    UNROLLED_FOR (int c = 0; c < TILE_COLUMNS; c++) {
        if (c < to.first || c >= to.last) continue;
        double *column = to.at + c * to.stride;
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            store(column + v * WIDTH, to.fresh ? sum[c][v] : load(column + v * WIDTH) + sum[c][v]);
    }
}

INLINE void pack_rows(const snlp_update *u, int64_t pivot, int64_t depth, int64_t begin, int64_t end, double *packed) {
    for (int64_t t = 0; t < depth; t++) {
        const double *column = u->l + (pivot + t) * u->height;
        double *to = packed + t * STRIP;
        for (int64_t i = begin; i < end; i += STRIP, to += depth * STRIP)
            UNROLLED_FOR (int v = 0; v < TILE_VECTORS; v++)
                if (i + v * WIDTH < end) store(to + v * WIDTH, load(column + i + v * WIDTH));
    }
}

/* Rows j to j + 7 of -L D. They are cheaper to form than to store. */
INLINE void pack_columns(const snlp_update *u, int64_t pivot, int64_t depth, int64_t j, double *packed) {
    for (int64_t t = pivot; t < pivot + depth; t++, packed += 8) {
        const double *own = u->l + t * u->height + j, *mate = u->l + u->d.mate[t] * u->height + j;
        __builtin_prefetch(own + 15, 0, 2);
        UNROLLED_FOR (int v = 0; v < 8; v += WIDTH)
            store(packed + v,
                  multiply_add(load(own + v), splat(-u->d.diagonal[t]), load(mate + v) * -u->d.coupling[t]));
    }
}

KERNEL void update(const snlp_update *u, int64_t begin, int64_t end, double *work) {
    const int64_t total = u->last_pivot - u->first_pivot;
    const int64_t passes = snlp_max(1, (total + SNLP_UPDATE_DEPTH - 1) / SNLP_UPDATE_DEPTH);
    for (int64_t pass = 0; pass < passes; pass++) {
        const int64_t pivot = u->first_pivot + total * pass / passes;
        const int64_t depth = u->first_pivot + total * (pass + 1) / passes - pivot;
        double *columns = work, *rows = work + 8 * depth;
        pack_rows(u, pivot, depth, begin, end, rows);
        for (int64_t j = snlp_down8(u->first_column); j < snlp_min(u->last_column, end); j += 8) {
            const int64_t stride = u->into_block ? snlp_up8(u->order) - j : u->height;
            double *group = u->target + (u->into_block ? snlp_block_column(u->order, j) : j * stride);
            pack_columns(u, pivot, depth, j, columns);
            for (int64_t strip = snlp_max(0, j - begin) / STRIP * STRIP; begin + strip < end; strip += STRIP) {
                const int64_t i = snlp_max(begin + strip, j),
                              vectors = (snlp_min(begin + strip + STRIP, end) - i) / WIDTH;
                const double *a = rows + strip * depth + (i - begin - strip);
                for (int64_t c = 0; c < 8 && j + c < u->last_column; c += TILE_COLUMNS) {
                    const destination to = {group + c * stride + i, stride, u->first_column - j - c,
                                            u->last_column - j - c, u->into_block && !pass};
                    if (vectors == 3) update_tile(a, columns + c, depth, to, 3);
                    else if (vectors == 2) update_tile(a, columns + c, depth, to, 2);
                    else update_tile(a, columns + c, depth, to, 1);
                }
            }
        }
    }
}

/* Solves one strip against the block, TILE_COLUMNS at a time. `negated` keeps minus the solution, before D. */
INLINE void substitute_strip(const snlp_substitution *s, int64_t i, double *negated, vec *most, const int vectors) {
    for (int64_t j = 0; j < s->count; j += TILE_COLUMNS) {
        tile sum;
        UNROLLED_FOR (int c = 0; c < TILE_COLUMNS; c++) {
            const double *column = s->rows + snlp_min(j + c, s->count - 1) * s->height + i;
            UNROLLED_FOR (int v = 0; v < vectors; v++)
                sum[c][v] = keep(from_row(i + v * WIDTH, s->first_row), load(column + v * WIDTH));
        }
        multiply_tile(sum, negated, s->block + j, s->side, j, vectors);
        UNROLLED_FOR (int c = 0; c < TILE_COLUMNS; c++)
            UNROLLED_FOR (int v = 0; v < vectors; v++) {
                const vec solved = -sum[c][v];
                store(negated + (j + c) * STRIP + v * WIDTH, solved);
                UNROLLED_FOR (int k = c + 1; k < TILE_COLUMNS; k++)
                    sum[k][v] = multiply_add(solved, splat(s->block[(j + c) * s->side + j + k]), sum[k][v]);
            }
    }
    for (int64_t t = 0; t < s->count; t++)
        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            const vec own = load(negated + t * STRIP + v * WIDTH),
                      mate = load(negated + s->inverse.mate[t] * STRIP + v * WIDTH);
            const vec l = multiply_add(own, splat(-s->inverse.diagonal[t]), mate * -s->inverse.coupling[t]);
            store(s->result + t * s->height + i + v * WIDTH, l);
            most[t] = larger(most[t], magnitude(l));
        }
}

KERNEL void substitute(const snlp_substitution *s, int64_t begin, int64_t end, double *largest) {
    _Alignas(64) double negated[SNLP_WIDEST_BLOCK * STRIP];
    vec most[SNLP_WIDEST_BLOCK];
    for (int64_t t = 0; t < s->count; t++) most[t] = (vec){0};
    int64_t i = begin;
    for (; i + STRIP <= end; i += STRIP) substitute_strip(s, i, negated, most, TILE_VECTORS);
    for (; i < end; i += WIDTH) substitute_strip(s, i, negated, most, 1);
    for (int64_t t = 0; t < s->count; t++) largest[t] = largest_of(most[t]);
}
