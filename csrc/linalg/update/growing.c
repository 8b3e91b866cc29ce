#include "linalg/update/growing.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"

bool snlp_growing_reserve(snlp_growing *matrix, int32_t rows, int64_t entries) {
    int64_t all_rows = (int64_t)matrix->rows + rows, all_entries = matrix->entries + entries;
    if (all_rows > matrix->row_capacity || !matrix->row) {
        int64_t capacity = all_rows + all_rows / 8 + 16;
        snlp_row *row = capacity <= INT32_MAX ? snlp_reallocate(matrix->row, capacity, sizeof *row) : NULL;
        if (!row) return false;
        matrix->row = row;
        matrix->row_capacity = (int32_t)capacity;
    }
    if (all_entries > matrix->entry_capacity || !matrix->value) {
        int64_t capacity = all_entries + all_entries / 8 + 64;
        int32_t *index = snlp_reallocate(matrix->index, capacity, sizeof *index);
        if (!index) return false;
        matrix->index = index;
        double *value = snlp_reallocate(matrix->value, capacity, sizeof *value);
        if (!value) return false;
        matrix->value = value;
        matrix->entry_capacity = capacity;
    }
    return true;
}

void snlp_growing_free(snlp_growing *matrix) {
    snlp_release(matrix->row);
    snlp_release(matrix->index);
    snlp_release(matrix->value);
    *matrix = (snlp_growing){0};
}

bool snlp_growing_load(snlp_growing *matrix, int32_t n, const int64_t *start, const int32_t *index,
                       const double *value) {
    if (!snlp_growing_reserve(matrix, n, start[n])) return false;
    snlp_row *row = memset(matrix->row, 0, sizeof *row * n);
    for (int64_t p = 0; p < start[n]; p++) row[index[p]].count++;
    for (int32_t i = 0; i < n; i++) {
        row[i].first = matrix->entries;
        matrix->entries += row[i].count;
        row[i].count = 0;
    }
    for (int32_t j = 0; j < n; j++)
        for (int64_t p = start[j]; p < start[j + 1]; p++) {
            if (index[p] == j) {
                row[j].diagonal = value[p];
                continue;
            }
            int64_t place = row[index[p]].first + row[index[p]].count++;
            matrix->index[place] = j;
            matrix->value[place] = value[p];
        }
    matrix->rows = n;
    return true;
}

/* The state of a compaction. Each new row is summed in dense arrays, then stored. */
typedef struct {
    const snlp_growing *old;
    int32_t *renumbered;     /* -1 for a row that goes */
    int64_t *first_term;     /* for each old row, a list of its entries in the eliminated rows, ended by -1 */
    int64_t *next_term;      /* indexed by entry */
    int32_t *term_row;       /* indexed by entry */
    int32_t *touched, count; /* the columns of the row being summed */
    double *sum, *magnitude;
} compaction;

/* A rank-one term of up to so many entries adds little to the factorization, and saves it a row. */
static const double FOLDED_ENTRIES = 4096, FOLDED_PER_ROW = 0.25;

static bool is_eliminated(const snlp_growing *matrix, const snlp_row *row) {
    return row->kind == SNLP_ROW_HIDDEN &&
           (double)row->count * row->count <= FOLDED_ENTRIES + FOLDED_PER_ROW * matrix->rows;
}

static void add(compaction *c, int32_t old_column, double value) {
    int32_t j = c->renumbered[old_column];
    if (j < 0 || value == 0) return;
    if (c->magnitude[j] == 0) c->touched[c->count++] = j;
    c->sum[j] += value;
    c->magnitude[j] += fabs(value);
}

/* Adds the entries of an old row, times a weight, up to a column. */
static void add_row(compaction *c, const snlp_row *row, double weight, int32_t last) {
    for (int64_t p = row->first; p < row->first + row->count; p++)
        if (c->old->index[p] <= last) add(c, c->old->index[p], weight * c->old->value[p]);
}

static bool copy_row(compaction *c, int32_t i, snlp_growing *compact) {
    const snlp_growing *old = c->old;
    add_row(c, &old->row[i], 1, i);
    add(c, i, old->row[i].diagonal);
    for (int64_t p = c->first_term[i]; p >= 0; p = c->next_term[p]) {
        const snlp_row *term = &old->row[c->term_row[p]];
        add_row(c, term, -old->value[p] / term->diagonal, i);
    }
    if (!snlp_growing_reserve(compact, 1, c->count)) return false;
    snlp_row row = {.first = compact->entries, .kind = old->row[i].kind};
    while (c->count) {
        /* What cancels to rounding error is zero: scaling would make a pivot of it. */
        int32_t j = c->touched[--c->count];
        double value = fabs(c->sum[j]) < 8 * DBL_EPSILON * c->magnitude[j] ? 0 : c->sum[j];
        c->sum[j] = c->magnitude[j] = 0;
        if (j == compact->rows) {
            row.diagonal = value;
        } else if (value != 0) {
            compact->index[compact->entries] = j;
            compact->value[compact->entries++] = value;
            row.count++;
        }
    }
    compact->row[compact->rows++] = row;
    return true;
}

static bool copy_rows(compaction *c, snlp_growing *compact) {
    const snlp_growing *old = c->old;
    int32_t kept = 0;
    for (int32_t i = 0; i < old->rows; i++) {
        c->renumbered[i] = old->row[i].kind == SNLP_ROW_VISIBLE ? kept++ : -1;
        c->first_term[i] = -1;
    }
    for (int32_t i = 0; i < old->rows; i++) {
        const snlp_row *row = &old->row[i];
        if (!is_eliminated(old, row)) {
            if (row->kind == SNLP_ROW_HIDDEN) c->renumbered[i] = kept++;
            continue;
        }
        for (int64_t p = row->first; p < row->first + row->count; p++) {
            c->term_row[p] = i;
            c->next_term[p] = c->first_term[old->index[p]];
            c->first_term[old->index[p]] = p;
        }
    }
    if (!snlp_growing_reserve(compact, kept, old->entries)) return false;
    for (snlp_row_kind kind = SNLP_ROW_VISIBLE; kind <= SNLP_ROW_HIDDEN; kind++)
        for (int32_t i = 0; i < old->rows; i++)
            if (old->row[i].kind == kind && c->renumbered[i] >= 0 && !copy_row(c, i, compact)) return false;
    return true;
}

bool snlp_growing_compact(const snlp_growing *matrix, snlp_growing *compact) {
    int64_t rows = matrix->rows;
    int32_t *indices = SNLP_NEW(int32_t, 2 * rows + matrix->entries);
    int64_t *links = SNLP_NEW(int64_t, rows + matrix->entries);
    double *sums = SNLP_ZEROS(double, 2 * rows);
    bool done = indices && links && sums;
    if (done) {
        compaction c = {.old = matrix,
                        .renumbered = indices,
                        .touched = indices + rows,
                        .term_row = indices + 2 * rows,
                        .first_term = links,
                        .next_term = links + rows,
                        .sum = sums,
                        .magnitude = sums + rows};
        done = copy_rows(&c, compact);
    }
    snlp_release(indices);
    snlp_release(links);
    snlp_release(sums);
    return done;
}

bool snlp_growing_columns(const snlp_growing *matrix, snlp_triangle *triangle) {
    int32_t n = matrix->rows;
    *triangle = (snlp_triangle){n, SNLP_ZEROS(int64_t, (int64_t)n + 1), SNLP_NEW(int32_t, matrix->entries + n),
                                SNLP_NEW(double, matrix->entries + n)};
    if (!triangle->start || !triangle->index || !triangle->value) return false;
    int64_t *end = triangle->start;
    for (const snlp_row *row = matrix->row; row < matrix->row + n; row++)
        for (int64_t p = row->first; p < row->first + row->count; p++) end[matrix->index[p]]++;
    for (int32_t j = 0; j <= n; j++) end[j] += (j ? end[j - 1] : 0) + (j < n);
    /* Filling each column from its end sorts it, and leaves its start behind. */
    for (int32_t i = n - 1; i >= 0; i--) {
        const snlp_row *row = &matrix->row[i];
        triangle->index[--end[i]] = i;
        triangle->value[end[i]] = row->diagonal;
        for (int64_t p = row->first; p < row->first + row->count; p++) {
            int64_t place = --end[matrix->index[p]];
            triangle->index[place] = i;
            triangle->value[place] = matrix->value[p];
        }
    }
    return true;
}

void snlp_triangle_free(snlp_triangle *triangle) {
    snlp_release(triangle->start);
    snlp_release(triangle->index);
    snlp_release(triangle->value);
}

double snlp_growing_subtract(const snlp_growing *matrix, const double *x, double *r, double *work) {
    for (int32_t i = 0; i < matrix->rows; i++) {
        const snlp_row *row = &matrix->row[i];
        double sum = row->diagonal * x[i], magnitude = fabs(sum);
        for (int64_t p = row->first; p < row->first + row->count; p++) {
            int32_t j = matrix->index[p];
            double across = matrix->value[p] * x[j], down = matrix->value[p] * x[i];
            sum += across;
            magnitude += fabs(across);
            r[j] -= down;
            work[j] += fabs(down);
        }
        r[i] -= sum;
        work[i] = magnitude;
    }
    double largest = 0;
    for (int32_t i = 0; i < matrix->rows; i++) {
        if (matrix->row[i].kind == SNLP_ROW_DELETED) r[i] = 0;
        else if (work[i] > largest) largest = work[i];
    }
    return largest;
}
