/* Our factorization behind the entry points of HSL_MA97. The analysis waits for the first values, which Ipopt does not
 * have when it asks for one, because they show which rows to pair. */
#include "library/ma97.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "linalg/ldl.h"

enum { CALLERS_ORDERING = 0, AMD = 1, METIS = 3, AUTOMATIC = 5, DEFINITE = 3 };

typedef struct {
    int32_t n;
    int64_t given;  /* how many entries the caller has */
    int64_t *start; /* the pattern without repeats, with every diagonal entry */
    int32_t *index, *permutation;
    int64_t *place; /* of each given entry in that pattern */
    int64_t serial; /* tells it from an earlier analysis at the same address */
    snlp_scratch storage;
} pattern;

typedef struct {
    int64_t serial;
    snlp_factor *factor;
    double *values;
    double threshold; /* of the last factorization */
    int64_t sound;    /* the factorizations so far; negative once there is reason for doubt */
    snlp_ma97_report report;
} factorization;

static int flag_of(snlp_status status) {
    switch (status) {
    case SNLP_OK: return 0;
    case SNLP_OUT_OF_MEMORY:
    case SNLP_TOO_LARGE: return SNLP_MA97_NO_MEMORY;
    case SNLP_NOT_FINITE: return SNLP_MA97_NOT_FINITE;
    case SNLP_BAD_PERMUTATION:
    case SNLP_ORDERING_FAILED: return SNLP_MA97_BAD_ORDERING;
    default: return SNLP_MA97_OUT_OF_SEQUENCE;
    }
}

void ma97_default_control_d(snlp_ma97_control *control) {
    *control = (snlp_ma97_control){.accepts_singular = 1, .ordering = AUTOMATIC, .pivot_threshold = 0.01};
}

static int check_pattern(int n, const int *start, const int *rows, int base) {
    if (n < 0) return SNLP_MA97_BAD_ORDER_OF_MATRIX;
    if (!start || start[0] != base) return SNLP_MA97_BAD_COLUMNS;
    for (int j = 0; j < n; j++)
        if (start[j + 1] < start[j]) return SNLP_MA97_BAD_COLUMNS;
    for (int j = 0; j < n; j++)
        for (int e = start[j] - base; e < start[j + 1] - base; e++)
            if (!rows || rows[e] < j + base || rows[e] - base >= n) return SNLP_MA97_BAD_ROWS;
    return 0;
}

static int compare_rows(const void *a, const void *b) { return *(const int32_t *)a - *(const int32_t *)b; }

/* `where` holds n numbers. */
static void sort_columns(pattern *p, const int *start, const int *rows, int base, int64_t *where) {
    int64_t count = 0;
    for (int32_t j = 0; j < p->n; j++) where[j] = -1;
    for (int32_t j = 0; j < p->n; j++) {
        const int64_t first = p->start[j] = count;
        bool sorted = true;
        where[p->index[count++] = j] = first;
        for (int e = start[j] - base; e < start[j + 1] - base; e++) {
            const int32_t i = rows[e] - base;
            if (where[i] >= first) continue;
            sorted &= i > p->index[count - 1];
            where[i] = count, p->index[count++] = i;
        }
        if (!sorted) qsort(p->index + first, (size_t)(count - first), sizeof(int32_t), compare_rows);
        for (int64_t k = first; k < count; k++) where[p->index[k]] = k;
        for (int e = start[j] - base; e < start[j + 1] - base; e++) p->place[e] = where[rows[e] - base];
    }
    p->start[p->n] = count;
}

static bool invert(int32_t n, const int *position, int base, int32_t *permutation) {
    snlp_fill(permutation, n, -1);
    for (int32_t i = 0; i < n; i++) {
        const int64_t k = position ? (int64_t)position[i] - base : i;
        if (k < 0 || k >= n || permutation[k] >= 0) return false;
        permutation[k] = i;
    }
    return true;
}

/* Ipopt may pass a handle that it has not initialized, so an earlier analysis there is never freed. */
void ma97_analyse_d(int check, int n, const int *start, const int *rows, const double *values, void **analysis,
                    const snlp_ma97_control *control, snlp_ma97_report *report, int *position) {
    static atomic_llong analyses;
    (void)check, (void)values;
    const int base = control->counts_from_one != 0;
    *analysis = NULL;
    *report = (snlp_ma97_report){.flag = check_pattern(n, start, rows, base), .rank = n};
    if (report->flag) return;
    pattern *p = *analysis = SNLP_ZEROS(pattern, 1);
    int64_t *where = SNLP_NEW(int64_t, n);
    if (p) {
        p->n = n, p->given = start[n] - base, p->serial = atomic_fetch_add(&analyses, 1) + 1;
        p->start = SNLP_TAKE(&p->storage, int64_t, (int64_t)n + 1),
        p->place = SNLP_TAKE(&p->storage, int64_t, p->given);
        p->index = SNLP_TAKE(&p->storage, int32_t, p->given + n);
        if (control->ordering == CALLERS_ORDERING) p->permutation = SNLP_TAKE(&p->storage, int32_t, n);
    }
    if (!p || !where || p->storage.failed) report->flag = SNLP_MA97_NO_MEMORY;
    else if (p->permutation && !invert(n, position, base, p->permutation)) report->flag = SNLP_MA97_BAD_ORDERING;
    else sort_columns(p, start, rows, base, where);
    /* Ipopt would answer AMD or METIS by analyzing again whenever it scales. */
    report->ordering = control->ordering;
    snlp_release(where);
    if (report->flag) ma97_free_akeep_d(analysis);
}

static snlp_status plan(const pattern *p, factorization *f) {
    snlp_symbolic *symbolic;
    snlp_status status = snlp_analyze(p->n, p->start, p->index, f->values, p->permutation, &symbolic);
    if (status) return status;
    status = snlp_factor_create(symbolic, &f->factor);
    snlp_symbolic_free(symbolic);
    const char *threads = getenv("SPARSENLP_NUM_THREADS") ? NULL : getenv("OMP_NUM_THREADS");
    if (!status && threads) snlp_factor_set(f->factor, SNLP_THREADS, (double)strtol(threads, NULL, 10));
    return status;
}

/* Telling a tiny pivot from a zero one can cost as much as the factorization. Dependent constraints show at once, so
 * after this many nonsingular matrices only an exact zero counts, as in MA97. That ends for good when a matrix is
 * singular, or when the caller raises the threshold because a solve was inaccurate. */
enum { WATCHED_FACTORIZATIONS = 8 };

static snlp_status refactor(factorization *f, double threshold) {
    if (f->sound && threshold > f->threshold) f->sound = -1;
    snlp_factor_set(f->factor, SNLP_PIVOT_THRESHOLD, fmin(fmax(f->threshold = threshold, 1e-100), 0.5));
    snlp_factor_set(f->factor, SNLP_ZERO_TOLERANCE, f->sound < WATCHED_FACTORIZATIONS ? -1 : 0);
    snlp_inertia inertia;
    snlp_status status = snlp_refactor(f->factor, f->values);
    if (!status) status = snlp_factor_inertia(f->factor, &inertia);
    if (!status && f->sound >= 0) f->sound = inertia.zero ? -1 : f->sound + 1;
    return status;
}

static snlp_ma97_report describe(const pattern *p, const snlp_factor *factor) {
    const snlp_statistics figures = snlp_factor_statistics(factor);
    snlp_inertia inertia;
    snlp_factor_inertia(factor, &inertia);
    return (snlp_ma97_report){
        .rank = p->n - (int)inertia.zero,
        .negative = (int)inertia.negative,
        .largest_front = (int)figures.largest_front,
        .delays = (int)snlp_min(figures.delayed, INT32_MAX),
        .entries = (long)figures.entries,
        .flops = (long)figures.flops,
        .fronts = (int)figures.fronts,
        .two_by_two = (int)figures.two_by_two,
        .ordering = figures.ordering == 2 ? METIS : figures.ordering == 1 ? AMD : CALLERS_ORDERING,
    };
}

void ma97_factor_d(int kind, const int *start, const int *rows, const double *values, void **analysis, void **factor,
                   const snlp_ma97_control *control, snlp_ma97_report *report, double *scale) {
    (void)start, (void)rows;
    const pattern *p = *analysis;
    factorization *f = *factor;
    *report = (snlp_ma97_report){.flag = SNLP_MA97_OUT_OF_SEQUENCE};
    if (!p || (!values && p->given)) return;
    if (!f || f->serial != p->serial) {
        ma97_free_fkeep_d(factor);
        report->flag = SNLP_MA97_NO_MEMORY;
        if (!(f = *factor = SNLP_ZEROS(factorization, 1)) || !(f->values = SNLP_NEW(double, p->start[p->n]))) return;
        f->serial = p->serial;
    }
    memset(f->values, 0, (size_t)p->start[p->n] * sizeof(double));
    for (int64_t e = 0; e < p->given; e++) f->values[p->place[e]] += values[e];
    snlp_status status = f->factor ? SNLP_OK : plan(p, f);
    if (!status) status = refactor(f, control->pivot_threshold);
    f->report = status ? (snlp_ma97_report){.flag = flag_of(status)} : describe(p, f->factor);
    const bool singular = !status && f->report.rank < p->n;
    if (kind == DEFINITE && (singular || f->report.negative)) f->report.flag = SNLP_MA97_NOT_DEFINITE;
    else if (singular) f->report.flag = control->accepts_singular ? SNLP_MA97_SINGULAR_ACCEPTED : SNLP_MA97_SINGULAR;
    for (int32_t i = 0; scale && control->scaling > 0 && i < p->n; i++) scale[i] = 1;
    *report = f->report;
}

void ma97_solve_d(int job, int count, double *x, int stride, void **analysis, void **factor,
                  const snlp_ma97_control *control, snlp_ma97_report *report) {
    (void)control;
    const pattern *p = *analysis;
    const factorization *f = *factor;
    *report = (snlp_ma97_report){.flag = SNLP_MA97_OUT_OF_SEQUENCE};
    if (!p || !f || f->serial != p->serial || f->report.flag < 0) return;
    *report = f->report; /* Ipopt reads the inertia after the solve */
    report->flag = job ? SNLP_MA97_BAD_JOB : count < 1 || stride < p->n ? SNLP_MA97_BAD_RIGHT_SIDES : 0;
    const int together = stride == p->n ? count : 1;
    for (int64_t k = 0; !report->flag && k < count; k += together) {
        const snlp_status status = snlp_solve(f->factor, together, x + k * stride);
        report->flag = flag_of(status);
    }
}

void ma97_factor_solve_d(int kind, const int *start, const int *rows, const double *values, int count, double *x,
                         int stride, void **analysis, void **factor, const snlp_ma97_control *control,
                         snlp_ma97_report *report, double *scale) {
    ma97_factor_d(kind, start, rows, values, analysis, factor, control, report, scale);
    const int warning = report->flag;
    if (warning >= 0) ma97_solve_d(0, count, x, stride, analysis, factor, control, report);
    if (!report->flag) report->flag = warning;
}

void ma97_free_akeep_d(void **analysis) {
    pattern *p = *analysis;
    if (p) snlp_scratch_release(&p->storage);
    snlp_release(p);
    *analysis = NULL;
}

void ma97_free_fkeep_d(void **factor) {
    factorization *f = *factor;
    if (f) snlp_factor_free(f->factor), snlp_release(f->values);
    snlp_release(f);
    *factor = NULL;
}

void ma97_finalise_d(void **analysis, void **factor) { ma97_free_akeep_d(analysis), ma97_free_fkeep_d(factor); }
