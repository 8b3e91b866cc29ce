/* Computes the pivots in doubt afresh from K, all at once.
 *
 * With V the vectors of those pivots and z random, v = V z is one backward solve, and V'K v one product and one forward
 * solve. Errors in V change that only to second order. The same forward solve carries what errors in K would do to it.
 */
#include "linalg/numeric/rank.h"

#include "base/interrupt.h"

/* Half of the lanes carry trials of z, and the others their noise. */
enum { TRIALS = SNLP_TRIALS };

/* The trials agree on a true value if they scatter by no more than this share of it. */
static const double AGREEMENT = 0.3;

/* A rank means something only at a gap. If one pivot alone is zero, and another is within this many of its own errors,
 * over the order, the spectrum just sinks into them. The one then keeps its sign in the matrix as it is stored... */
static const double NO_GAP = 3e10;

/* ... unless its value there is below this share of its error, which is what second-order terms can reach. */
static const double EXACTLY_ZERO = 1e-4;

/* Errors this large in the scaled matrix could hide pivots that are not zero. */
static const double BLURRED = 1e-7;

/* Random, and scaled so that no pivot's errors drown those of another. */
static double weight_of(const snlp_doubt *list, int32_t k, int trial) {
    const double random = snlp_random((uint32_t)(TRIALS * k + trial)), error = list[k].error;
    return (random + copysign(1, random)) * (error > SNLP_TINY ? sqrt(DBL_EPSILON / error) : 1);
}

static double along(const snlp_doubt *x, int32_t mate, const double *y, int lane) {
    return x->pair.own * y[(int64_t)x->variable * SNLP_LANES + lane] +
           x->pair.mate * y[(int64_t)mate * SNLP_LANES + lane];
}

/* Gives a pivot's eigenvalue a new value. `other` is the pivot's other doubt, if it has two. */
static void set_pivot(snlp_pivots *inverse, const snlp_doubt *x, const snlp_doubt *other,
                      const snlp_eigenpair pairs[2]) {
    const int32_t j = x->variable, mate = inverse->mate[j];
    if (mate == j) return snlp_set_single(inverse, j, x->value ? 1 / x->value : 0);
    const snlp_eigenpair second = pairs[pairs[0].own == x->pair.own && pairs[0].mate == x->pair.mate];
    const double rest = other ? other->value : second.value, p = x->value ? 1 / x->value : 0, q = rest ? 1 / rest : 0;
    const double c = x->pair.own, s = x->pair.mate;
    snlp_set_two(inverse, j, mate, (snlp_two){p * c * c + q * s * s, (p - q) * c * s, p * s * s + q * c * c});
}

/* `before` holds the pivots as the factorization found them. */
static void set_pivots(snlp_rank *rank, const snlp_doubt *list, const snlp_two *before) {
    snlp_pivots *inverse = &rank->stored->inverse;
    for (int32_t k = 0; k < rank->doubted; k++) {
        const snlp_doubt *x = &list[k], *other = k + 1 < rank->doubted && x[1].variable == x->variable ? x + 1 : NULL;
        const int32_t j = x->variable, mate = inverse->mate[j];
        snlp_eigenpair pairs[2];
        if (mate == j) snlp_set_single(inverse, j, before[k].a);
        else snlp_set_two(inverse, j, mate, before[k]);
        snlp_eigenpairs(inverse, j, pairs);
        if (x->value != x->pair.value || (other && other->value != other->pair.value))
            set_pivot(inverse, x, other, pairs);
        k += other != NULL;
    }
}

/* Leaves V'K V z in the sweep's `half`, and V z in v. The pivots in doubt must have zero inverses. */
static void project(snlp_rank *rank, const snlp_doubt *list, const snlp_sweep *sweep, double *v) {
    const int64_t n = rank->stored->symbolic->pattern.n;
    const snlp_solver *solver = rank->solver;
    memset(sweep->divided, 0, (size_t)n * SNLP_LANES * sizeof *v);
    for (int32_t k = 0; k < rank->doubted; k++)
        for (int t = 0; t < TRIALS; t++) {
            const int64_t j = list[k].variable, mate = rank->stored->inverse.mate[j];
            sweep->divided[j * SNLP_LANES + t] += list[k].pair.own * weight_of(list, k, t);
            sweep->divided[mate * SNLP_LANES + t] += list[k].pair.mate * weight_of(list, k, t);
        }
    /* The second round refines v, until K v is as small in the other pivots' rows as the rounding of v allows. */
    for (int round = 0; round < 2; round++) {
        if (round) snlp_sweep_divide(sweep);
        snlp_sweep_backward(sweep, NULL);
        for (int64_t i = 0; i < n; i++)
            for (int t = 0; t < TRIALS; t++) {
                const double step = sweep->divided[i * SNLP_LANES + t];
                v[i * TRIALS + t] = round ? v[i * TRIALS + t] - step : step;
            }
        solver->team->kernels->multiply_with_noise(&solver->rows, solver->scaling->values, n, v, sweep->half);
        snlp_sweep_forward(sweep, NULL);
    }
}

/* Row i of |K||v|. The noise is no less than this, however its samples fall. */
static double row_size(const snlp_solver *solver, int32_t i, const double *v, int trial) {
    const snlp_rows *rows = &solver->rows;
    double size = 0;
    for (int64_t e = rows->start[i]; e < rows->start[i + 1]; e++)
        size += fabs(solver->scaling->values[rows->source[e]] * v[(int64_t)rows->column[e] * TRIALS + trial]);
    return size;
}

static void judge(snlp_rank *rank, snlp_doubt *list, int32_t k, const double *v, const double *y) {
    snlp_doubt *x = &list[k];
    const int32_t mate = rank->stored->inverse.mate[x->variable];
    double square = 0, noise = 0, product = 0, weights = 0;
    for (int t = 0; t < TRIALS; t++) {
        const double found = along(x, mate, y, t), own = fabs(x->pair.own) * row_size(rank->solver, x->variable, v, t);
        const double bound = SNLP_ZERO * snlp_larger(fabs(along(x, mate, y, TRIALS + t)), own);
        const double weight = weight_of(list, k, t);
        square += found * found;
        noise += bound * bound;
        product += found * weight;
        weights += weight * weight;
    }
    if (square <= noise) return;
    const double value = product / weights, scatter = square - value * product;
    const bool known = scatter <= AGREEMENT * AGREEMENT * square;
    rank->unresolved += !known;
    const double change = value - x->pair.value;
    x->value = known && change * change * weights > fabs(scatter) + noise ? value : x->pair.value;
    rank->margin = fmin(rank->margin, fabs(x->value) / x->error);
}

/* v'Kv in twice the working precision, for the first trial's v. */
static double exact_form(const snlp_solver *solver, const double *v) {
    const snlp_rows *rows = &solver->rows;
    double high = 0, low = 0;
    for (int64_t i = 0; i < solver->stored->symbolic->pattern.n; i++)
        for (int64_t e = rows->start[i]; v[i * TRIALS] && e < rows->start[i + 1]; e++) {
            const double entry = solver->scaling->values[rows->source[e]];
            const double own = v[i * TRIALS], other = v[(int64_t)rows->column[e] * TRIALS], pair = own * other;
            const volatile double term = entry * pair; /* rounded here, never fused into the sum */
            const double sum = high + term, part = sum - high;
            low += (high - (sum - part)) + (term - part) + fma(entry, pair, -term) + entry * fma(own, other, -pair);
            high = sum;
        }
    return high + low;
}

/* The value of a lone zero where the spectrum has no gap. */
static double value_without_gap(snlp_rank *rank, const snlp_doubt *x, const snlp_sweep *sweep, double *v) {
    const int32_t doubted = rank->doubted;
    rank->doubted = 1;
    if (doubted > 1) project(rank, x, sweep, v);
    rank->doubted = doubted;
    const double weight = weight_of(x, 0, 0), value = exact_form(rank->solver, v) / weight / weight;
    return fabs(value) > EXACTLY_ZERO * x->error ? value : 0;
}

static void resolve(snlp_rank *rank, snlp_doubt *list, snlp_two *before, double *v) {
    snlp_stored *l = rank->stored;
    const snlp_sweep sweep = snlp_sweep_of(rank->solver, SNLP_LANES);
    for (int32_t k = 0; k < rank->doubted; k++) {
        const int32_t j = list[k].variable;
        before[k] = (snlp_two){l->inverse.diagonal[j], l->inverse.coupling[j], l->inverse.diagonal[l->inverse.mate[j]]};
    }
    set_pivots(rank, list, before);
    project(rank, list, &sweep, v);
    int32_t zeros = 0, last = 0;
    for (int32_t k = 0; k < rank->doubted; k++) {
        judge(rank, list, k, v, sweep.half);
        if (!list[k].value) zeros++, last = k;
    }
    set_pivots(rank, list, before);
    if (zeros == 1 && !rank->unresolved && rank->margin * l->symbolic->pattern.n <= NO_GAP) {
        list[last].value = value_without_gap(rank, &list[last], &sweep, v);
        if (list[last].value) rank->margin = fabs(list[last].value) / list[last].error;
        set_pivots(rank, list, before);
    }
    for (const snlp_doubt *x = list; x < list + rank->doubted; x++) {
        l->tally.negative += (x->value < 0) - (x->pair.value < 0);
        l->tally.zero += !x->value - !x->pair.value;
        if (!x->value) rank->hidden_error = snlp_larger(rank->hidden_error, x->error);
    }
}

snlp_status snlp_find_zeros(snlp_rank *rank) {
    rank->doubted = rank->unresolved = 0;
    rank->hidden_error = 0;
    rank->margin = INFINITY;
    snlp_status status = snlp_alarm(rank) ? snlp_list_doubts(rank) : SNLP_OK;
    if (status || !rank->doubted) return status;
    if (snlp_interrupted()) return SNLP_INTERRUPTED;
    snlp_scratch s = {0};
    double *v = SNLP_TAKE(&s, double, TRIALS *(int64_t)rank->stored->symbolic->pattern.n);
    snlp_two *before = SNLP_TAKE(&s, snlp_two, rank->doubted);
    status = s.failed ? SNLP_OUT_OF_MEMORY : snlp_reserve_solve(rank->solver, SNLP_LANES);
    if (!status) status = snlp_prepare_residuals(rank->solver);
    if (!status) resolve(rank, (snlp_doubt *)rank->doubts.data, before, v);
    return snlp_finish(&s, status);
}

bool snlp_rank_is_clear(const snlp_rank *rank) { return !rank->unresolved && rank->hidden_error <= BLURRED; }

void snlp_rank_release(snlp_rank *rank) {
    snlp_buffer_release(&rank->samples);
    snlp_buffer_release(&rank->doubts);
}
