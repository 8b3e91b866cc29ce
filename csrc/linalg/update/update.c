/* A matrix that changes by rows and rank-one terms, solved by bordering its last factorization.
 *
 * Every change is first recorded in the matrix itself. If the border cannot follow it, or has become a burden, the
 * factorization is marked stale, and the next question about the matrix renews it. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "linalg/ldl.h"
#include "linalg/update/border.h"
#include "linalg/update/growing.h"

enum { BORDER_CAPACITY = 160, REFINEMENTS = 8 };
static const double PIVOT_TOLERANCE = 1e-10; /* a smaller relative pivot is left to the sparse factorization */
static const double CAREFUL_THRESHOLD = 0.3, CAREFUL_ZERO = 1e-13; /* so that rounding does not hide a zero there */
static const double TARGET_ERROR = 1e-14, TOLERATED_ERROR = 1e-12;
static const double ANALYSIS_COST = 400; /* operations for each entry of the matrix */

struct snlp_updater {
    snlp_growing matrix;
    int32_t order, capacity;
    int32_t *visible;   /* the row of `matrix` behind each row that the caller sees */
    int32_t *index;     /* workspace for a column of the border */
    double *work;       /* four vectors of length `capacity` */
    int32_t factored;   /* the leading rows of `matrix` that `factor` covers */
    snlp_factor *factor;
    snlp_border *border;
    snlp_inertia base;  /* of those rows */
    double renewal_cost;
    bool stale;
    bool in_doubt; /* a change since the last factorization may have left the matrix singular */
    int64_t factorizations;
};

void snlp_updater_free(snlp_updater *update) {
    if (!update) return;
    snlp_border_free(update->border);
    snlp_factor_free(update->factor);
    snlp_growing_free(&update->matrix);
    snlp_release(update->visible);
    snlp_release(update->index);
    snlp_release(update->work);
    snlp_release(update);
}

/* Grows the vectors to the rows that the matrix has room for. */
static bool reserve_vectors(snlp_updater *update) {
    int32_t capacity = update->matrix.row_capacity;
    if (capacity <= update->capacity) return true;
    int32_t *visible = snlp_reallocate(update->visible, capacity, sizeof *visible);
    if (visible) update->visible = visible;
    int32_t *index = snlp_reallocate(update->index, capacity, sizeof *index);
    if (index) update->index = index;
    double *work = snlp_reallocate(update->work, 4 * (int64_t)capacity, sizeof *work);
    if (work) update->work = work;
    if (!visible || !index || !work) return false;
    update->capacity = capacity;
    return true;
}

static snlp_status factor_triangle(snlp_updater *update, int32_t n, const int64_t *start, const int32_t *index,
                                   const double *values) {
    snlp_symbolic *symbolic = NULL;
    snlp_status status = snlp_analyze(n, start, index, values, NULL, &symbolic);
    if (!status) status = snlp_factor_create(symbolic, &update->factor);
    snlp_symbolic_free(symbolic);
    if (!status && update->in_doubt) {
        snlp_factor_set(update->factor, SNLP_PIVOT_THRESHOLD, CAREFUL_THRESHOLD);
        snlp_factor_set(update->factor, SNLP_ZERO_TOLERANCE, CAREFUL_ZERO);
    }
    if (!status) status = snlp_refactor(update->factor, values);
    if (!status) status = snlp_factor_inertia(update->factor, &update->base);
    if (status) return status;
    update->border = snlp_border_create(n, BORDER_CAPACITY, PIVOT_TOLERANCE);
    if (!update->border) return SNLP_OUT_OF_MEMORY;
    snlp_border_reset(update->border, update->factor);
    update->factored = n;
    update->renewal_cost = snlp_factor_cost(update->factor, n) + ANALYSIS_COST * ((double)start[n] + n + 1000);
    update->factorizations++;
    update->stale = false;
    update->in_doubt = update->base.zero;
    return SNLP_OK;
}

/* Factors the matrix as it stands, and empties the border. */
static snlp_status renew(snlp_updater *update) {
    update->stale = true;
    snlp_border_free(update->border);
    snlp_factor_free(update->factor);
    update->border = NULL;
    update->factor = NULL;

    snlp_growing compact = {0};
    if (!snlp_growing_compact(&update->matrix, &compact)) {
        snlp_growing_free(&compact);
        return SNLP_OUT_OF_MEMORY;
    }
    snlp_growing_free(&update->matrix);
    update->matrix = compact;
    for (int32_t i = 0; i < update->order; i++) update->visible[i] = i;

    snlp_triangle t;
    snlp_status status = SNLP_OUT_OF_MEMORY;
    if (snlp_growing_columns(&compact, &t)) status = factor_triangle(update, t.n, t.start, t.index, t.value);
    snlp_triangle_free(&t);
    return status;
}

static bool all_finite(int64_t count, const double *values) {
    for (int64_t p = 0; p < count; p++)
        if (!isfinite(values[p])) return false;
    return true;
}

snlp_status snlp_updater_create(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                               snlp_updater **result) {
    if (!result) return SNLP_BAD_ARGUMENT;
    *result = NULL;
    snlp_updater *update = SNLP_ZEROS(snlp_updater, 1);
    if (!update) return SNLP_OUT_OF_MEMORY;
    snlp_status status = factor_triangle(update, n, start, index, values);
    if (!status && !(snlp_growing_load(&update->matrix, n, start, index, values) && reserve_vectors(update)))
        status = SNLP_OUT_OF_MEMORY;
    for (; !status && update->order < n; update->order++) update->visible[update->order] = update->order;
    if (status) snlp_updater_free(update);
    else *result = update;
    return status;
}

/* Whether the border should follow the next change. A singular factorization cannot be bordered. */
static bool keeps_bordering(snlp_updater *update) {
    update->stale = update->stale || update->base.zero || snlp_border_size(update->border) == BORDER_CAPACITY ||
                    snlp_border_overhead(update->border) > update->renewal_cost;
    return !update->stale;
}

static bool border_last_row(snlp_updater *update) {
    const snlp_growing *matrix = &update->matrix;
    const snlp_row *row = &matrix->row[matrix->rows - 1];
    double corner[BORDER_CAPACITY + 1] = {0}, *value = update->work;
    int32_t count = 0;
    for (int64_t p = row->first; p < row->first + row->count; p++) {
        if (matrix->index[p] >= update->factored) {
            corner[snlp_border_find(update->border, matrix->index[p])] = matrix->value[p];
        } else {
            update->index[count] = matrix->index[p];
            value[count++] = matrix->value[p];
        }
    }
    corner[snlp_border_size(update->border)] = row->diagonal;
    return snlp_border_append(update->border, matrix->rows - 1, count, update->index, value, corner);
}

/* Records a row whose entries are `weight` times the caller's. */
static snlp_status add_row(snlp_updater *update, snlp_row_kind kind, int32_t count, const int32_t *index,
                           const double *values, double weight, double diagonal) {
    if (!update || count < 0 || (count && (!index || !values))) return SNLP_BAD_ARGUMENT;
    if (!isfinite(weight) || !isfinite(diagonal)) return SNLP_NOT_FINITE;
    for (int32_t p = 0; p < count; p++) {
        if (index[p] < 0 || index[p] >= update->order) return SNLP_BAD_ARGUMENT;
        if (p && index[p] <= index[p - 1]) return SNLP_BAD_PATTERN;
        double value = weight * values[p];
        if (!isfinite(kind == SNLP_ROW_HIDDEN ? value * value : value)) return SNLP_NOT_FINITE;
    }
    if (weight == 0) return SNLP_OK;
    snlp_growing *matrix = &update->matrix;
    if (!snlp_growing_reserve(matrix, 1, count) || !reserve_vectors(update)) return SNLP_OUT_OF_MEMORY;
    if (kind == SNLP_ROW_VISIBLE) update->visible[update->order++] = matrix->rows;
    matrix->row[matrix->rows++] = (snlp_row){matrix->entries, count, kind, diagonal};
    for (int32_t p = 0; p < count; p++) {
        matrix->index[matrix->entries] = update->visible[index[p]];
        matrix->value[matrix->entries++] = weight * values[p];
    }
    if (!keeps_bordering(update)) return SNLP_OK;
    update->stale = update->in_doubt = !border_last_row(update);
    return SNLP_OK;
}

snlp_status snlp_updater_append(snlp_updater *update, int32_t count, const int32_t *index, const double *values,
                               double diagonal) {
    return add_row(update, SNLP_ROW_VISIBLE, count, index, values, 1, diagonal);
}

snlp_status snlp_updater_rank_one(snlp_updater *update, double sigma, int32_t count, const int32_t *index,
                                 const double *values) {
    return add_row(update, SNLP_ROW_HIDDEN, count, index, values, sqrt(fabs(sigma)), sigma > 0 ? -1 : 1);
}

/* A factored row is deleted by a constraint that holds its unknown at zero. */
static bool border_deletion(snlp_updater *update, int32_t row) {
    if (row >= update->factored) return snlp_border_remove(update->border, snlp_border_find(update->border, row));
    double corner[BORDER_CAPACITY + 1] = {0}, one = 1;
    return snlp_border_append(update->border, row, 1, &row, &one, corner);
}

snlp_status snlp_updater_delete(snlp_updater *update, int32_t i) {
    if (!update || i < 0 || i >= update->order) return SNLP_BAD_ARGUMENT;
    int32_t row = update->visible[i];
    memmove(update->visible + i, update->visible + i + 1, sizeof(int32_t) * (--update->order - i));
    update->matrix.row[row].kind = SNLP_ROW_DELETED;
    if (!keeps_bordering(update)) return SNLP_OK;
    update->stale = update->in_doubt = !border_deletion(update, row);
    return SNLP_OK;
}

int32_t snlp_updater_order(const snlp_updater *update) { return update ? update->order : 0; }
int64_t snlp_updater_factorizations(const snlp_updater *update) { return update ? update->factorizations : 0; }

snlp_status snlp_updater_inertia(snlp_updater *update, snlp_inertia *inertia) {
    if (!update || !inertia) return SNLP_BAD_ARGUMENT;
    snlp_status status = update->stale ? renew(update) : SNLP_OK;
    if (status) return status;
    /* A hidden row adds an eigenvalue with the sign of its diagonal, and a deletion leaves one of each sign. */
    int64_t negative = update->base.negative + snlp_border_negative(update->border);
    for (int32_t i = 0; i < update->matrix.rows; i++) {
        const snlp_row *row = &update->matrix.row[i];
        negative -= row->kind == SNLP_ROW_HIDDEN ? row->diagonal < 0
                                                 : row->kind == SNLP_ROW_DELETED && i < update->factored;
    }
    *inertia = (snlp_inertia){update->order - negative - update->base.zero, negative, update->base.zero};
    return SNLP_OK;
}

/* Overwrites x, which has an entry for each row of the matrix, with an unrefined solution. */
static void solve_once(snlp_updater *update, double *x) {
    double t[BORDER_CAPACITY];
    int32_t size = snlp_border_size(update->border);
    for (int32_t k = 0; k < size; k++) t[k] = x[snlp_border_label(update->border, k)];
    snlp_border_solve(update->border, x, t);
    for (int32_t k = 0; k < size; k++) {
        int32_t row = snlp_border_label(update->border, k);
        x[row] = row < update->factored ? 0 : t[k];
    }
}

/* NaN if any entry is. */
static double largest_magnitude(int32_t count, const double *x) {
    double largest = 0;
    for (int32_t i = 0; i < count; i++)
        if (fabs(x[i]) > largest || isnan(x[i])) largest = fabs(x[i]);
    return largest;
}

/* Leaves the refined solution, by rows of the matrix, at the start of the workspace. Returns its backward error. */
static double solve_refined(snlp_updater *update, const double *b) {
    int32_t rows = update->matrix.rows;
    double *x = update->work, *trial = x + rows, *r = trial + rows, *terms = r + rows;
    double b_size = largest_magnitude(update->order, b), error = INFINITY;
    memset(x, 0, sizeof(double) * rows);
    memset(trial, 0, sizeof(double) * rows);
    for (int32_t i = 0; i < update->order; i++) trial[update->visible[i]] = b[i];
    for (int step = 0; step < REFINEMENTS; step++) {
        solve_once(update, trial);
        for (int32_t i = 0; i < rows; i++) trial[i] += x[i];
        memset(r, 0, sizeof(double) * rows);
        for (int32_t i = 0; i < update->order; i++) r[update->visible[i]] = b[i];
        double size = b_size + snlp_growing_subtract(&update->matrix, trial, r, terms);
        double before = error, reached = largest_magnitude(rows, r) / fmax(size, DBL_MIN);
        if (!(reached < before)) break;
        error = reached;
        memcpy(x, trial, sizeof(double) * rows);
        if (error <= TARGET_ERROR || error > 0.5 * before) break;
        memcpy(trial, r, sizeof(double) * rows);
    }
    return error;
}

snlp_status snlp_updater_solve(snlp_updater *update, int32_t count, double *x, double *error) {
    if (!update || count < 0 || (count && update->order && !x)) return SNLP_BAD_ARGUMENT;
    if (!all_finite((int64_t)count * update->order, x)) return SNLP_NOT_FINITE;
    double worst = 0;
    for (int32_t k = 0; k < count && update->order; k++, x += update->order) {
        if (snlp_interrupted()) return SNLP_INTERRUPTED;
        double reached = update->stale ? INFINITY : solve_refined(update, x);
        if (update->stale || (reached > TOLERATED_ERROR && snlp_border_size(update->border))) {
            snlp_status status = renew(update);
            if (status) return status;
            reached = solve_refined(update, x);
        }
        if (!isfinite(reached)) return SNLP_NOT_FINITE;
        for (int32_t i = 0; i < update->order; i++) x[i] = update->work[update->visible[i]];
        worst = fmax(worst, reached);
    }
    if (error) *error = worst;
    return SNLP_OK;
}
