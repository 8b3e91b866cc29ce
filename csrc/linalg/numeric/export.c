/* The factors in the caller's terms: unscaled, and numbered in the order in which the pivots were taken. */
#include "linalg/numeric/factor.h"

/* The pivot of variable j, unscaled; a 1x1 pivot is in `a`. */
static snlp_two pivot_of(const snlp_factor *f, int32_t j) {
    const double s = f->scaling.by_variable[j], t = f->scaling.by_variable[f->stored.inverse.mate[j]];
    const snlp_two scaled = snlp_pivot_of(&f->stored.inverse, j);
    return (snlp_two){scaled.a / s / s, scaled.b / s / t, scaled.c / t / t};
}

void snlp_log_determinant(const snlp_factor *f, double *sign, double *logarithm) {
    const snlp_pivots *d = &f->stored.inverse;
    *sign = f->stored.tally.zero ? 0 : f->stored.tally.negative % 2 ? -1 : 1;
    *logarithm = 0;
    for (int32_t j = 0; j < f->symbolic->pattern.n; j++) {
        const snlp_two inverse = {d->diagonal[j], d->coupling[j], d->diagonal[d->mate[j]]};
        if (d->mate[j] >= j) *logarithm -= log(fabs(d->mate[j] == j ? inverse.a : snlp_determinant(inverse)));
        *logarithm -= 2 * log(f->scaling.by_variable[j]);
    }
    if (f->stored.tally.zero) *logarithm = -INFINITY;
}

typedef struct {
    const snlp_factor *factor;
    int32_t *order, *index, columns;
    int64_t *start;
    double *values;
} writer;

static void write_column(writer *w, snlp_column column) {
    const int32_t j = column.variable;
    int64_t at = w->start[w->columns];
    w->index[at] = j, w->values[at++] = 1;
    for (int64_t e = 0; e < column.count; e++) {
        const int32_t i = snlp_variable(w->factor->symbolic, column.rows[e]);
        const double value = column.values[e] * (w->factor->scaling.by_variable[j] / w->factor->scaling.by_variable[i]);
        if (value) w->index[at] = i, w->values[at++] = value;
    }
    w->order[w->columns] = j;
    w->start[++w->columns] = at;
}

snlp_status snlp_export(const snlp_factor *f, int32_t *order, int64_t *start, int32_t *index, double *values,
                        double *diagonal, double *below) {
    const snlp_symbolic *s = f->symbolic;
    const int32_t n = s->pattern.n;
    int32_t *position = SNLP_NEW(int32_t, n);
    if (!position) return SNLP_OUT_OF_MEMORY;
    writer w = {f, order, index, 0, start, values};
    start[0] = 0;
    for (int32_t k = 0; k < s->front_count; k++)
        for (int32_t t = 0; t < snlp_column_count(&f->stored, k); t++)
            write_column(&w, snlp_column_of(&f->stored, k, t));
    for (int32_t k = 0; k < n; k++) position[order[k]] = k;
    for (int64_t e = 0; e < start[n]; e++) index[e] = position[index[e]];
    for (int32_t k = 0; k < n; k++) {
        const snlp_two pivot = pivot_of(f, order[k]);
        diagonal[k] = pivot.a, below[k] = position[f->stored.inverse.mate[order[k]]] > k ? pivot.b : 0;
        order[k] = s->permutation[order[k]];
    }
    snlp_release(position);
    return SNLP_OK;
}
