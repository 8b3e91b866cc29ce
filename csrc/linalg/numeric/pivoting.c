/* The pivot search: left-looking, so a column that fails is left as it was. */
#include "linalg/numeric/pivoting.h"

/* A 1x1 pivot whose multipliers stay below this is taken without a look at 2x2 ones. */
static const double GOOD_ENOUGH = 100;

static inline void swap(double *a, double *b) {
    const double kept = *a;
    *a = *b, *b = kept;
}

void snlp_exchange(snlp_elimination *e, int32_t i, int32_t j) {
    if (i == j) return;
    double *const a = e->values, *const first = a + i * e->height, *const second = a + j * e->height;
    for (int64_t t = 0; t < i; t++) swap(&a[t * e->height + i], &a[t * e->height + j]);
    for (int64_t t = i + 1; t < j; t++) swap(&first[t], &a[t * e->height + j]);
    for (int64_t t = j + 1; t < e->order; t++) swap(&first[t], &second[t]);
    swap(&first[i], &second[j]);
    const int32_t row = e->rows[i];
    e->rows[i] = e->rows[j], e->rows[j] = row;
}

/* Brings column j up to date in `below`, without its diagonal. Returns the largest magnitude there. */
static double update_column(const snlp_elimination *e, int32_t j, double *below, double *diagonal) {
    double *weights = e->work + 4 * e->height;
    const double *row = e->values + j;
    for (int32_t t = e->applied; t < e->done; t++)
        weights[t - e->applied] =
            row[t * e->height] * e->d.diagonal[t] + row[e->d.mate[t] * e->height] * e->d.coupling[t];
    return e->kernels->reduce_column(e->values + j * e->height, e->values + e->applied * e->height, e->height,
                                     e->done - e->applied, weights, j, below, diagonal);
}

static void take_single(snlp_elimination *e, const double *below, double pivot) {
    const int32_t p = e->done++;
    e->kernels->combine(e->values + p * e->height, below, pivot ? 1 / pivot : 0, below, 0, p, e->height);
    snlp_set_single(&e->d, p, pivot);
}

/* Pairs column p, which is in `first`, with its largest fully summed row, if that makes no multiplier exceed `limit`.
 * Either way that row ends up next, and `first` follows it. */
static bool take_two(snlp_elimination *e, double *first, double diagonal, double limit) {
    const int32_t p = e->done;
    const int8_t *sign = e->rule.control ? e->rule.control->sign : NULL;
    int32_t best = p;
    for (int32_t i = p + 1; i < e->columns; i++)
        if (fabs(first[i]) > fabs(first[best]) && !(sign && sign[e->rows[i]] == sign[e->rows[p]])) best = i;
    if (best == p) return false;
    snlp_exchange(e, p + 1, best);
    swap(&first[p + 1], &first[best]);

    double *second = first + e->height, *l1 = second + e->height, *l2 = l1 + e->height;
    snlp_two pivot = {diagonal, first[p + 1], 0};
    memset(second + snlp_down8(p), 0, 8 * sizeof *second);
    update_column(e, p + 1, second, &pivot.c);
    bool good = snlp_two_is_sound(pivot, &e->rule) && !(sign && snlp_determinant(pivot) > 0);
    if (good) {
        const snlp_two inverse = snlp_invert(pivot);
        first[p + 1] = 0;
        good = e->kernels->combine(l1, first, inverse.a, second, inverse.b, p, e->height) <= limit &&
               e->kernels->combine(l2, first, inverse.b, second, inverse.c, p, e->height) <= limit;
        first[p + 1] = pivot.b;
    }
    if (!good) {
        /* A row that had failed goes back among those that have, or the sweep might never end. */
        if (best >= e->untried) {
            snlp_exchange(e, p + 1, best);
            swap(&first[p + 1], &first[best]);
        }
        return false;
    }
    const int64_t top = snlp_down8(p);
    memcpy(e->values + p * e->height + top, l1 + top, (size_t)(e->height - top) * sizeof *l1);
    memcpy(e->values + (p + 1) * e->height + top, l2 + top, (size_t)(e->height - top) * sizeof *l2);
    snlp_set_two(&e->d, p, p + 1, pivot);
    e->done += 2;
    return true;
}

/* A pivot that would have to change gets the chance of a tile first. */
static bool try_under_control(snlp_elimination *e, double *below, double diagonal) {
    const snlp_control *control = e->rule.control;
    const int32_t variable = e->rows[e->done];
    snlp_sizes sizes = {0};
    for (int32_t i = e->done + 1; i < e->order; i++) snlp_measure(&sizes, below[i], control->sign[e->rows[i]]);
    const double pivot = snlp_controlled_pivot(&e->rule, e->stance, variable, diagonal, sizes);
    if (pivot != diagonal || !pivot || sizes.largest > GOOD_ENOUGH * fabs(pivot))
        if (take_two(e, below, diagonal, e->rule.limit)) return true;
    if (isnan(pivot)) return false;
    control->change[variable] = pivot - diagonal;
    take_single(e, below, pivot);
    return true;
}

static bool try_next_column(snlp_elimination *e) {
    double *below = e->work, diagonal;
    const double largest = update_column(e, e->done, below, &diagonal), size = snlp_larger(largest, fabs(diagonal));
    if (e->rule.control) return try_under_control(e, below, diagonal);
    if (size <= e->rule.least) {
        take_single(e, below, 0);
        return true;
    }
    const snlp_rule any_size = {0};
    const double growth = snlp_single_is_sound(diagonal, &any_size) ? largest / fabs(diagonal) : INFINITY;
    const bool acceptable = growth <= e->rule.limit;
    if (!(acceptable && growth <= GOOD_ENOUGH) && take_two(e, below, diagonal, acceptable ? growth : e->rule.limit))
        return true;
    if (!acceptable && !(size <= e->rule.negligible)) return false;
    take_single(e, below, acceptable ? diagonal : 0);
    return true;
}

void snlp_search_pivots(snlp_elimination *e, int32_t stop) {
    while (e->done < stop && e->done < e->untried)
        if (!try_next_column(e)) snlp_exchange(e, e->done, --e->untried);
}
