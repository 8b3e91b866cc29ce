/* The Schur complement, as the root front of a factorization that stops there. */
#include "linalg/numeric/factor.h"
#include "linalg/numeric/pivoting.h"

/* A pivot that reaches the root cannot wait for the kept rows, so ever larger multipliers are allowed. */
static const double LIMITS[] = {1e2, 1e5, 1e9, 1e13};

/* A column this small, in the scaled matrix, is no pivot. */
static const double NEGLIGIBLE = 1e-14;

/* The root holds the kept rows and then the delayed ones. Moves those to the front, and eliminates them. */
static snlp_status eliminate_delayed(snlp_factor *f, snlp_panel *root, int32_t delayed) {
    const int64_t height = snlp_up8(root->order);
    double *space = snlp_reserve(&f->team.workers->pivoting, 3 * height + snlp_elimination_work(root->order, delayed));
    if (!space) return SNLP_OUT_OF_MEMORY;
    snlp_elimination e = {
        .kernels = f->team.kernels,
        .rule = {.negligible = NEGLIGIBLE},
        .values = root->values,
        .height = height,
        .order = root->order,
        .columns = delayed,
        .rows = root->rows,
        .d = {space, space + height, (int32_t *)(space + 2 * height)},
        .work = space + 3 * height,
    };
    for (int32_t t = 0; t < delayed; t++) snlp_exchange(&e, t, root->order - delayed + t);
    snlp_status status = SNLP_OK;
    for (size_t k = 0; k < sizeof LIMITS / sizeof *LIMITS && !status; k++) {
        e.rule.limit = LIMITS[k];
        status = snlp_eliminate(f->team.workers, &e);
    }
    if (status) return status;
    for (int32_t t = 0; t < delayed; t++)
        if (t >= e.done || (e.d.mate[t] == t && fabs(e.d.diagonal[t]) <= e.rule.negligible)) return SNLP_SINGULAR;
    const snlp_update update = {
        .l = e.values,
        .height = height,
        .d = e.d,
        .last_pivot = delayed,
        .order = e.order,
        .first_column = delayed,
        .last_column = e.order,
        .target = e.values,
    };
    if (delayed) snlp_shared_update(f->team.workers, &update);
    return (snlp_status)f->team.status;
}

static snlp_status read_root(snlp_factor *f, int32_t count, const int32_t *place, double *complement) {
    const snlp_symbolic *s = f->symbolic;
    snlp_panel *root = f->stored.fronts[s->kept_front].panel;
    const int32_t delayed = root->order - count;
    const snlp_status status = eliminate_delayed(f, root, delayed);
    for (int64_t j = delayed; j < root->order && !status; j++)
        for (int64_t i = j; i < root->order; i++) {
            const int32_t u = root->rows[i], v = root->rows[j];
            const int64_t row = place[s->permutation[u]], column = place[s->permutation[v]];
            complement[row * count + column] = complement[column * count + row] =
                root->values[j * snlp_up8(root->order) + i] / f->scaling.by_variable[u] / f->scaling.by_variable[v];
        }
    return status;
}

/* Pairs the other rows among themselves. */
static snlp_status pair_others(const snlp_matrix *a, const bool *kept, int32_t *partner) {
    double *others = SNLP_NEW(double, a->start[a->n]);
    if (!others) return SNLP_OUT_OF_MEMORY;
    for (int32_t j = 0; j < a->n; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++)
            others[e] = kept[j] || kept[a->index[e]] ? 0 : a->values[e];
    const snlp_status status = snlp_pair(&(snlp_matrix){a->n, a->start, a->index, others}, partner, NULL);
    snlp_release(others);
    return status;
}

static snlp_status create_factor(const snlp_matrix *a, const snlp_plan *plan, snlp_factor **factor) {
    snlp_symbolic *symbolic;
    snlp_status status = snlp_analyze_with(a, plan, &symbolic);
    if (!status) status = snlp_factor_create(symbolic, factor);
    snlp_symbolic_free(symbolic);
    return status;
}

/* Factors up to the kept rows. `sure` tells whether that has shown the other rows' block to be far from singular. */
static snlp_status from_root(const snlp_matrix *a, const snlp_plan *plan, int32_t count, const int32_t *place,
                             double *complement, bool *sure) {
    snlp_factor *f = NULL;
    snlp_status status = create_factor(a, plan, &f);
    for (int32_t j = 0; j < a->n && !status; j++) snlp_set_single(&f->stored.inverse, j, 0);
    if (!status) status = snlp_refactor_under(f, a->values, (snlp_rule){.limit = LIMITS[0], .negligible = NEGLIGIBLE});
    if (!status && f->stored.tally.zero) status = SNLP_SINGULAR;
    *sure = !status && f->stored.fronts[f->symbolic->kept_front].panel->order == count && !snlp_alarm(&f->rank);
    if (!status) status = read_root(f, count, place, complement);
    snlp_factor_free(f);
    return status;
}

/* Factors the block of the other rows by itself. `place` receives their numbers in it. */
static snlp_status factor_others(const snlp_matrix *a, const bool *kept, int32_t *place, snlp_factor **factor) {
    snlp_scratch s = {0};
    int64_t *start = SNLP_TAKE_ZEROS(&s, int64_t, (int64_t)a->n + 1), at = 0;
    int32_t *index = SNLP_TAKE(&s, int32_t, a->start[a->n]), order = 0;
    double *values = SNLP_TAKE(&s, double, a->start[a->n]);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    for (int32_t j = 0; j < a->n; j++)
        if (!kept[j]) place[j] = order++;
    for (int32_t j = 0; j < a->n; j++) {
        if (kept[j]) continue;
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++)
            if (!kept[a->index[e]]) index[at] = place[a->index[e]], values[at++] = a->values[e];
        start[place[j] + 1] = at;
    }
    snlp_status status = create_factor(&(snlp_matrix){order, start, index, values}, &(snlp_plan){0}, factor);
    if (!status) status = snlp_refactor(*factor, values);
    return snlp_finish(&s, !status && (*factor)->stored.tally.zero ? SNLP_SINGULAR : status);
}

/* Each column of the complement, from a refined solve with the block of the other rows. */
static snlp_status from_solves(const snlp_matrix *a, const bool *kept, const int32_t *place, snlp_factor *others,
                               int64_t count, double *complement) {
    const int64_t order = a->n - count;
    double *x = SNLP_NEW(double, order *SNLP_LANES);
    snlp_status status = x ? SNLP_OK : SNLP_OUT_OF_MEMORY;
    memset(complement, 0, (size_t)(count * count) * sizeof *complement);
    for (int64_t first = 0; first < count && !status; first += SNLP_LANES) {
        const int64_t width = snlp_min(SNLP_LANES, count - first);
        memset(x, 0, (size_t)(order * width) * sizeof *x);
        for (int solved = 0; solved < 2 && !status; solved++) {
            for (int32_t j = 0; j < a->n; j++)
                for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
                    const int32_t i = a->index[e];
                    const int64_t own = place[kept[i] ? i : j], other = place[kept[i] ? j : i];
                    if (kept[i] && kept[j] && !first && !solved)
                        complement[own * count + other] = complement[other * count + own] = a->values[e];
                    if (kept[i] == kept[j]) continue;
                    if (!solved && own >= first && own < first + width) x[(own - first) * order + other] = a->values[e];
                    for (int64_t t = 0; solved && t < width; t++)
                        complement[(first + t) * count + own] -= a->values[e] * x[t * order + other];
                }
            if (!solved)
                status = snlp_interrupted() ? SNLP_INTERRUPTED : snlp_solve_refined(others, (int32_t)width, x, 0, NULL);
        }
    }
    for (int64_t j = 0; j < count; j++)
        for (int64_t i = 0; i < j; i++) complement[i * count + j] = complement[j * count + i];
    snlp_release(x);
    return status;
}

snlp_status snlp_schur_complement(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                                  int32_t count, const int32_t *keep, double *complement) {
    const snlp_matrix a = {n, start, index, values};
    snlp_status status = snlp_check_matrix(&a);
    if (status) return status;
    if (count < 0 || count > n || (count && (!keep || !complement)) || (!values && start[n])) return SNLP_BAD_ARGUMENT;
    if (!count) return SNLP_OK;
    snlp_scratch s = {0};
    bool *kept = SNLP_TAKE_ZEROS(&s, bool, n);
    int32_t *place = SNLP_TAKE(&s, int32_t, n), *partner = SNLP_TAKE(&s, int32_t, n);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    for (int32_t k = 0; k < count; k++) {
        if (keep[k] < 0 || keep[k] >= n || kept[keep[k]]) return snlp_finish(&s, SNLP_BAD_ARGUMENT);
        kept[keep[k]] = true, place[keep[k]] = k;
    }
    bool sure = false;
    status = pair_others(&a, kept, partner);
    if (!status)
        status = from_root(&a, &(snlp_plan){.partner = partner, .kept = kept}, count, place, complement, &sure);
    if (status ? status != SNLP_SINGULAR : sure) return snlp_finish(&s, status);
    /* Only the block by itself shows its rank. If any of its pivots was in doubt, so is the root. */
    const bool found = !status;
    snlp_factor *others = NULL;
    status = factor_others(&a, kept, place, &others);
    if (!status && (!found || others->rank.doubted)) status = from_solves(&a, kept, place, others, count, complement);
    snlp_factor_free(others);
    return snlp_finish(&s, status);
}
