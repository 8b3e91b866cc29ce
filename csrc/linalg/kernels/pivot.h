/* Pivots of order one and two: how they are stored, and when they are acceptable. */
#ifndef SNLP_PIVOT_H
#define SNLP_PIVOT_H

#include <math.h>

#include "linalg/matrix.h"

/* A pivot or determinant outside this range could not be inverted and then multiplied without overflow. */
#define SNLP_TINY 1e-290
#define SNLP_HUGE 1e290

/* The determinant of a sound 2x2 pivot is at least this share of its coupling's square, so it does not cancel. One
 * below the second share has had an eigenvalue taken out. */
#define SNLP_SOUND_SHARE 0.5
#define SNLP_RANK_TWO_SHARE 0.1

/* A block diagonal matrix: D or its inverse. A zero pivot has a zero inverse. */
typedef struct {
    double *diagonal, *coupling;
    int32_t *mate; /* the other variable of a 2x2 pivot, or the variable itself */
} snlp_pivots;

/* When a pivot is acceptable. */
typedef struct {
    double limit;                       /* on the entries of L */
    double planned;                     /* the same in a small front, where it is the larger */
    double negligible;                  /* a column this small is zero, rather than delayed */
    double least;                       /* ... and one this small is zero even where it would pass as a pivot */
    const struct snlp_control *control; /* NULL unless pivots must have given signs */
} snlp_rule;

static inline void snlp_set_single(snlp_pivots *d, int32_t i, double value) {
    d->diagonal[i] = value, d->coupling[i] = 0, d->mate[i] = i;
}

/* The symmetric matrix [a b; b c]. */
typedef struct {
    double a, b, c;
} snlp_two;

static inline void snlp_set_two(snlp_pivots *d, int32_t i, int32_t j, snlp_two t) {
    d->diagonal[i] = t.a, d->coupling[i] = t.b, d->mate[i] = j;
    d->diagonal[j] = t.c, d->coupling[j] = t.b, d->mate[j] = i;
}

static inline double snlp_determinant(snlp_two t) { return t.a * t.c - t.b * t.b; }

static inline snlp_two snlp_invert(snlp_two t) {
    const double scale = 1 / snlp_determinant(t);
    return (snlp_two){t.c * scale, -t.b * scale, t.a * scale};
}

static inline int snlp_negative_count(snlp_two t) { return snlp_determinant(t) < 0 ? 1 : t.a < 0 ? 2 : 0; }

/* A 2x2 pivot needs a determinant without cancellation, and no negligible eigenvalue. NaN fails. */
static inline bool snlp_two_is_sound(snlp_two t, const snlp_rule *rule) {
    const double size = snlp_larger(snlp_larger(fabs(t.a), fabs(t.c)), fabs(t.b)), det = fabs(snlp_determinant(t));
    return det >= SNLP_SOUND_SHARE * t.b * t.b && det > snlp_larger(rule->least * size, SNLP_TINY) && det < SNLP_HUGE;
}

static inline bool snlp_single_is_sound(double pivot, const snlp_rule *rule) {
    return fabs(pivot) > snlp_larger(rule->least, SNLP_TINY) && fabs(pivot) < SNLP_HUGE;
}

static inline bool snlp_has_rank_two(snlp_two t) { return fabs(snlp_determinant(t)) > SNLP_RANK_TWO_SHARE * t.b * t.b; }

/* The pivot that holds variable j, scaled, with j first. A 1x1 pivot is in `a`. */
static inline snlp_two snlp_pivot_of(const snlp_pivots *inverse, int32_t j) {
    if (inverse->mate[j] == j) return (snlp_two){inverse->diagonal[j] ? 1 / inverse->diagonal[j] : 0, 0, 0};
    const snlp_two t = {inverse->diagonal[j], inverse->coupling[j], inverse->diagonal[inverse->mate[j]]};
    if (snlp_has_rank_two(t)) return snlp_invert(t);
    const double value = t.a + t.c ? 1 / (t.a + t.c) : 0;
    return (snlp_two){t.a * value * value, t.b * value * value, t.c * value * value};
}

typedef struct {
    double value, own, mate; /* an eigenvalue, and its unit vector at a variable and at its mate */
} snlp_eigenpair;

/* Those of the pivot that holds variable j, the larger in magnitude first. The second of a 1x1 pivot is zero. */
static inline void snlp_eigenpairs(const snlp_pivots *inverse, int32_t j, snlp_eigenpair pairs[2]) {
    const snlp_two p = snlp_pivot_of(inverse, j);
    const double mean = (p.a + p.c) / 2, large = mean + copysign(hypot((p.a - p.c) / 2, p.b), mean);
    const bool from_first = fabs(large - p.c) >= fabs(large - p.a);
    const double x = from_first ? large - p.c : p.b, y = from_first ? p.b : large - p.a, length = hypot(x, y);
    pairs[0] = (snlp_eigenpair){large, length ? x / length : 1, length ? y / length : 0};
    pairs[1] = (snlp_eigenpair){snlp_has_rank_two(p) ? snlp_determinant(p) / large : 0, -pairs[0].mate, pairs[0].own};
}

#endif
