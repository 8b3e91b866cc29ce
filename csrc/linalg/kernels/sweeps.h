/* The steps of a solve, for one right-hand side and for eight interleaved ones. */

KERNEL void forward_columns(const snlp_stored *f, int32_t begin, int32_t end, double *x) {
    const int64_t *start = f->symbolic->column_start;
    const int32_t *rows = f->symbolic->column_rows;
    const double *l = f->columns;
    for (int64_t j = begin, e = start[begin]; j < end; j++) {
        const double known = x[j];
        for (const int64_t stop = start[j + 1]; e < stop; e++) x[rows[e]] -= l[e] * known;
    }
}

/* The nearest rows were solved last, so they come last. */
KERNEL void backward_columns(const snlp_stored *f, int32_t begin, int32_t end, double *x) {
    const int64_t *start = f->symbolic->column_start;
    const int32_t *rows = f->symbolic->column_rows;
    const double *l = f->columns;
    for (int64_t j = end - 1, e = start[end] - 1; j >= begin; j--) {
        double sum = x[j];
        for (const int64_t stop = start[j]; e >= stop; e--) {
            sum -= l[e] * x[rows[e]];
            __asm__("" : "+r"(e)); /* columns are too short to gain from the compiler's gathers */
        }
        x[j] = sum;
    }
}

KERNEL void divide(const snlp_pivots *d, int64_t begin, int64_t end, const double *x, double *divided) {
    for (int64_t i = begin; i < end; i++) divided[i] = d->diagonal[i] * x[i] + d->coupling[i] * x[d->mate[i]];
}

/* A group of up to eight columns of a panel that starts at column j. Its triangle is one line, zero above. */
INLINE void forward_group(const double *l, int64_t height, int64_t j, double *w, const int64_t count) {
    double known[8];
    UNROLLED_FOR (int i = 0; i < 8; i++) known[i] = w[j + i];
    UNROLLED_FOR (int t = 0; t < count; t++)
        UNROLLED_FOR (int i = t + 1; i < 8; i++) known[i] -= l[t * height + j + i] * known[t];
    UNROLLED_FOR (int i = 0; i < 8; i++) w[j + i] = known[i];
    for (int64_t i = j + 8; i < height; i += WIDTH) {
        vec sum = load(w + i);
        UNROLLED_FOR (int t = 0; t < count; t++) sum = multiply_add(load(l + t * height + i), splat(-known[t]), sum);
        store(w + i, sum);
    }
}

INLINE void backward_group(const double *l, int64_t height, int64_t j, double *w, const int64_t count) {
    vec sum[8];
    UNROLLED_FOR (int t = 0; t < count; t++) sum[t] = (vec){0};
    for (int64_t i = j + 8; i < height; i += WIDTH)
        UNROLLED_FOR (int t = 0; t < count; t++) sum[t] = multiply_add(load(l + t * height + i), load(w + i), sum[t]);
    UNROLLED_FOR (int t = (int)count - 1; t >= 0; t--) {
        double value = w[j + t] - sum_of(sum[t]);
        UNROLLED_FOR (int i = 7; i > t; i--) value -= l[t * height + j + i] * w[j + i];
        w[j + t] = value;
    }
}

/* Calls `group` with a constant count. */
#define WITH_COUNT(group, count, ...)     \
    switch (count) {                      \
    case 1: group(__VA_ARGS__, 1); break; \
    case 2: group(__VA_ARGS__, 2); break; \
    case 3: group(__VA_ARGS__, 3); break; \
    case 4: group(__VA_ARGS__, 4); break; \
    case 5: group(__VA_ARGS__, 5); break; \
    case 6: group(__VA_ARGS__, 6); break; \
    case 7: group(__VA_ARGS__, 7); break; \
    default: group(__VA_ARGS__, 8);       \
    }

INLINE void gather(const snlp_panel *p, const int32_t *rows, const double *x, double *w) {
    UNROLLED_FOR (int v = 0; v < 8; v += WIDTH) store(w + snlp_up8(p->order) - 8 + v, (vec){0});
    for (int32_t i = 0; i < p->order; i++) w[i] = x[rows[i]];
}

KERNEL void forward_panel(const snlp_panel *p, const int32_t *rows, double *x, double *w) {
    const int64_t height = snlp_up8(p->order);
    gather(p, rows, x, w);
    for (int64_t j = 0; j < p->eliminated; j += 8) {
        WITH_COUNT(forward_group, p->eliminated - j, p->values + j * height, height, j, w);
    }
    for (int32_t i = 0; i < p->order; i++) x[rows[i]] = w[i];
}

KERNEL void backward_panel(const snlp_panel *p, const int32_t *rows, double *x, double *w) {
    const int64_t height = snlp_up8(p->order);
    gather(p, rows, x, w);
    for (int64_t j = snlp_up8(p->eliminated) - 8; j >= 0; j -= 8) {
        WITH_COUNT(backward_group, p->eliminated - j, p->values + j * height, height, j, w);
    }
    for (int32_t i = 0; i < p->eliminated; i++) x[rows[i]] = w[i];
}

/* With lanes, each row of x is one line. */

INLINE void subtract_line(double *target, double weight, const double *source) {
    UNROLLED_FOR (int v = 0; v < 8; v += WIDTH)
        store(target + v, multiply_add(splat(-weight), load(source + v), load(target + v)));
}

KERNEL void forward_columns_lanes(const snlp_stored *f, int32_t begin, int32_t end, double *x) {
    const snlp_symbolic *s = f->symbolic;
    for (int64_t j = begin; j < end; j++)
        for (int64_t e = s->column_start[j]; e < s->column_start[j + 1]; e++)
            subtract_line(x + 8 * (int64_t)s->column_rows[e], f->columns[e], x + 8 * j);
}

KERNEL void backward_columns_lanes(const snlp_stored *f, int32_t begin, int32_t end, double *x) {
    const snlp_symbolic *s = f->symbolic;
    for (int64_t j = end - 1; j >= begin; j--)
        for (int64_t e = s->column_start[j + 1] - 1; e >= s->column_start[j]; e--)
            subtract_line(x + 8 * j, f->columns[e], x + 8 * (int64_t)s->column_rows[e]);
}

KERNEL void divide_lanes(const snlp_pivots *d, int64_t begin, int64_t end, const double *x, double *divided) {
    for (int64_t i = begin; i < end; i++)
        UNROLLED_FOR (int v = 0; v < 8; v += WIDTH)
            store(divided + 8 * i + v,
                  load(x + 8 * i + v) * d->diagonal[i] + load(x + 8 * (int64_t)d->mate[i] + v) * d->coupling[i]);
}

INLINE void forward_group_lanes(const double *l, int64_t order, int64_t j, double *w, const int64_t count) {
    const int64_t height = snlp_up8(order);
    for (int64_t t = 0; t < count; t++)
        for (int64_t i = j + t + 1; i < j + count; i++) subtract_line(w + 8 * i, l[t * height + i], w + 8 * (j + t));
    for (int v = 0; v < 8; v += WIDTH) {
        vec known[8];
        UNROLLED_FOR (int t = 0; t < count; t++) known[t] = -load(w + 8 * (j + t) + v);
        for (int64_t i = j + count; i < order; i++) {
            vec sum = load(w + 8 * i + v);
            UNROLLED_FOR (int t = 0; t < count; t++) sum = multiply_add(splat(l[t * height + i]), known[t], sum);
            store(w + 8 * i + v, sum);
        }
    }
}

/* What the rows from `first` on take from the group's own. */
INLINE void subtract_rows_lanes(const double *l, int64_t order, int64_t j, int64_t first, double *w,
                                const int64_t count) {
    const int64_t height = snlp_up8(order);
    for (int v = 0; v < 8; v += WIDTH) {
        vec sum[8];
        UNROLLED_FOR (int t = 0; t < count; t++) sum[t] = (vec){0};
        for (int64_t i = first; i < order; i++)
            UNROLLED_FOR (int t = 0; t < count; t++)
                sum[t] = multiply_add(splat(l[t * height + i]), load(w + 8 * i + v), sum[t]);
        UNROLLED_FOR (int t = 0; t < count; t++) store(w + 8 * (j + t) + v, load(w + 8 * (j + t) + v) - sum[t]);
    }
}

INLINE void backward_group_lanes(const double *l, int64_t order, int64_t j, double *w, const int64_t count) {
    const int64_t height = snlp_up8(order);
    subtract_rows_lanes(l, order, j, j + count, w, count);
    for (int64_t t = count - 1; t >= 0; t--)
        for (int64_t i = j + t + 1; i < j + count; i++) subtract_line(w + 8 * (j + t), l[t * height + i], w + 8 * i);
}

KERNEL void forward_panel_lanes(const snlp_panel *p, const int32_t *rows, double *x, double *w) {
    for (int64_t i = 0; i < p->order; i++) memcpy(w + 8 * i, x + 8 * (int64_t)rows[i], 8 * sizeof *x);
    for (int64_t j = 0; j < p->eliminated; j += 8) {
        WITH_COUNT(forward_group_lanes, p->eliminated - j, p->values + j * snlp_up8(p->order), p->order, j, w);
    }
    for (int64_t i = 0; i < p->order; i++) memcpy(x + 8 * (int64_t)rows[i], w + 8 * i, 8 * sizeof *x);
}

KERNEL void backward_panel_lanes(const snlp_panel *p, const int32_t *rows, double *x, double *w) {
    for (int64_t i = 0; i < p->order; i++) memcpy(w + 8 * i, x + 8 * (int64_t)rows[i], 8 * sizeof *x);
    for (int64_t j = snlp_up8(p->eliminated) - 8; j >= 0; j -= 8) {
        WITH_COUNT(backward_group_lanes, p->eliminated - j, p->values + j * snlp_up8(p->order), p->order, j, w);
    }
    for (int64_t i = 0; i < p->eliminated; i++) memcpy(x + 8 * (int64_t)rows[i], w + 8 * i, 8 * sizeof *x);
}
