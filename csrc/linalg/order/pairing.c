/* Splits the cycles of a matching into 2x2 pivots (Duff and Pralet, 2005), keeping those that a weak diagonal needs. */
#include "linalg/order/order.h"

/* A diagonal entry this far below the rest of its equilibrated row is unlikely to pass as a pivot. */
enum { WEAK = -7 * SNLP_OCTAVE, STRONG = -4 * SNLP_OCTAVE };

/* Small fronts accept a diagonal entry down to this. If none is below it, the few delays cost less than a matching. */
enum { HOPELESS = -13 * SNLP_OCTAVE };

/* Beyond this many dense rows, the variables that need them as partners are too many to be delayed to the end. */
enum { FEW_DENSE = 24 };

static bool mark_weak(const snlp_matrix *a, const int32_t *scale, int32_t *strength) {
    bool any = false;
    for (int32_t j = 0; j < a->n; j++) {
        strength[j] = (int32_t)snlp_min(strength[j], snlp_diagonal_level(a, j) + 2 * scale[j]);
        any |= strength[j] < HOPELESS;
    }
    return any;
}

static void count_neighbors(const snlp_matrix *a, int32_t *degree) {
    for (int32_t j = 0; j < a->n; j++)
        SNLP_SHORT_FOR (e, a->start[j], a->start[j + 1]) {
            const int32_t i = a->index[e];
            degree[i] += i != j, degree[j] += i != j;
        }
}

/* A dense row comes last, when all the others have given it a diagonal. A partner would only be carried along with it,
 * and every search of the matching would read it. Returns the values without such rows. */
static const double *without_dense_rows(const snlp_matrix *a, const int32_t *degree, snlp_scratch *s) {
    const int64_t dense = snlp_dense_degree(a->n, 2 * a->start[a->n]);
    int32_t count = 0;
    for (int32_t j = 0; j < a->n; j++) count += degree[j] > dense;
    double *values = count && count <= FEW_DENSE && a->values ? SNLP_TAKE(s, double, a->start[a->n]) : NULL;
    for (int32_t j = 0; values && j < a->n; j++)
        SNLP_SHORT_FOR (e, a->start[j], a->start[j + 1])
            values[e] = degree[j] <= dense && degree[a->index[e]] <= dense ? a->values[e] : a->index[e] == j;
    return values ? values : a->values;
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
static void release_links(const snlp_matrix *a, const int32_t *strength, const int32_t *degree, int32_t *partner) {
    for (int32_t j = 0; j < a->n; j++) {
        const int32_t other = partner[j];
        if (strength[j] >= STRONG && degree[j] <= 2 && degree[other] > degree[j])
            partner[other] = other, partner[j] = j;
    }
}

snlp_status snlp_pair(const snlp_matrix *whole, int32_t *partner, snlp_pairing *outcome) {
    snlp_matrix sparse = *whole, *a = &sparse;
    const int32_t n = a->n;
    if (outcome) *outcome = (snlp_pairing){.complete = true};
    snlp_scratch s = {0};
    int32_t *scale = SNLP_TAKE(&s, int32_t, n), *match = SNLP_TAKE(&s, int32_t, n);
    int32_t *strength = SNLP_TAKE_ZEROS(&s, int32_t, n), *degree = SNLP_TAKE_ZEROS(&s, int32_t, n);
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    count_neighbors(a, degree);
    sparse.values = without_dense_rows(whole, degree, &s);
    snlp_equilibrate(a, scale, match);
    if (!mark_weak(a, scale, strength)) {
        for (int32_t j = 0; j < n; j++) partner[j] = j;
        return snlp_finish(&s, SNLP_OK);
    }
    const snlp_status status = outcome ? snlp_match_briefly(a, SNLP_MOST_OCTAVES, scale, match, &outcome->cut_short)
                                       : snlp_match(a, 0, SNLP_MOST_OCTAVES, scale, match);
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
    for (int32_t j = 0; outcome && j < n; j++) outcome->complete &= partner[j] != j || strength[j] >= HOPELESS;
    release_links(a, strength, degree, partner);
    return snlp_finish(&s, SNLP_OK);
}
