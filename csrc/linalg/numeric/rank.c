/* Decides which small pivots are zero eigenvalues, by comparing each with an estimate of its own rounding error.
 *
 * Pivot j is v'Kv, where v = inv(L') e_j. The factorization is exact for a matrix within eps |L||D||L'| of K, so the
 * pivot is uncertain by about eps times the sum of v_i^2 (|L||D||L'|)_ii. The ratio does not depend on the scaling.
 */
#include <float.h>
#include <stdlib.h>

#include "base/interrupt.h"
#include "linalg/numeric/rank.h"

/* A pivot within this many estimated errors of zero is hidden by them. */
static const double HIDDEN = 4;

/* A pivot within this many has lost a third of its digits: the spectrum sinks into the errors without a clear gap. */
static const double NEARLY_HIDDEN = 3e10;

/* Pivots below these, in the scaled matrix, are judged: always, and where a closer look is called for. */
static const double SUSPECT = 1e-9, DOUBTFUL = 1e-3;

/* More suspects than this are first screened together, with random estimates. Those may be far off: a pivot is cleared
 * only this far above its estimate, and, once exact estimates have cost too much, hidden this near it. */
enum { FEW = 2, SAMPLES = 3 };
static const double SURELY_SOUND = 1e4, LIKELY_HIDDEN = 30;

/* A 1x1 pivot, or one eigenvalue of a 2x2 pivot. `column` is the pivot's last. */
typedef struct {
    snlp_eigenpair pair;
    double error;
    int32_t front, column;
} suspect;

static double margin_of(const suspect *x) { return fabs(x->pair.value) / x->error; }

static int by_margin(const void *left, const void *right) {
    const suspect *a = left, *b = right;
    if (margin_of(a) != margin_of(b)) return margin_of(a) < margin_of(b) ? -1 : 1;
    if (a->front != b->front) return a->front - b->front;
    return a->column != b->column ? a->column - b->column
                                  : (a->pair.value > b->pair.value) - (a->pair.value < b->pair.value);
}

static bool is_suspect(const snlp_pivots *inverse, int32_t j, double below) {
    return (fabs(inverse->diagonal[j]) + fabs(inverse->coupling[j])) * below > 1;
}

static int32_t list_suspects(const snlp_rank *f, double below, suspect *list) {
    int32_t count = 0;
    for (int32_t k = 0; k < f->stored->symbolic->front_count; k++)
        for (int32_t t = snlp_column_count(f->stored, k) - 1; t >= 0; t--) {
            const int32_t j = f->stored->fronts[k].panel ? f->stored->fronts[k].panel->rows[t]
                                                         : f->stored->symbolic->fronts[k].first + t;
            const int32_t mate = f->stored->inverse.mate[j];
            if (is_suspect(&f->stored->inverse, j, below) || is_suspect(&f->stored->inverse, mate, below)) {
                snlp_eigenpair pairs[2];
                snlp_eigenpairs(&f->stored->inverse, j, pairs);
                for (int e = 0; e < 2; e++)
                    if (pairs[e].value && fabs(pairs[e].value) < below) list[count++] = (suspect){pairs[e], 0, k, t};
            }
            t -= mate != j;
        }
    return count;
}

static int32_t first_descendant(const snlp_symbolic *s, int32_t front) {
    while (s->fronts[front].child >= 0) front = s->fronts[front].child;
    return front;
}

/* Solves for v, which must start as zero and is nonzero only in the subtree. Adds the entries it reads to `work`. */
static double estimate_error(const snlp_rank *f, const suspect *x, double *v, double *work) {
    const snlp_symbolic *s = f->stored->symbolic;
    const int32_t own = snlp_column_of(f->stored, x->front, x->column).variable;
    double total = 0, later = -1; /* the weight of a 2x2 pivot's second column, until its first comes */
    v[f->stored->inverse.mate[own]] = x->pair.mate, v[own] = x->pair.own;
    for (int32_t k = x->front, lowest = first_descendant(s, k); k >= lowest; k--)
        for (int32_t t = k == x->front ? x->column : snlp_column_count(f->stored, k) - 1; t >= 0; t--) {
            const snlp_column column = snlp_column_of(f->stored, k, t);
            double sum = v[column.variable], weight = 0;
            for (int32_t e = column.count - 1; e >= 0; e--) {
                const double term = column.values[e] * v[snlp_variable(s, column.rows[e])];
                sum -= term, weight += term * term;
            }
            v[column.variable] = sum = fabs(sum) < 1e-100 ? 0 : sum;
            weight += sum * sum, *work += column.count + 4;
            const snlp_two pivot = snlp_pivot_of(&f->stored->inverse, column.variable);
            total += fabs(pivot.a) * weight;
            if (f->stored->inverse.mate[column.variable] == column.variable) continue;
            if (later >= 0) total += 2 * fabs(pivot.b) * sqrt(weight * later);
            later = later < 0 ? weight : -1;
        }
    return DBL_EPSILON * total;
}

typedef struct {
    double weight, sample[SAMPLES];
} probe;

/* Estimates every error at once. With g a bound on the diagonal of |L||D||L'| and z random, the square of entry j of
 * inv(L) sqrt(g) z has the mean sum of v_i^2 g_i. */
static void sample_errors(const snlp_rank *f, probe *p) {
    uint64_t random = 1;
    memset(p, 0, (size_t)f->stored->symbolic->pattern.n * sizeof *p);
    for (int32_t k = 0; k < f->stored->symbolic->front_count; k++)
        for (int32_t t = 0; t < snlp_column_count(f->stored, k); t++) {
            const snlp_column column = snlp_column_of(f->stored, k, t);
            const snlp_two pivot = snlp_pivot_of(&f->stored->inverse, column.variable);
            const double size = fabs(pivot.a) + fabs(pivot.b), spread = sqrt(3 * (p[column.variable].weight + size));
            for (int r = 0; r < SAMPLES; r++) {
                random = random * 6364136223846793005u + 1442695040888963407u;
                p[column.variable].sample[r] += spread * 0x1p-63 * (double)(int64_t)random;
            }
            const probe own = p[column.variable];
            for (int32_t e = 0; e < column.count; e++) {
                probe *row = &p[snlp_variable(f->stored->symbolic, column.rows[e])];
                const double l = column.values[e];
                row->weight += size * l * l;
                for (int r = 0; r < SAMPLES; r++) row->sample[r] -= l * own.sample[r];
            }
        }
}

/* Keeps the suspects that the samples do not clear, the likeliest zeros first. Returns how many, or -1. */
static int32_t screen(snlp_rank *f, suspect *list, int32_t count) {
    probe *p = (probe *)snlp_reserve(&f->samples, (1 + SAMPLES) * (int64_t)f->stored->symbolic->pattern.n);
    if (!p) return -1;
    sample_errors(f, p);
    int32_t kept = 0;
    for (suspect *x = list; x < list + count; x++) {
        const int32_t j = snlp_column_of(f->stored, x->front, x->column).variable;
        for (int r = 0; r < SAMPLES; r++) {
            const double sample = x->pair.own * p[j].sample[r] + x->pair.mate * p[f->stored->inverse.mate[j]].sample[r];
            x->error += DBL_EPSILON / SAMPLES * sample * sample;
        }
        if (margin_of(x) <= SURELY_SOUND) list[kept++] = *x;
        else f->margin = fmin(f->margin, margin_of(x));
    }
    qsort(list, (size_t)kept, sizeof *list, by_margin);
    return kept;
}

static void clear_subtree(const snlp_symbolic *s, int32_t front, double *v) {
    const int32_t begin = s->fronts[first_descendant(s, front)].first,
                  end = s->fronts[front].first + s->fronts[front].pivots;
    memset(v + begin, 0, (size_t)(end - begin) * sizeof *v);
}

/* v'Kv in twice the working precision: the pivot of the matrix as it is stored, to second order. */
static double true_pivot(const snlp_rank *f, const double *v, double *by_row) {
    const snlp_matrix *a = &f->stored->symbolic->pattern;
    double high = 0, low = 0;
    for (int32_t j = 0; j < a->n; j++) by_row[f->stored->symbolic->permutation[j]] = v[j];
    for (int32_t j = 0; j < a->n; j++)
        for (int64_t e = a->start[j]; by_row[j] && e < a->start[j + 1]; e++) {
            const double entry = (a->index[e] == j ? 1 : 2) * f->scaling->values[e], other = by_row[a->index[e]];
            const double pair = by_row[j] * other;
            const volatile double term = entry * pair; /* rounded here, never fused into the sum */
            const double sum = high + term, part = sum - high;
            low +=
                (high - (sum - part)) + (term - part) + fma(entry, pair, -term) + entry * fma(by_row[j], other, -pair);
            high = sum;
        }
    return high + low;
}

/* Replaces a 1x1 pivot by `value`, or takes one eigenvalue out of a 2x2 pivot. */
static void replace_pivot(snlp_rank *f, const suspect *x, double value) {
    const int32_t j = snlp_column_of(f->stored, x->front, x->column).variable, mate = f->stored->inverse.mate[j];
    f->stored->tally.negative += (value < 0) - (x->pair.value < 0), f->stored->tally.zero += !value;
    if (mate == j) return snlp_set_single(&f->stored->inverse, j, value ? 1 / value : 0);
    snlp_eigenpair pairs[2];
    snlp_eigenpairs(&f->stored->inverse, j, pairs);
    const snlp_eigenpair left = pairs[fabs(pairs[0].own * x->pair.own + pairs[0].mate * x->pair.mate) > 0.5];
    const double inverse = left.value ? 1 / left.value : 0;
    snlp_set_two(
        &f->stored->inverse, j, mate,
        (snlp_two){left.own * left.own * inverse, left.own * left.mate * inverse, left.mate * left.mate * inverse});
}

/* A rank is well defined only at a gap. Where there is none and a single pivot is hidden, its true value is found. */
static double rescue(const snlp_rank *f, const suspect *x, double *v) {
    const int32_t j = snlp_column_of(f->stored, x->front, x->column).variable;
    double work = 0;
    if (f->stored->inverse.mate[j] != j) return 0;
    estimate_error(f, x, v, &work);
    const double value = true_pivot(f, v, v + f->stored->symbolic->pattern.n);
    return fabs(value) > 1e-4 * x->error ? value : 0;
}

static snlp_status judge(snlp_rank *f, double below) {
    const int32_t n = f->stored->symbolic->pattern.n;
    int32_t count = 0, hidden = 0;
    for (int32_t j = 0; j < n; j++) count += is_suspect(&f->stored->inverse, j, below);
    if (!count) return SNLP_OK;
    suspect *list =
        (suspect *)snlp_reserve(&f->suspects, 2 * (int64_t)count * (int64_t)(sizeof *list / sizeof(double)));
    if (!list) return SNLP_OUT_OF_MEMORY;
    count = list_suspects(f, below, list);
    if (count > FEW && (count = screen(f, list, count)) < 0) return SNLP_OUT_OF_MEMORY;
    if (!snlp_reserve(&f->vectors, 2 * (int64_t)n)) return SNLP_OUT_OF_MEMORY;
    double *v = memset(f->vectors.data, 0, (size_t)n * sizeof *v);
    /* The work, in entries of L, spent on pivots that turned out sound and on those that did not. */
    double wasted = 0, spent = 0;
    for (suspect *x = list; x < list + count && wasted < 2 * f->stored->tally.entries + 1e5; x++) {
        const bool exact = spent < 10 * f->stored->tally.entries + 1e7 || margin_of(x) > LIKELY_HIDDEN;
        double work = 0;
        if (exact) x->error = estimate_error(f, x, v, &work), clear_subtree(f->stored->symbolic, x->front, v);
        if (margin_of(x) <= (exact ? HIDDEN : LIKELY_HIDDEN)) {
            spent += work, f->hidden_error = snlp_larger(f->hidden_error, x->error);
            list[hidden++] = *x;
        } else {
            wasted += work, f->margin = fmin(f->margin, margin_of(x));
        }
        if (snlp_interrupted()) return SNLP_INTERRUPTED;
    }
    const double value = hidden == 1 && f->margin <= NEARLY_HIDDEN && !f->stored->tally.zero ? rescue(f, list, v) : 0;
    for (int32_t k = 0; k < hidden; k++) replace_pivot(f, &list[k], value);
    return SNLP_OK;
}

/* An ill-conditioned leading block magnifies the errors. So where a closer look is cheap, or the matrix is singular
 * anyway, much larger pivots are judged too. */
snlp_status snlp_find_zeros(snlp_rank *f) {
    f->hidden_error = 0, f->margin = INFINITY;
    const bool thorough = f->stored->tally.zero || f->stored->symbolic->pattern.n < 1000;
    const snlp_status status =
        thorough ? SNLP_OK : judge(f, SUSPECT * snlp_larger(1, f->stored->tally.multiplier / 1000));
    return !status && (thorough || f->stored->tally.zero) ? judge(f, DOUBTFUL) : status;
}

void snlp_rank_release(snlp_rank *f) {
    snlp_buffer_release(&f->suspects);
    snlp_buffer_release(&f->samples);
    snlp_buffer_release(&f->vectors);
}
