#include "qp/system.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/ldl.h"
#include "linalg/update/border.h"

enum { BORDER_CAPACITY = 100, REFINEMENTS = 10, SMALL_ORDER = 1000 };
static const double MASKED = INFINITY; /* in place of a diagonal entry */
static const double BORDER_TOLERANCE = 1e-13, POOR_ERROR = 1e-8;
static const double NO_CURVATURE = 1e-100; /* of a slack: the inverse of less would swamp its row */
static const double SLOW_REFINEMENT = 0.5; /* a step that leaves more of the error is the last */
static const double BEARABLE_ERROR = 1e-3; /* in a few solves in a row, since each next step mends the last */
enum { BEARABLE_SOLVES = 4 };
/* The matrix is most often quasi-definite, and then needs no pivoting. Delaying its tiny pivots can fill it in. */
static const double THRESHOLDS[] = {1e-15, 1e-8, 1e-5, 1e-2};

struct snlp_system {
    snlp_qp *qp;
    int32_t order, size; /* n + m, and n + 2m */
    snlp_factor *factor;
    snlp_border *border;
    bool solvable;
    bool is_filled;   /* delayed pivots made the last factors much larger than predicted */
    int poor_solves;  /* in a row */
    int64_t entries;  /* of L, as the analysis predicts them */
    int64_t negative; /* eigenvalues of the factored matrix */
    const double *diagonal;
    const int8_t *state;
    double *values, *masked;              /* the program's entries, and those factored */
    double *factored, *bordered, *wanted; /* diagonals: in the factors, with the border, and asked for */
    int64_t *row_start, *row_entry;       /* the strict lower triangle by rows, as positions in the columns */
    int32_t *row_column, *column_index;
    double *reduced, *residual, *terms, *trial;
};

void snlp_qp_multiply(const snlp_qp *qp, const double *w, double *restrict sum, double *restrict terms) {
    for (int32_t j = 0; j < qp->n; j++) {
        double along = qp->values[qp->start[j]] * w[j], magnitude = fabs(along);
        for (int64_t p = qp->start[j] + 1; p < qp->start[j + 1]; p++) {
            int32_t i = qp->index[p];
            double across = qp->values[p] * w[i], down = qp->values[p] * w[j];
            along += across;
            magnitude += fabs(across);
            sum[i] += down;
            terms[i] += fabs(down);
        }
        sum[j] += along;
        terms[j] += magnitude;
    }
    for (int32_t i = qp->n, s = i + qp->m; i < qp->n + qp->m; i++, s++) {
        sum[i] -= w[s];
        sum[s] -= w[i];
        terms[i] += fabs(w[s]);
        terms[s] += fabs(w[i]);
    }
}

static void index_rows(snlp_system *system) {
    const snlp_qp *qp = system->qp;
    int64_t *end = system->row_start;
    for (int32_t j = 0; j < qp->n; j++)
        for (int64_t p = qp->start[j] + 1; p < qp->start[j + 1]; p++) end[qp->index[p]]++;
    for (int32_t i = 0; i < system->order; i++) end[i + 1] += end[i];
    for (int32_t j = qp->n - 1; j >= 0; j--)
        for (int64_t p = qp->start[j] + 1; p < qp->start[j + 1]; p++) {
            int64_t place = --end[qp->index[p]];
            system->row_entry[place] = p;
            system->row_column[place] = j;
        }
}

snlp_status snlp_system_create(snlp_qp *qp, const snlp_symbolic *symbolic, int threads, snlp_system **result) {
    snlp_system *system = *result = SNLP_ZEROS(snlp_system, 1);
    if (!system) return SNLP_OUT_OF_MEMORY;
    int64_t order = system->order = qp->n + qp->m, size = system->size = qp->n + 2 * qp->m, entries = qp->start[order];
    system->qp = qp;
    system->entries = snlp_symbolic_statistics(symbolic).entries;
    system->values = SNLP_ZEROS(double, 2 * entries + 4 * order + 3 * size);
    system->row_start = SNLP_ZEROS(int64_t, order + 1 + entries);
    system->row_column = SNLP_NEW(int32_t, entries + order);
    system->border =
        snlp_border_create(system->order, order < BORDER_CAPACITY ? (int32_t)order : BORDER_CAPACITY, BORDER_TOLERANCE);
    if (!system->values || !system->row_start || !system->row_column || !system->border) return SNLP_OUT_OF_MEMORY;
    system->masked = system->values + entries;
    system->factored = system->masked + entries;
    system->bordered = system->factored + order;
    system->wanted = system->bordered + order;
    system->reduced = system->wanted + order;
    system->residual = system->reduced + order;
    system->terms = system->residual + size;
    system->trial = system->terms + size;
    system->row_entry = system->row_start + order + 1;
    system->column_index = system->row_column + entries;
    index_rows(system);
    snlp_status status = snlp_factor_create(symbolic, &system->factor);
    if (!status) status = snlp_factor_set(system->factor, SNLP_THREADS, threads);
    if (!status) status = snlp_factor_set(system->factor, SNLP_ZERO_TOLERANCE, 0);
    return status ? status : snlp_factor_set(system->factor, SNLP_MAX_NEGATIVE, qp->m);
}

void snlp_system_free(snlp_system *system) {
    if (!system) return;
    snlp_border_free(system->border);
    snlp_factor_free(system->factor);
    snlp_release(system->values);
    snlp_release(system->row_start);
    snlp_release(system->row_column);
    snlp_release(system);
}

void snlp_system_relax(snlp_system *system) {
    if (system->qp->care > 0 && system->is_filled) system->qp->care--;
}

void snlp_system_load(snlp_system *system) {
    size_t bytes = sizeof(double) * system->qp->start[system->order];
    if (!memcmp(system->values, system->qp->values, bytes)) return;
    memcpy(system->values, system->qp->values, bytes);
    snlp_system_relax(system);
    system->solvable = false;
}

bool snlp_system_is_solvable(const snlp_system *system) { return system->solvable; }

/* A free slack without curvature idles its row: the row's multiplier is then known. */
static double wanted_diagonal(const snlp_system *system, int32_t i) {
    const snlp_qp *qp = system->qp;
    if (i < qp->n) return system->state[i] ? MASKED : system->values[qp->start[i]] + system->diagonal[i];
    if (system->state[i + qp->m]) return system->diagonal[i];
    double curvature = system->diagonal[i + qp->m];
    return curvature > NO_CURVATURE ? system->diagonal[i] - 1 / curvature : MASKED;
}

static snlp_status factor_once(snlp_system *system) {
    snlp_qp *qp = system->qp;
    const double *wanted = system->wanted;
    for (int32_t j = 0; j < system->order; j++) {
        bool masked = wanted[j] == MASKED;
        system->masked[qp->start[j]] = !masked ? wanted[j] : j < qp->n ? 1 : -1;
        for (int64_t p = qp->start[j] + 1; p < qp->start[j + 1]; p++)
            system->masked[p] = masked || wanted[qp->index[p]] == MASKED ? 0 : system->values[p];
        system->factored[j] = system->bordered[j] = wanted[j];
    }
    snlp_border_reset(system->border, system->factor);
    snlp_factor_set(system->factor, SNLP_PIVOT_THRESHOLD, THRESHOLDS[system->qp->care]);
    snlp_inertia inertia = {0};
    snlp_status status = snlp_refactor(system->factor, system->masked);
    if (!status) status = snlp_factor_inertia(system->factor, &inertia);
    qp->counts.factorizations++;
    system->solvable = !status && !inertia.zero;
    system->negative = inertia.negative;
    if (!status) system->is_filled = 2 * snlp_factor_statistics(system->factor).entries > 3 * system->entries;
    return status ? status : inertia.zero || inertia.negative != qp->m ? SNLP_WRONG_INERTIA : SNLP_OK;
}

static bool take_more_care(snlp_system *system) {
    if (system->qp->care + 1 == sizeof THRESHOLDS / sizeof *THRESHOLDS) return false;
    system->qp->care++;
    return true;
}

/* An inertia that the matrix cannot have calls for stricter pivoting. */
static snlp_status refactor(snlp_system *system) {
    snlp_status status = factor_once(system);
    while (status == SNLP_WRONG_INERTIA && system->qp->convex && take_more_care(system)) status = factor_once(system);
    return status;
}

/* Sorts an entry of a row that joins the system into the border's column or its corner. */
static void gather(snlp_system *system, int32_t j, double value, int32_t *count, double *corner) {
    if (value == 0) return;
    if (system->factored[j] != MASKED) {
        system->column_index[*count] = j;
        system->reduced[(*count)++] = value;
    } else if (system->bordered[j] != MASKED) {
        corner[snlp_border_find(system->border, j)] = value;
    }
}

/* A row that the factors mask is bordered by its own entries. Any other takes a unit column, which holds its unknown
 * at zero or changes its diagonal entry. */
static bool add_to_border(snlp_system *system, int32_t i) {
    const snlp_qp *qp = system->qp;
    double corner[BORDER_CAPACITY + 1] = {0}, *last = corner + snlp_border_size(system->border);
    int32_t count = 0;
    if (system->factored[i] == MASKED) {
        for (int64_t p = system->row_start[i]; p < system->row_start[i + 1]; p++)
            gather(system, system->row_column[p], system->values[system->row_entry[p]], &count, corner);
        for (int64_t p = qp->start[i] + 1; p < qp->start[i + 1]; p++)
            gather(system, qp->index[p], system->values[p], &count, corner);
        *last = system->wanted[i];
    } else {
        gather(system, i, 1, &count, corner);
        *last = -1 / (system->wanted[i] - system->factored[i]);
    }
    return snlp_border_append(system->border, i, count, system->column_index, system->reduced, corner);
}

static bool update_border(snlp_system *system) {
    for (int32_t i = 0; i < system->order; i++) {
        if (system->wanted[i] == system->bordered[i]) continue;
        if (system->bordered[i] != system->factored[i]) {
            if (!snlp_border_remove(system->border, snlp_border_find(system->border, i))) return false;
            system->bordered[i] = system->factored[i];
        }
        if (system->wanted[i] != system->factored[i] && !add_to_border(system, i)) return false;
        system->bordered[i] = system->wanted[i];
        system->qp->counts.updates++;
    }
    return true;
}

/* The negative eigenvalues beyond those of a strictly convex program. */
static int64_t excess_negative(const snlp_system *system) {
    int64_t excess = system->negative - system->qp->m + snlp_border_negative(system->border);
    for (int32_t k = 0; k < snlp_border_size(system->border); k++) {
        int32_t i = snlp_border_label(system->border, k);
        bool is_row = i >= system->qp->n;
        if (system->factored[i] == MASKED) excess -= is_row;
        else if (system->bordered[i] == MASKED) excess -= !is_row;
        else excess -= system->bordered[i] > system->factored[i];
    }
    return excess;
}

static bool is_cheaper_to_update(const snlp_system *system, int64_t changes) {
    double k = (double)snlp_border_size(system->border) + (double)changes;
    double each = (double)snlp_factor_statistics(system->factor).entries + 12 * k * k;
    double spent = snlp_border_overhead(system->border);
    return spent + (double)changes * each < snlp_factor_cost(system->factor, system->order);
}

snlp_status snlp_system_prepare(snlp_system *system, const double *diagonal, const int8_t *state) {
    double started = snlp_seconds();
    system->diagonal = diagonal;
    system->state = state;
    int64_t changes = 0;
    for (int32_t i = 0; i < system->order; i++) {
        system->wanted[i] = wanted_diagonal(system, i);
        changes += system->wanted[i] != system->bordered[i];
    }
    bool updated = system->solvable && (!changes || (is_cheaper_to_update(system, changes) && update_border(system)));
    int64_t excess = updated ? excess_negative(system) : 0;
    bool is_possible = excess == 0 || (excess > 0 && !system->qp->convex);
    snlp_status status = !updated || !is_possible ? refactor(system) : excess ? SNLP_WRONG_INERTIA : SNLP_OK;
    system->qp->counts.seconds += snlp_seconds() - started;
    return status;
}

/* The right-hand side once the slacks are eliminated. */
static void reduce(const snlp_system *system, const double *b, double *reduced) {
    int32_t n = system->qp->n, m = system->qp->m;
    memcpy(reduced, b, sizeof(double) * system->order);
    for (int32_t i = n; i < n + m; i++) {
        if (system->state[i + m] || b[i + m] == 0) continue;
        if (system->wanted[i] != MASKED) {
            reduced[i] += b[i + m] / system->diagonal[i + m];
            continue;
        }
        for (int64_t p = system->row_start[i]; p < system->row_start[i + 1]; p++)
            reduced[system->row_column[p]] += system->values[system->row_entry[p]] * b[i + m];
    }
    for (int32_t i = 0; i < n + m; i++)
        if (system->wanted[i] == MASKED) reduced[i] = 0;
}

/* Each free slack follows from the better conditioned of its two equations. */
static void recover_slacks(const snlp_system *system, const double *b, double *p) {
    int32_t n = system->qp->n, m = system->qp->m;
    for (int32_t i = n, s = n + m; i < n + m; i++, s++) {
        if (system->wanted[i] == MASKED) p[i] = -b[s];
        if (system->state[s]) {
            p[s] = 0;
        } else if (system->diagonal[s] > 1) {
            p[s] = (b[s] + p[i]) / system->diagonal[s];
        } else {
            double sum = system->diagonal[i] * p[i] - b[i];
            for (int64_t k = system->row_start[i]; k < system->row_start[i + 1]; k++)
                sum += system->values[system->row_entry[k]] * p[system->row_column[k]];
            p[s] = sum;
        }
    }
}

static void solve_once(snlp_system *system, const double *b, double *p) {
    double t[BORDER_CAPACITY];
    int32_t size = snlp_border_size(system->border);
    reduce(system, b, p);
    for (int32_t k = 0; k < size; k++) {
        int32_t i = snlp_border_label(system->border, k);
        t[k] = system->factored[i] == MASKED ? p[i] : 0;
    }
    snlp_border_solve(system->border, p, t);
    for (int32_t k = 0; k < size; k++) {
        int32_t i = snlp_border_label(system->border, k);
        if (system->factored[i] == MASKED) p[i] = t[k];
        else if (system->wanted[i] == MASKED) p[i] = 0;
    }
    recover_slacks(system, b, p);
    system->qp->counts.solves++;
}

/* Fills the residual, and returns the larger backward error of the primal and the dual equations. Each has its own
 * scale, unless it all but vanishes beside the other. */
static double backward_error(snlp_system *system, const double *b, const double *p) {
    double *residual = system->residual, *terms = system->terms, worst[2] = {0}, scale[2] = {0}, total = 0;
    for (int32_t i = 0; i < system->size; i++) {
        residual[i] = system->diagonal[i] * p[i];
        terms[i] = fabs(residual[i]) + fabs(b[i]);
    }
    snlp_qp_multiply(system->qp, p, residual, terms);
    for (int32_t i = 0; i < system->size; i++) {
        residual[i] = system->state[i] ? 0 : b[i] - residual[i];
        if (system->state[i]) continue;
        int block = i >= system->qp->n && i < system->order;
        total += residual[i];
        if (fabs(residual[i]) > worst[block]) worst[block] = fabs(residual[i]);
        if (terms[i] > scale[block]) scale[block] = terms[i];
    }
    double least = 1e-12 * fmax(scale[0], scale[1]) + 1e-300;
    return isfinite(total) ? fmax(worst[0] / (scale[0] + least), worst[1] / (scale[1] + least)) : INFINITY;
}

static double solve_refined(snlp_system *system, const double *b, double *p, double tolerance) {
    solve_once(system, b, p);
    double error = backward_error(system, b, p), *trial = system->trial;
    for (int step = 0; step < REFINEMENTS && error > tolerance && error < INFINITY; step++) {
        solve_once(system, system->residual, trial);
        for (int32_t i = 0; i < system->size; i++) trial[i] += p[i];
        double before = error, reached = backward_error(system, b, trial);
        if (reached >= before) break;
        error = reached;
        memcpy(p, trial, sizeof(double) * system->size);
        if (error > SLOW_REFINEMENT * before) break;
    }
    return error;
}

snlp_status snlp_system_solve(snlp_system *system, const double *b, double *p, double tolerance) {
    double started = snlp_seconds(), error;
    snlp_status status = SNLP_OK;
    while (!status && (error = solve_refined(system, b, p, tolerance)) > fmax(POOR_ERROR, tolerance)) {
        /* Stricter pivoting may fill a large matrix in: the next step can mend a moderate error more cheaply. */
        bool is_bearable =
            system->order > SMALL_ORDER && error < BEARABLE_ERROR && system->poor_solves < BEARABLE_SOLVES;
        if (!snlp_border_size(system->border) && (is_bearable || !take_more_care(system))) break;
        status = refactor(system);
    }
    system->poor_solves = error > fmax(POOR_ERROR, tolerance) ? system->poor_solves + 1 : 0;
    system->qp->counts.seconds += snlp_seconds() - started;
    return status ? status : error < INFINITY ? SNLP_OK : SNLP_WRONG_INERTIA;
}
