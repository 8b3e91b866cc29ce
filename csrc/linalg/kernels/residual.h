/* Residuals and their sizes, for one right-hand side and for eight interleaved ones. */

KERNEL void residual(const snlp_residual *job, int64_t begin, int64_t end, snlp_extents *extents) {
    const snlp_rows rows = *job->rows;
    const double *values = job->values, *x = job->x;
    double b_size[2] = {0}, x_size[2] = {0}, r_size[2] = {0}, probe = 0;
    for (int64_t i = begin, e = rows.start[begin]; i < end; i++) {
        double sum = job->b[i];
        for (const int64_t stop = rows.start[i + 1]; e < stop; e++) {
            sum -= values[rows.source[e]] * x[rows.column[e]];
            __asm__("" : "+r"(e)); /* rows are too short to gain from the compiler's gathers */
        }
        job->r[i] = sum;
        probe += 0 * (sum + x[i]);
        const double up[2] = {job->scale[i], 1}, down[2] = {1 / job->scale[i], 1};
        UNROLLED_FOR (int k = 0; k < 2; k++) {
            b_size[k] = snlp_larger(b_size[k], fabs(job->b[i]) * down[k]);
            x_size[k] = snlp_larger(x_size[k], fabs(x[i]) * up[k]);
            r_size[k] = snlp_larger(r_size[k], fabs(sum) * down[k]);
        }
    }
    for (int k = 0; k < 2; k++) {
        extents->b[k][0] = b_size[k];
        extents->x[k][0] = x_size[k];
        extents->r[k][0] = isnan(probe) ? INFINITY : r_size[k];
    }
}

INLINE void extend(double extent[2][SNLP_LANES], int lane, vec value, double unscale) {
    store(extent[0] + lane, larger(load(extent[0] + lane), magnitude(value) * unscale));
    store(extent[1] + lane, larger(load(extent[1] + lane), magnitude(value)));
}

KERNEL void residual_lanes(const snlp_residual *job, int64_t begin, int64_t end, snlp_extents *extents) {
    const snlp_rows rows = *job->rows;
    const double *values = job->values, *x = job->x;
    snlp_extents found = {0};
    double probe[SNLP_LANES] = {0};
    for (int64_t i = begin; i < end; i++) {
        vec sum[LINE];
        UNROLLED_FOR (int v = 0; v < LINE; v++) sum[v] = load(job->b + 8 * i + v * WIDTH);
        for (int64_t e = rows.start[i]; e < rows.start[i + 1]; e++) {
            const vec entry = splat(-values[rows.source[e]]);
            UNROLLED_FOR (int v = 0; v < LINE; v++)
                sum[v] = multiply_add(entry, load(x + 8 * (int64_t)rows.column[e] + v * WIDTH), sum[v]);
        }
        const double scale = job->scale[i], unscale = 1 / scale;
        UNROLLED_FOR (int v = 0; v < LINE; v++) {
            const vec own = load(x + 8 * i + v * WIDTH);
            extend(found.b, v * WIDTH, load(job->b + 8 * i + v * WIDTH), unscale);
            extend(found.x, v * WIDTH, own, scale);
            extend(found.r, v * WIDTH, sum[v], unscale);
            store(probe + v * WIDTH, multiply_add(sum[v] + own, (vec){0}, load(probe + v * WIDTH)));
            store(job->r + 8 * i + v * WIDTH, sum[v]);
        }
    }
    for (int k = 0; k < SNLP_LANES; k++)
        if (isnan(probe[k])) found.r[0][k] = found.r[1][k] = INFINITY;
    *extents = found;
}

KERNEL void multiply_with_noise(const snlp_rows *rows, const double *values, int64_t n, const double *v, double *y) {
    typedef double trials __attribute__((vector_size(8 * SNLP_TRIALS), aligned(8), may_alias));
    typedef int64_t bits __attribute__((vector_size(8 * SNLP_TRIALS)));
    const bits sign = (bits)(trials){-0.0, -0.0, -0.0, -0.0};
    for (int64_t i = 0; i < n; i++) {
        trials high = {0}, low = {0}, size = {0};
        for (int64_t e = rows->start[i]; e < rows->start[i + 1]; e++) {
            const trials term = values[rows->source[e]] * ((const trials *)v)[rows->column[e]];
            const trials sum = high + term, part = sum - high;
            low += (high - (sum - part)) + (term - part);
            high = sum;
            size += (trials)((bits)term & ~sign);
        }
        const uint32_t key = ~(uint32_t)(SNLP_TRIALS * i);
        const trials random = {snlp_random(key), snlp_random(key - 1), snlp_random(key - 2), snlp_random(key - 3)};
        ((trials *)y)[2 * i] = high + low;
        ((trials *)y)[2 * i + 1] = (trials)((bits)size | ((bits)((const trials *)v)[i] & sign)) + size * random;
    }
}
