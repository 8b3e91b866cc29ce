/* Finds the pivots that rounding errors may hide, by forward solves with random vectors.
 *
 * The factors are exact for a matrix within eps |L||D||L'| of K. With g the diagonal of that product, pivot j is
 * therefore uncertain by about eps times the sum of v_i^2 g_i. For a random z, that sum is the mean square of entry j
 * of inv(L) sqrt(g) z. No pivot needs to be small for it to be in doubt: inv(L) can grow exponentially along a band.
 */
#include "linalg/numeric/rank.h"

/* The alarm takes the pivots for g. Its one sample's square is then about 1e16 times a pivot that is zero, but may fall
 * short by chance. So it sounds a million times lower, and far lower still where the pivot itself is suspect. */
static const snlp_levels ALARM = {.any = 1e10, .small_pivot = 1e-9, .at_small_pivot = 1e4};

/* A margin beyond this matters to no one, and a bound shows it faster than the pivot's eigenvalues do. */
static const double FAR = 1e11;

/* The mean of four samples is below a thousandth of its expectation twice in a million times. Where there
 * are many zeros that happens, so the margin then grows with the root of their number. */
enum { SAMPLES = 4 };
static const double IN_DOUBT = 300;

/* The errors of a long sum can all have one sign. Each time this many terms, they count once more. */
static const double LONG_SUM = 64;

typedef struct {
    snlp_sweep sweep;
    atomic_bool raised;
} alarm;

static void fill_randomly(void *context, int range, int64_t begin, int64_t end) {
    (void)range;
    const snlp_sweep *sweep = &((alarm *)context)->sweep;
    sweep->solver->team->kernels->draw_sample(&sweep->solver->stored->inverse, begin, end, sweep->half);
}

static void compare_with_pivots(void *context, int range, int64_t begin, int64_t end) {
    (void)range;
    alarm *a = context;
    const snlp_solver *solver = a->sweep.solver;
    if (!solver->team->kernels->sample_is_below(&solver->stored->inverse, begin, end, a->sweep.half, ALARM))
        a->raised = true;
}

bool snlp_alarm(snlp_rank *rank) {
    if (rank->stored->tally.zero) return true;
    alarm a = {.sweep = snlp_sweep_of(rank->solver, 1)};
    snlp_sweep_ranges(&a.sweep, fill_randomly, &a);
    snlp_sweep_forward(&a.sweep, NULL);
    snlp_sweep_ranges(&a.sweep, compare_with_pivots, &a);
    return a.raised;
}

typedef struct {
    double weight, terms, sample[SAMPLES];
} probe;

double snlp_error_weight(const snlp_rank *rank, int32_t variable) {
    const probe *p = (const probe *)rank->samples.data + variable;
    return p->weight * (1 + p->terms / LONG_SUM);
}

static void sample_errors(const snlp_rank *rank, probe *p) {
    const snlp_stored *l = rank->stored;
    memset(p, 0, (size_t)l->symbolic->pattern.n * sizeof *p);
    snlp_column column;
    for (snlp_cursor cursor = snlp_cursor_of(l); snlp_next_column(&cursor, &column);) {
        const int32_t j = column.variable;
        const snlp_two pivot = snlp_pivot_of(&l->inverse, j);
        const double size = column.combines ? 1 : fabs(pivot.a) + fabs(pivot.b);
        p[j].weight += size;
        const double spread = sqrt(3 * snlp_error_weight(rank, j));
        for (uint32_t r = 0; r < SAMPLES; r++) p[j].sample[r] += spread * snlp_random(SAMPLES * (uint32_t)j + r);
        const probe own = p[j];
        for (int32_t e = 0; e < column.count; e++) {
            probe *row = &p[snlp_variable(l->symbolic, column.rows[e])];
            const double entry = column.values[e];
            row->weight += size * entry * entry;
            row->terms += entry != 0;
            for (int r = 0; r < SAMPLES; r++) row->sample[r] -= entry * own.sample[r];
        }
    }
}

static double error_along(snlp_eigenpair pair, const probe *own, const probe *mate) {
    double sum = 0;
    for (int r = 0; r < SAMPLES; r++) {
        const double sample = pair.own * own->sample[r] + pair.mate * mate->sample[r];
        sum += sample * sample;
    }
    const double least = pair.own * pair.own * own->weight + pair.mate * pair.mate * mate->weight;
    return sum < INFINITY ? DBL_EPSILON * snlp_larger(sum / SAMPLES, least) : INFINITY;
}

static double error_bound(const probe *p) { return error_along((snlp_eigenpair){.own = 1}, p, p); }

/* Counts the doubts, and lists them if there is a list. */
static int32_t find_doubts(snlp_rank *rank, const probe *p, double margin, snlp_doubt *list) {
    const snlp_pivots *inverse = &rank->stored->inverse;
    int32_t count = 0;
    rank->margin = INFINITY;
    for (int32_t j = 0; j < rank->stored->symbolic->pattern.n; j++) {
        const int32_t mate = inverse->mate[j];
        if (mate < j) continue;
        const double bound = fabs(inverse->diagonal[j]) + fabs(inverse->coupling[j]) + fabs(inverse->diagonal[mate]);
        if (!rank->stored->tally.zero && 2 * FAR * bound * (error_bound(&p[j]) + error_bound(&p[mate])) < 1) continue;
        snlp_eigenpair pairs[2] = {{.value = snlp_pivot_of(inverse, j).a, .own = 1}};
        if (mate != j) snlp_eigenpairs(inverse, j, pairs);
        for (int k = 0; k <= (mate != j); k++) {
            const double error = error_along(pairs[k], &p[j], &p[mate]), size = fabs(pairs[k].value);
            if (size > margin * error) {
                if (size < rank->margin * error) rank->margin = size / error;
            } else {
                if (list) list[count] = (snlp_doubt){.pair = pairs[k], .variable = j, .error = error};
                count++;
            }
        }
    }
    return count;
}

snlp_status snlp_list_doubts(snlp_rank *rank) {
    const int64_t n = rank->stored->symbolic->pattern.n;
    probe *p = (probe *)snlp_reserve(&rank->samples, n * (int64_t)(sizeof *p / sizeof(double)));
    if (!p) return SNLP_OUT_OF_MEMORY;
    sample_errors(rank, p);
    if (!(rank->doubted = find_doubts(rank, p, IN_DOUBT, NULL))) return SNLP_OK;
    const double margin = IN_DOUBT * sqrt(rank->doubted);
    if (rank->margin <= 2 * margin) rank->doubted = find_doubts(rank, p, margin, NULL);
    snlp_doubt *list =
        (snlp_doubt *)snlp_reserve(&rank->doubts, rank->doubted * (int64_t)(sizeof *list / sizeof(double)));
    if (list) find_doubts(rank, p, margin, list);
    return list ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}
