/* The two-stage factorization (sections 4.1 to 4.3). The thesis factors the first stage and then its Schur complement,
 * which is dense. Here the first stage has a factorization of its own, which applies that complement. For solves with
 * K the tiles and the other rows are ordered together, so each front passes on only its own part of the complement. */
#include "linalg/staged/staged.h"

snlp_status snlp_check_saddle_point(const snlp_matrix *a, int32_t variables) {
    if (variables < 0 || variables > a->n || (!a->values && a->n)) return SNLP_BAD_ARGUMENT;
    for (int32_t j = 0; j < a->n; j++) {
        const int64_t count = a->start[j + 1] - a->start[j];
        if (!count || a->index[a->start[j]] != j || (j >= variables && count > 1)) return SNLP_BAD_PATTERN;
        if (j >= variables && a->values[a->start[j]] > 0) return SNLP_BAD_ARGUMENT;
    }
    return SNLP_OK;
}

snlp_status snlp_find_tiles(const snlp_matrix *a, int32_t variables, int32_t *partner) {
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
            usable[e] = tile ? b : 0;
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
    status = partner ? snlp_find_tiles(&a, variables, partner) : SNLP_OUT_OF_MEMORY;
    if (!status) status = snlp_analyze_with(&a, &(snlp_plan){.partner = partner}, symbolic);
    snlp_release(partner);
    return status;
}

snlp_status snlp_plan_factor(const snlp_matrix *a, const snlp_plan *plan, snlp_factor **factor) {
    snlp_symbolic *symbolic;
    *factor = NULL;
    snlp_status status = snlp_analyze_with(a, plan, &symbolic);
    if (!status) status = snlp_factor_create(symbolic, factor);
    snlp_symbolic_free(symbolic);
    return status;
}

snlp_matrix snlp_extract(const snlp_matrix *a, const int8_t *member, int32_t *row, snlp_submatrix *sub) {
    int32_t n = 0;
    for (int32_t i = 0; i < a->n; i++) {
        sub->position[i] = member[i] ? n : -1;
        if (member[i]) row[n++] = i;
    }
    int64_t at = sub->start[0] = 0;
    for (int32_t k = 0; k < n; k++) {
        for (int64_t e = a->start[row[k]]; e < a->start[row[k] + 1]; e++) {
            if (!member[a->index[e]]) continue;
            sub->index[at] = sub->position[a->index[e]];
            sub->values[at++] = a->values[e];
        }
        sub->start[k + 1] = at;
    }
    return (snlp_matrix){n, sub->start, sub->index, sub->values};
}

snlp_status snlp_factor_stages(const snlp_matrix *a, int32_t variables, snlp_first_stage kind, int32_t *stage,
                               int32_t *tile, snlp_factor **first, snlp_factor **whole) {
    *first = *whole = NULL;
    snlp_symbolic *symbolic;
    snlp_status status = snlp_analyze_tiles(a->n, a->start, a->index, a->values, variables, &symbolic);
    const bool lacks_room = (!stage && a->n) || (!tile && variables < a->n);
    if (!status && ((unsigned)kind > SNLP_CHOLESKY || lacks_room)) status = SNLP_BAD_ARGUMENT;
    if (!status) status = snlp_factor_create(symbolic, whole);
    snlp_symbolic_free(symbolic);
    if (!status) status = snlp_factor_first_stage(a, variables, kind, *whole, stage, tile, first);
    if (!status) status = snlp_refactor(*whole, a->values);
    if (!status) return SNLP_OK;
    snlp_factor_free(*first);
    snlp_factor_free(*whole);
    *first = *whole = NULL;
    return status;
}

snlp_status snlp_two_stage(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                           int32_t variables, snlp_first_stage first_stage, int32_t *stage, int32_t *tile,
                           snlp_factor **factor) {
    if (!factor) return SNLP_BAD_ARGUMENT;
    snlp_factor *first;
    const snlp_matrix a = {n, start, index, values};
    const snlp_status status = snlp_factor_stages(&a, variables, first_stage, stage, tile, &first, factor);
    snlp_factor_free(first);
    return status;
}
