/* The factors in the caller's terms: unscaled, and numbered in the order in which the pivots were taken. */
#include <stdlib.h>

#include "linalg/numeric/factor.h"

/* The pivot of variable j, unscaled; a 1x1 pivot is in `a`. */
static snlp_two pivot_of(const snlp_factor *f, int32_t j) {
    const double s = f->scaling.by_variable[j], t = f->scaling.by_variable[f->stored.inverse.mate[j]];
    const snlp_two scaled = snlp_pivot_of(&f->stored.inverse, j);
    return (snlp_two){scaled.a / s / s, scaled.b / s / t, scaled.c / t / t};
}

snlp_status snlp_log_determinant(const snlp_factor *f, double *sign, double *logarithm) {
    if (!f || !sign || !logarithm) return SNLP_BAD_ARGUMENT;
    if (!f->factored) return SNLP_NOT_FACTORED;
    const snlp_pivots *d = &f->stored.inverse;
    *sign = f->stored.tally.zero ? 0 : f->stored.tally.negative % 2 ? -1 : 1;
    *logarithm = 0;
    for (int32_t j = 0; j < f->symbolic->pattern.n; j++) {
        const snlp_two inverse = {d->diagonal[j], d->coupling[j], d->diagonal[d->mate[j]]};
        if (d->mate[j] >= j) *logarithm -= log(fabs(d->mate[j] == j ? inverse.a : snlp_determinant(inverse)));
        *logarithm -= 2 * log(f->scaling.by_variable[j]);
    }
    if (f->stored.tally.zero) *logarithm = -INFINITY;
    return SNLP_OK;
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
    writer w = {.factor = f, .order = order, .index = index, .start = start, .values = values};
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

/* The analysis rearranges a given order without changing L. This is whether the pivoting has not changed it either. */
static bool follows_given_order(const snlp_stored *l) {
    const snlp_symbolic *s = l->symbolic;
    bool follows = s->given;
    snlp_column column;
    for (snlp_cursor cursor = snlp_cursor_of(l); follows && snlp_next_column(&cursor, &column);) {
        const int32_t place = s->given[s->permutation[column.variable]];
        follows = abs(s->given[s->permutation[l->inverse.mate[column.variable]]] - place) <= 1;
        for (int32_t e = 0; e < column.count; e++)
            follows &= !column.values[e] || s->given[s->permutation[snlp_variable(s, column.rows[e])]] > place;
    }
    return follows;
}

static void list_variables(const snlp_stored *l, int32_t *variables) {
    const snlp_symbolic *s = l->symbolic;
    const bool given = follows_given_order(l);
    snlp_column column;
    int32_t k = 0;
    for (snlp_cursor cursor = snlp_cursor_of(l); snlp_next_column(&cursor, &column); k++)
        variables[given ? s->given[s->permutation[column.variable]] : k] = column.variable;
}

snlp_status snlp_factor_permutation(snlp_factor *f, int32_t *permutation) {
    if (!f || (!permutation && f->symbolic->pattern.n)) return SNLP_BAD_ARGUMENT;
    const snlp_status status = snlp_make_triangular(f);
    if (status) return status;
    list_variables(&f->stored, permutation);
    for (int32_t k = 0; k < f->symbolic->pattern.n; k++) permutation[k] = f->symbolic->permutation[permutation[k]];
    return SNLP_OK;
}

/* With S the scaling, the caller's L is inv(S) L S and its B is inv(S) D inv(S). */
static void solve_part(const snlp_sweep *sweep, snlp_part part, const int32_t *variables, int64_t count, double *x) {
    const int64_t n = sweep->solver->stored->symbolic->pattern.n, lanes = sweep->lanes;
    const double *scale = sweep->solver->scaling->by_variable;
    double *from = part == SNLP_PART_LT ? sweep->divided : sweep->half,
           *to = part == SNLP_PART_L ? sweep->half : sweep->divided;
    for (int64_t k = 0; k < n; k++) {
        const double by = part == SNLP_PART_LT ? 1 / scale[variables[k]] : scale[variables[k]];
        for (int64_t t = 0; t < lanes; t++) from[variables[k] * lanes + t] = t < count ? x[t * n + k] * by : 0;
    }
    if (part == SNLP_PART_L) snlp_sweep_forward(sweep, NULL);
    if (part == SNLP_PART_B) snlp_sweep_divide(sweep);
    if (part == SNLP_PART_LT) snlp_sweep_backward(sweep, NULL);
    for (int64_t k = 0; k < n; k++) {
        const double by = part == SNLP_PART_L ? 1 / scale[variables[k]] : scale[variables[k]];
        for (int64_t t = 0; t < count; t++) x[t * n + k] = to[variables[k] * lanes + t] * by;
    }
}

snlp_status snlp_solve_factor(snlp_factor *f, snlp_part part, int32_t count, double *x) {
    if (!f || (unsigned)part > SNLP_PART_LT || count < 0 || (!x && count && f->symbolic->pattern.n))
        return SNLP_BAD_ARGUMENT;
    const int64_t n = f->symbolic->pattern.n;
    const int lanes = count < SNLP_FEWEST_IN_LANES ? 1 : SNLP_LANES;
    snlp_status status = snlp_make_triangular(f);
    if (!status) status = snlp_reserve_solve(&f->solver, lanes);
    if (status || !n) return status;
    int32_t *variables = SNLP_NEW(int32_t, n);
    if (!variables) return SNLP_OUT_OF_MEMORY;
    list_variables(&f->stored, variables);
    const snlp_sweep sweep = snlp_sweep_of(&f->solver, lanes);
    for (int64_t k = 0; k < count && !status; k += lanes) {
        solve_part(&sweep, part, variables, snlp_min(lanes, count - k), x + k * n);
        if (snlp_interrupted()) status = SNLP_INTERRUPTED;
    }
    snlp_release(variables);
    return status;
}
