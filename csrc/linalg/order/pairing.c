/* Splits the cycles of a matching into 2x2 pivots (Duff and Pralet, 2005), keeping those that a weak diagonal needs. */
#include "linalg/order/order.h"

/* A diagonal entry this far below the rest of its equilibrated row is unlikely to pass as a pivot. */
enum { WEAK = -7 * SNLP_OCTAVE, STRONG = -4 * SNLP_OCTAVE };

static bool mark_weak(const snlp_matrix *a, const int32_t *scale, int32_t *strength) {
    bool any = false;
    for (int32_t j = 0; j < a->n; j++) {
        strength[j] = (int32_t)snlp_min(strength[j], snlp_diagonal_level(a, j) + 2 * scale[j]);
        any |= strength[j] < WEAK;
    }
    return any;
}

/* Pairs consecutive rows from `row` on, until the walk ends or comes back to a row that it has seen. */
static void pair_along(int32_t row, const int32_t *match, const int32_t *strength, int32_t *partner) {
    while (row >= 0 && partner[row] < 0) {
        const int32_t next = match[row];
        partner[row] = row;
        if (next < 0 || partner[next] >= 0) return;
        partner[next] = next;
        if (strength[row] < WEAK || strength[next] < WEAK) partner[row] = next, partner[next] = row;
        row = match[next];
    }
}

/* A strong row with at most two neighbors is eliminated early at no cost, and gives its partner a diagonal. Tying it to
 * the partner would only carry it into the separators. */
static void release_links(const snlp_matrix *a, const int32_t *strength, int32_t *degree, int32_t *partner) {
    snlp_fill(degree, a->n, 0);
    for (int32_t j = 0; j < a->n; j++)
        for (int64_t e = a->start[j]; e < a->start[j + 1]; e++)
            degree[j] += a->index[e] != j, degree[a->index[e]] += a->index[e] != j;
    for (int32_t j = 0; j < a->n; j++) {
        const int32_t other = partner[j];
        if (strength[j] >= STRONG && degree[j] <= 2 && degree[other] > degree[j])
            partner[other] = other, partner[j] = j;
    }
}

snlp_status snlp_pair(const snlp_matrix *a, int32_t *partner) {
    const int32_t n = a->n;
    snlp_scratch s = {0};
    int32_t *scale = SNLP_TAKE(&s, int32_t, n), *match = SNLP_TAKE(&s, int32_t, n);
    int32_t *strength = SNLP_TAKE_ZEROS(&s, int32_t, n);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    snlp_equilibrate(a, scale, match);
    if (!mark_weak(a, scale, strength)) {
        for (int32_t j = 0; j < n; j++) partner[j] = j;
        return snlp_finish(&s, SNLP_OK);
    }
    const snlp_status status = snlp_match(a, 0, SNLP_MOST_OCTAVES, scale, match);
    if (status) return snlp_finish(&s, status);
    mark_weak(a, scale, strength);

    /* An incomplete matching has open paths. Each starts at a row that no column took. */
    int32_t *taken = scale;
    snlp_fill(taken, n, 0);
    snlp_fill(partner, n, -1);
    for (int32_t j = 0; j < n; j++)
        if (match[j] >= 0) taken[match[j]] = 1;
    for (int32_t j = 0; j < n; j++)
        if (!taken[j]) pair_along(j, match, strength, partner);
    /* A cycle of odd length leaves one row single: let that be the one with the strongest diagonal. */
    for (int32_t j = 0; j < n; j++) {
        if (partner[j] >= 0) continue;
        int32_t strongest = j;
        for (int32_t i = match[j]; i != j; i = match[i])
            if (strength[i] > strength[strongest]) strongest = i;
        pair_along(match[strongest], match, strength, partner);
    }
    release_links(a, strength, scale, partner);
    return snlp_finish(&s, SNLP_OK);
}
