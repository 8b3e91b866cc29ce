/* The two-stage factorization (sections 4.1 to 4.3). The thesis factors the whole first stage and then a dense
 * remainder. Here the tiles and the other rows are ordered together, so each front passes on only its own part of that
 * remainder. */
#include "linalg/staged/staged.h"

/* The matching gives up this much in the size of a tile to stay within the first stage. */
static const double SECOND_STAGE_WEIGHT = 1.0 / 16;

snlp_status snlp_check_saddle_point(const snlp_matrix *a, int32_t variables) {
    if (variables < 0 || variables > a->n || (!a->values && a->n)) return SNLP_BAD_ARGUMENT;
    for (int32_t j = 0; j < a->n; j++) {
        const int64_t count = a->start[j + 1] - a->start[j];
        if (!count || a->index[a->start[j]] != j || (j >= variables && count > 1)) return SNLP_BAD_PATTERN;
        if (j >= variables && a->values[a->start[j]] > 0) return SNLP_BAD_ARGUMENT;
    }
    return SNLP_OK;
}

snlp_status snlp_find_tiles(const snlp_matrix *a, int32_t variables, const int32_t *stage, int32_t *partner) {
    snlp_scratch s = {0};
    double *usable = SNLP_TAKE(&s, double, a->start[a->n]);
    int32_t *scale = SNLP_TAKE(&s, int32_t, a->n), *match = SNLP_TAKE(&s, int32_t, a->n);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    /* An entry b of J makes a tile [h b; b -d] of inertia (1, 1, 0) when b^2 + h d > 0. */
    for (int32_t j = 0; j < a->n; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
            const int32_t i = a->index[e];
            const double b = a->values[e], product = a->values[a->start[j]] * a->values[a->start[i]];
            const bool tile = j < variables && i >= variables && (product <= 0 || b * b > product);
            usable[e] = !tile ? 0 : stage && stage[j] != 1 ? b * SECOND_STAGE_WEIGHT : b;
        }
    const snlp_matrix candidates = {a->n, a->start, a->index, usable};
    snlp_equilibrate(a, scale, match);
    const snlp_status status = snlp_match(&candidates, variables, 0, scale, match);
    for (int32_t i = 0; i < a->n; i++) partner[i] = i;
    for (int32_t i = variables; i < a->n && !status; i++)
        if (match[i] >= 0) partner[i] = match[i], partner[match[i]] = i;
    return snlp_finish(&s, status);
}

static snlp_status check(const snlp_matrix *a, int32_t variables) {
    const snlp_status status = snlp_check_matrix(a);
    return status ? status : snlp_check_saddle_point(a, variables);
}

snlp_status snlp_analyze_tiles(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                               int32_t variables, snlp_symbolic **symbolic) {
    const snlp_matrix a = {n, start, index, values};
    if (!symbolic) return SNLP_BAD_ARGUMENT;
    *symbolic = NULL;
    snlp_status status = check(&a, variables);
    if (status) return status;
    int32_t *partner = SNLP_NEW(int32_t, n);
    status = partner ? snlp_find_tiles(&a, variables, NULL, partner) : SNLP_OUT_OF_MEMORY;
    if (!status) status = snlp_analyze_with(&a, &(snlp_plan){.partner = partner}, symbolic);
    snlp_release(partner);
    return status;
}

static snlp_status create_factor(const snlp_matrix *a, const int32_t *partner, snlp_factor **factor) {
    snlp_symbolic *symbolic;
    snlp_status status = snlp_analyze_with(a, &(snlp_plan){.partner = partner}, &symbolic);
    if (!status) status = snlp_factor_create(symbolic, factor);
    snlp_symbolic_free(symbolic);
    return status;
}

/* Borders the first stage with each row, in the order of elimination, that keeps its inertia right. */
static snlp_status search(snlp_factor *f, const double *values, int32_t variables, double growth, int32_t *stage) {
    const int32_t n = f->symbolic->pattern.n;
    double *pivots = SNLP_NEW(double, n);
    const snlp_status status = pivots ? snlp_leave_out(f, values, variables, growth, pivots) : SNLP_OUT_OF_MEMORY;
    for (int32_t j = 0; j < n && !status; j++) stage[f->symbolic->permutation[j]] = 1 + snlp_is_left_out(f, j);
    snlp_release(pivots);
    return status;
}

static snlp_status search_hessian(const snlp_matrix *a, int32_t variables, double growth, int32_t *stage) {
    snlp_scratch s = {0};
    int64_t *start = SNLP_TAKE_ZEROS(&s, int64_t, (int64_t)variables + 1);
    int32_t *index = SNLP_TAKE(&s, int32_t, a->start[variables]), *single = SNLP_TAKE(&s, int32_t, variables);
    double *values = SNLP_TAKE(&s, double, a->start[variables]);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    for (int32_t j = 0; j < variables; j++) {
        int64_t at = start[j];
        for (int64_t e = a->start[j]; e < a->start[j + 1] && a->index[e] < variables; e++)
            index[at] = a->index[e], values[at++] = a->values[e];
        start[j + 1] = at, single[j] = j;
    }
    snlp_factor *factor = NULL;
    snlp_status status = create_factor(&(snlp_matrix){variables, start, index, values}, single, &factor);
    if (!status) status = search(factor, values, variables, growth, stage);
    snlp_factor_free(factor);
    return snlp_finish(&s, status);
}

static snlp_status factor_in_stages(const snlp_matrix *a, int32_t variables, snlp_first_stage kind, int32_t *stage,
                                    int32_t *partner, snlp_factor **factor) {
    const bool in_hessian = kind == SNLP_SEARCH || kind == SNLP_CHOLESKY;
    snlp_status status = SNLP_OK;
    if (in_hessian) status = search_hessian(a, variables, kind == SNLP_SEARCH ? INFINITY : SNLP_CHOLESKY_GROWTH, stage);
    if (!status) status = snlp_find_tiles(a, variables, in_hessian ? stage : NULL, partner);
    if (!status) status = create_factor(a, partner, factor);
    if (status) return status;
    for (int32_t i = 0; kind == SNLP_TILING && i < a->n; i++) stage[i] = partner[i] != i ? 1 : 2;
    /* A constraint with no diagonal of its own needs a variable of the first stage. */
    for (int32_t i = variables; in_hessian && i < a->n; i++)
        stage[i] = a->values[a->start[i]] || (partner[i] != i && stage[partner[i]] == 1) ? 1 : 2;
    if (kind == SNLP_REFINED_SEARCH) status = search(*factor, a->values, variables, SNLP_CHOLESKY_GROWTH, stage);
    return status ? status : snlp_refactor(*factor, a->values);
}

snlp_status snlp_two_stage(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                           int32_t variables, snlp_first_stage first_stage, int32_t *stage, int32_t *tile,
                           snlp_factor **factor) {
    const snlp_matrix a = {n, start, index, values};
    if (!factor) return SNLP_BAD_ARGUMENT;
    *factor = NULL;
    snlp_status status = check(&a, variables);
    if (status) return status;
    if ((unsigned)first_stage > SNLP_CHOLESKY || (!stage && n) || (!tile && variables < n)) return SNLP_BAD_ARGUMENT;
    int32_t *partner = SNLP_NEW(int32_t, n);
    status = partner ? factor_in_stages(&a, variables, first_stage, stage, partner, factor) : SNLP_OUT_OF_MEMORY;
    for (int32_t i = variables; i < n && !status; i++)
        tile[i - variables] = partner[i] != i && stage[i] == 1 && stage[partner[i]] == 1 ? partner[i] : -1;
    if (status) snlp_factor_free(*factor), *factor = NULL;
    snlp_release(partner);
    return status;
}
