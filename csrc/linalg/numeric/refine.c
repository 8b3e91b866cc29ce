#include "linalg/numeric/refine.h"

#include <float.h>

enum { MOST_STEPS = 10 };

/* A large correction along a direction next to null brings its own rounding errors, and only the next step shows the
 * gain. So while the error is above POOR, the first steps are kept unless they lose more than SETBACK. */
static const double POOR = 1e-13, SETBACK = 8;
enum { STEPS_ON_TRUST = 2 };

/* An inconsistent system can get a huge x, beside which any residual looks small. With a singular matrix, K x therefore
 * counts as no more than this many times b. Shifted factors give the larger x. */
static const double SINGULAR_GAIN = 1e6, SHIFTED_GAIN = 1e4;

static snlp_status list_rows(snlp_solver *solver) {
    const snlp_symbolic *s = solver->stored->symbolic;
    const snlp_matrix *a = &s->pattern;
    int32_t *variable = SNLP_NEW(int32_t, a->n);
    snlp_rows *rows = &solver->rows;
    if (!rows->column) rows->column = SNLP_NEW(int32_t, 2 * a->start[a->n]);
    if (!rows->source) rows->source = SNLP_NEW(uint32_t, 2 * a->start[a->n]);
    if (variable && rows->column && rows->source) rows->start = SNLP_ZEROS(int64_t, (int64_t)a->n + 2);
    for (int32_t j = 0; rows->start && j < a->n; j++) variable[s->permutation[j]] = j;
    for (int pass = 0; rows->start && pass < 2; pass++) {
        int64_t *next = rows->start + 1;
        for (int32_t j = 0; j < a->n; j++)
            for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
                const int32_t ends[2] = {variable[j], variable[a->index[e]]};
                for (int k = ends[0] == ends[1]; k < 2; k++) {
                    const int64_t at = next[ends[k] + !pass]++;
                    if (pass) rows->column[at] = ends[!k], rows->source[at] = (uint32_t)e;
                }
            }
        if (!pass) snlp_accumulate(next, a->n);
    }
    snlp_release(variable);
    return rows->start ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

snlp_status snlp_prepare_residuals(snlp_solver *solver) {
    if (!solver->rows.start && list_rows(solver)) return SNLP_OUT_OF_MEMORY;
    if (solver->norm[0] >= 0) return SNLP_OK;
    const snlp_rows *rows = &solver->rows;
    const double *scale = solver->scaling->by_variable;
    solver->norm[0] = solver->norm[1] = 0;
    for (int32_t i = 0; i < solver->stored->symbolic->pattern.n; i++) {
        double plain = 0, scaled = 0;
        for (int64_t e = rows->start[i]; e < rows->start[i + 1]; e++) {
            const double size = fabs(solver->scaling->values[rows->source[e]]);
            plain += size / scale[rows->column[e]];
            scaled += size;
        }
        solver->norm[0] = snlp_larger(solver->norm[0], plain / scale[i]);
        solver->norm[1] = snlp_larger(solver->norm[1], scaled);
    }
    return SNLP_OK;
}

typedef struct {
    const snlp_sweep *sweep;
    const snlp_sides *sides;
    double *b, *best;
    bool better[SNLP_LANES]; /* the lanes in which the sweep's `divided` beats `best` */
    snlp_extents extents[SNLP_RANGES];
} refinement;

static void load(void *context, int range, int64_t begin, int64_t end) {
    (void)range;
    const refinement *r = context;
    const int64_t lanes = r->sweep->lanes;
    snlp_sweep_load(r->sweep, r->sides, begin, end, r->b);
    memcpy(r->sweep->half + begin * lanes, r->b + begin * lanes, (size_t)((end - begin) * lanes) * sizeof *r->b);
}

static void store(void *context, int range, int64_t begin, int64_t end) {
    (void)range;
    const refinement *r = context;
    snlp_sweep_store(r->sweep, r->sides, begin, end, r->best);
}

static void add_best(void *context, int range, int64_t begin, int64_t end) {
    (void)range;
    const refinement *r = context;
    for (int64_t i = begin * r->sweep->lanes; i < end * r->sweep->lanes; i++) r->sweep->divided[i] += r->best[i];
}

static void keep_better(void *context, int range, int64_t begin, int64_t end) {
    (void)range;
    const refinement *r = context;
    const int lanes = r->sweep->lanes;
    for (int64_t i = begin * lanes; i < end * lanes; i++)
        if (r->better[i & (lanes - 1)]) r->best[i] = r->sweep->divided[i];
}

static void find_residual(void *context, int range, int64_t begin, int64_t end) {
    refinement *r = context;
    const snlp_solver *solver = r->sweep->solver;
    const snlp_residual residual = {
        .rows = &solver->rows,
        .values = solver->scaling->values,
        .scale = solver->scaling->by_variable,
        .b = r->b,
        .x = r->sweep->divided,
        .r = r->sweep->half,
    };
    solver->team->kernels->sweeps[r->sweep->lanes > 1].residual(&residual, begin, end, &r->extents[range]);
}

/* The backward error of the system as given, and the worse of that and the scaled system's, which sees small rows. */
typedef struct {
    double plain, worse;
} backward_error;

static backward_error error_of(const refinement *r, int ranges, int lane) {
    const snlp_solver *solver = r->sweep->solver;
    const double gain = solver->shifted ? SHIFTED_GAIN : SINGULAR_GAIN;
    double error[2];
    for (int k = 0; k < 2; k++) {
        double b = 0, x = 0, residual = 0;
        for (const snlp_extents *e = r->extents; e < r->extents + ranges; e++) {
            b = snlp_larger(b, e->b[k][lane]);
            x = snlp_larger(x, e->x[k][lane]);
            residual = snlp_larger(residual, e->r[k][lane]);
        }
        if (x == INFINITY) return (backward_error){INFINITY, INFINITY};
        const double product = fmin(solver->norm[k] * x, solver->stored->tally.zero ? gain * b : INFINITY);
        error[k] = residual && residual < INFINITY ? residual / (product + b) : residual;
    }
    return (backward_error){error[0], snlp_larger(error[0], error[1])};
}

double snlp_refine(const snlp_sweep *sweep, const snlp_sides *sides, double tolerance, double *work) {
    refinement r = {.sweep = sweep, .sides = sides, .b = work};
    r.best = work + sweep->lanes * (int64_t)sweep->solver->stored->symbolic->pattern.n;
    backward_error error[SNLP_LANES] = {{0}};
    bool done[SNLP_LANES] = {0};
    snlp_sweep_ranges(sweep, load, &r);
    for (int step = 0, open = sides->count; open; step++) {
        snlp_sweep_solve(sweep, NULL);
        if (step) snlp_sweep_ranges(sweep, add_best, &r);
        const int ranges = snlp_sweep_ranges(sweep, find_residual, &r);
        int improved = 0;
        for (int k = 0; k < sweep->lanes; k++) {
            const backward_error next = error_of(&r, ranges, k);
            const bool trusted =
                !step || (step <= STEPS_ON_TRUST && error[k].worse > POOR && next.worse < SETBACK * error[k].worse);
            r.better[k] = !done[k] && (trusted || next.worse < error[k].worse);
            if (done[k]) continue;
            const bool slow = !trusted && !(next.worse < error[k].worse / 2);
            done[k] = slow || step == MOST_STEPS || next.worse <= snlp_larger(tolerance, DBL_EPSILON);
            if (r.better[k]) error[k] = next;
            if (k < sides->count) open -= done[k], improved += r.better[k];
        }
        if (!open && improved == sides->count) r.best = sweep->divided;
        else snlp_sweep_ranges(sweep, keep_better, &r);
    }
    snlp_sweep_ranges(sweep, store, &r);
    double worst = 0;
    for (int k = 0; k < sides->count; k++) worst = snlp_larger(worst, error[k].plain);
    return worst;
}
