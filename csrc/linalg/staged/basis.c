/* A basis of J: one variable for each independent constraint, chosen by LU with partial pivoting.
 *
 * The constraints are eliminated in a fill-reducing order of JJ', front by front. A variable enters with its first
 * constraint, so each pivot is the largest entry of its row. A front passes on no more variables than it has rows left,
 * and picks them by pivoting too, as in a tournament (Grigori, Demmel and Xiang, 2011). The factors are not kept.
 *
 * Partial pivoting alone can pick an exponentially ill-conditioned basis, as along unstable dynamics. A reduced column
 * is J times a direction that keeps the eliminated rows at zero, so each entry is weighed against the length of that
 * direction. A few random rows, reduced with the others, estimate the length.
 */
#include "linalg/staged/staged.h"

enum { PROBES = 4 };

/* If no more than one row in so many must go, another choice of them would change too little to pay for its LU. */
enum { FEW_MISSING = 200 };

/* A column with more entries than this times the root of m would make JJ' dense, so it is the last resort. */
static const double DENSE = 10;

/* Some columns of J, reduced by the pivots so far. */
typedef struct {
    int32_t rows, count;
    double *values; /* by columns, each with the probes under its rows; the variables follow them */
    int32_t *variable;
} block;

typedef struct {
    int32_t variables, m;
    int64_t *start; /* the columns of J, scaled, without the rows and variables that take no part */
    int32_t *row;
    double *value;
    block dense;         /* the dense columns, which the others leave empty */
    int32_t *front_rows; /* the constraints of the current front */
    int32_t *chosen;
    double negligible;
} search;

static bool create_block(block *b, int32_t rows, int32_t count) {
    *b = (block){rows, count, SNLP_ZEROS(double, ((int64_t)rows + PROBES + 1) * count + 1), NULL};
    if (b->values) b->variable = (int32_t *)(b->values + ((int64_t)rows + PROBES) * count);
    return b->values;
}

static double *column_of(const block *b, int32_t c) { return b->values + c * ((int64_t)b->rows + PROBES); }

/* Takes the largest entry of row t as a pivot, clears the row with it, and moves its column beyond the count. */
static bool eliminate_row(block *b, int32_t t, double negligible) {
    int32_t best = -1;
    double largest = negligible * negligible;
    for (int32_t c = 0; c < b->count; c++) {
        const double *column = column_of(b, c);
        double square = 0;
        for (int k = 0; k < PROBES; k++) square += column[b->rows + k] * column[b->rows + k];
        const double size = column[t] * column[t] / snlp_larger(1, square / PROBES);
        if (size > largest) largest = size, best = c;
    }
    if (best < 0) return false;
    const int32_t last = --b->count, variable = b->variable[best];
    double *pivot = column_of(b, last), *other = column_of(b, best);
    for (int32_t i = t; i < b->rows + PROBES; i++) {
        const double kept = pivot[i];
        pivot[i] = other[i];
        other[i] = kept;
    }
    b->variable[best] = b->variable[last];
    b->variable[last] = variable;
    for (int32_t c = 0; c < last; c++) {
        double *restrict column = column_of(b, c);
        const double multiplier = column[t] / pivot[t];
        if (multiplier == 0) continue;
        for (int32_t i = t + 1; i < b->rows + PROBES; i++) column[i] -= multiplier * pivot[i];
    }
    return true;
}

/* Rows are scaled to one. Columns go only half the way, so that one of rounding errors loses to any other. */
static void scale_entries(search *s, double *largest) {
    for (int64_t e = 0; e < s->start[s->variables]; e++)
        largest[s->row[e]] = snlp_larger(largest[s->row[e]], fabs(s->value[e]));
    for (int32_t j = 0; j < s->variables; j++) {
        double size = SNLP_TINY;
        for (int64_t e = s->start[j]; e < s->start[j + 1]; e++)
            size = snlp_larger(size, fabs(s->value[e] /= largest[s->row[e]]));
        for (int64_t e = s->start[j]; e < s->start[j + 1]; e++) s->value[e] /= sqrt(size);
    }
}

static bool set_dense_columns_aside(search *s) {
    const double most = DENSE * sqrt(s->m);
    int32_t count = 0;
    for (int32_t j = 0; j < s->variables; j++) count += (double)(s->start[j + 1] - s->start[j]) > most;
    if (!create_block(&s->dense, s->m, count)) return false;
    int64_t begin = 0, at = 0;
    for (int32_t j = 0, c = 0; j < s->variables; j++) {
        const int64_t end = s->start[j + 1];
        const bool dense = (double)(end - begin) > most;
        for (int64_t e = begin; e < end; e++) {
            if (dense) column_of(&s->dense, c)[s->row[e]] = s->value[e];
            else s->row[at] = s->row[e], s->value[at++] = s->value[e];
        }
        if (dense) s->dense.variable[c++] = j;
        begin = end;
        s->start[j + 1] = at;
    }
    return true;
}

/* Visits the lower triangle of JJ' row by row: counts each column's entries in next[], or else stores them. */
static void list_products(const search *s, const int64_t *row_start, const int32_t *column, int32_t *seen,
                          int64_t *next, int32_t *index) {
    snlp_fill(seen, s->m, -1);
    for (int32_t i = 0; i < s->m; i++)
        for (int64_t p = row_start[i]; p < row_start[i + 1]; p++)
            for (int64_t e = s->start[column[p]]; s->row[e] < i; e++) {
                const int32_t r = s->row[e];
                if (seen[r] == i) continue;
                seen[r] = i;
                if (index) index[next[r]] = i;
                next[r]++;
            }
}

static snlp_status analyze_products(const search *s, snlp_symbolic **symbolic) {
    snlp_scratch t = {0};
    const int32_t m = s->m;
    const int64_t entries = s->start[s->variables];
    int64_t *row_start = SNLP_TAKE_ZEROS(&t, int64_t, (int64_t)m + 2);
    int64_t *start = SNLP_TAKE_ZEROS(&t, int64_t, (int64_t)m + 2);
    int32_t *column = SNLP_TAKE(&t, int32_t, entries), *work = SNLP_TAKE(&t, int32_t, m);
    if (t.failed) return snlp_finish(&t, SNLP_OUT_OF_MEMORY);
    for (int64_t e = 0; e < entries; e++) row_start[s->row[e] + 2]++;
    snlp_accumulate(row_start + 1, m);
    for (int32_t j = 0; j < s->variables; j++)
        for (int64_t e = s->start[j]; e < s->start[j + 1]; e++) column[row_start[s->row[e] + 1]++] = j;
    list_products(s, row_start, column, work, start + 2, NULL);
    snlp_accumulate(start + 1, m);
    int32_t *index = SNLP_TAKE(&t, int32_t, start[m + 1]);
    if (t.failed) return snlp_finish(&t, SNLP_OUT_OF_MEMORY);
    list_products(s, row_start, column, work, start + 1, index);
    for (int32_t i = 0; i < m; i++) work[i] = i;
    const snlp_matrix products = {m, start, index, NULL};
    return snlp_finish(&t, snlp_analyze_with(&products, &(snlp_plan){.partner = work}, symbolic));
}

/* Links each variable to the front of its first constraint. `front_of` is workspace. */
static void sort_variables(const search *s, const snlp_symbolic *tree, int32_t *front_of, int32_t *head,
                           int32_t *next) {
    for (int32_t f = 0; f < tree->front_count; f++) {
        head[f] = -1;
        for (int32_t t = 0; t < tree->fronts[f].pivots; t++) front_of[tree->permutation[tree->fronts[f].first + t]] = f;
    }
    for (int32_t j = s->variables - 1; j >= 0; j--) {
        int32_t f = tree->front_count;
        for (int64_t e = s->start[j]; e < s->start[j + 1]; e++) f = (int32_t)snlp_min(f, front_of[s->row[e]]);
        if (f == tree->front_count) continue;
        next[j] = head[f];
        head[f] = j;
    }
}

static double random_sign(uint64_t key) {
    for (int round = 0; round < 2; round++) key = (key ^ key >> 29) * 6364136223846793005u + 1442695040888963407u;
    return key >> 63 ? 1 : -1;
}

/* Gathers the columns that a front's children pass on, and those of the variables from `first` on. */
static bool assemble(search *s, const snlp_symbolic *tree, int32_t f, block *passed, int32_t first, const int32_t *next,
                     int32_t *position) {
    const snlp_front *front = &tree->fronts[f];
    const int32_t order = snlp_front_order(front);
    for (int32_t t = 0; t < order; t++) {
        const int32_t k = t < front->pivots ? front->first + t : tree->rows[front->rest_at + t - front->pivots];
        s->front_rows[t] = tree->permutation[snlp_variable(tree, k)];
        position[s->front_rows[t]] = t;
    }
    int32_t count = 0, at = 0;
    for (int32_t j = first; j >= 0; j = next[j]) count++;
    for (int32_t c = front->child; c >= 0; c = tree->fronts[c].sibling) count += passed[c].count;
    block *b = &passed[f];
    if (!create_block(b, order, count)) return false;
    for (int32_t j = first; j >= 0; j = next[j], at++) {
        b->variable[at] = j;
        for (int k = 0; k < PROBES; k++) column_of(b, at)[order + k] = random_sign(PROBES * (uint64_t)j + k);
        for (int64_t e = s->start[j]; e < s->start[j + 1]; e++) column_of(b, at)[position[s->row[e]]] = s->value[e];
    }
    for (int32_t c = front->child; c >= 0; c = tree->fronts[c].sibling) {
        const snlp_front *child = &tree->fronts[c];
        for (int32_t k = 0; k < passed[c].count; k++, at++) {
            const double *rest = column_of(&passed[c], k) + child->pivots;
            b->variable[at] = passed[c].variable[k];
            memcpy(column_of(b, at) + order, rest + child->rest, PROBES * sizeof *rest);
            for (int32_t i = 0; i < child->rest; i++) column_of(b, at)[tree->relative[child->rest_at + i]] = rest[i];
        }
        snlp_release(passed[c].values);
        passed[c].values = NULL;
    }
    return true;
}

static void choose_pivots(search *s, block *b, int32_t pivots) {
    for (int32_t t = 0; t < pivots; t++) {
        if (!eliminate_row(b, t, s->negligible)) continue;
        const double *pivot = column_of(b, b->count);
        s->chosen[s->front_rows[t]] = b->variable[b->count];
        for (int32_t c = 0; c < s->dense.count; c++) {
            double *column = column_of(&s->dense, c);
            const double multiplier = column[s->front_rows[t]] / pivot[t];
            for (int32_t i = t + 1; i < b->rows; i++) column[s->front_rows[i]] -= multiplier * pivot[i];
        }
    }
}

/* Keeps the columns that pivoting on the rest of the rows would take. They span the others. */
static bool thin_out(block *b, int32_t pivots) {
    block trial;
    const int32_t rest = b->rows - pivots, count = b->count;
    if (count <= rest) return true;
    if (!create_block(&trial, rest, count)) return false;
    for (int32_t c = 0; c < count; c++) {
        memcpy(column_of(&trial, c), column_of(b, c) + pivots, ((size_t)rest + PROBES) * sizeof(double));
        trial.variable[c] = c;
    }
    for (int32_t t = 0; t < rest; t++) eliminate_row(&trial, t, 0);
    for (int32_t c = 0; c < trial.count; c++) b->variable[trial.variable[c]] = -1;
    b->count = 0;
    for (int32_t c = 0; c < count; c++) {
        if (b->variable[c] < 0) continue;
        memmove(column_of(b, b->count), column_of(b, c), ((size_t)b->rows + PROBES) * sizeof(double));
        b->variable[b->count++] = b->variable[c];
    }
    snlp_release(trial.values);
    return true;
}

static snlp_status pivot_on_sparse_columns(search *s, const snlp_symbolic *tree) {
    snlp_scratch t = {0};
    block *passed = SNLP_TAKE_ZEROS(&t, block, tree->front_count);
    int32_t *head = SNLP_TAKE(&t, int32_t, tree->front_count), *next = SNLP_TAKE(&t, int32_t, s->variables);
    int32_t *position = SNLP_TAKE(&t, int32_t, s->m);
    if (t.failed) return snlp_finish(&t, SNLP_OUT_OF_MEMORY);
    sort_variables(s, tree, position, head, next);
    snlp_status status = SNLP_OK;
    for (int32_t f = 0; f < tree->front_count && !status; f++) {
        const bool assembled = assemble(s, tree, f, passed, head[f], next, position);
        if (assembled) choose_pivots(s, &passed[f], tree->fronts[f].pivots);
        if (!assembled || !thin_out(&passed[f], tree->fronts[f].pivots)) status = SNLP_OUT_OF_MEMORY;
        else if (!snlp_front_is_small(&tree->fronts[f]) && snlp_interrupted()) status = SNLP_INTERRUPTED;
    }
    for (int32_t f = 0; f < tree->front_count; f++) snlp_release(passed[f].values);
    return snlp_finish(&t, status);
}

static void pivot_on_dense_columns(search *s) {
    for (int32_t i = 0; i < s->m && s->dense.count; i++)
        if (s->chosen[i] < 0 && eliminate_row(&s->dense, i, s->negligible))
            s->chosen[i] = s->dense.variable[s->dense.count];
}

/* Chooses among the columns that have been stored. */
static snlp_status choose(search *s) {
    double *largest = SNLP_ZEROS(double, s->m);
    if (!largest) return SNLP_OUT_OF_MEMORY;
    scale_entries(s, largest);
    snlp_release(largest);
    snlp_fill(s->chosen, s->m, -1);
    snlp_symbolic *tree = NULL;
    snlp_status status = set_dense_columns_aside(s) ? analyze_products(s, &tree) : SNLP_OUT_OF_MEMORY;
    if (!status) status = pivot_on_sparse_columns(s, tree);
    if (!status) pivot_on_dense_columns(s);
    snlp_symbolic_free(tree);
    snlp_release(s->dense.values);
    return status;
}

/* Stores the entries of J whose row and column take part, or their transpose. */
static void store(search *s, const snlp_matrix *a, int32_t variables, const int8_t *takes_part, bool transposed) {
    s->variables = transposed ? a->n - variables : variables;
    s->m = a->n - s->variables;
    int64_t *next = (int64_t *)memset(s->start, 0, ((size_t)a->n + 2) * sizeof *s->start) + 1;
    for (int pass = 0; pass < 2; pass++) {
        for (int32_t j = 0; j < variables; j++)
            for (int64_t e = a->start[j]; e < a->start[j + 1] && takes_part[j]; e++) {
                const int32_t i = a->index[e] - variables, column = transposed ? i : j;
                if (i < 0 || !takes_part[a->index[e]] || a->values[e] == 0) continue;
                if (pass) s->row[next[column]] = transposed ? j : i, s->value[next[column]++] = a->values[e];
                else next[column + 1]++;
            }
        if (!pass) snlp_accumulate(next, s->variables);
    }
}

snlp_status snlp_choose_basis(const snlp_matrix *a, int32_t variables, const int8_t *takes_part, double negligible,
                              int32_t *chosen) {
    snlp_scratch t = {0};
    search s = {
        .start = SNLP_TAKE(&t, int64_t, (int64_t)a->n + 2),
        .row = SNLP_TAKE(&t, int32_t, a->start[variables]),
        .value = SNLP_TAKE(&t, double, a->start[variables]),
        .front_rows = SNLP_TAKE(&t, int32_t, a->n),
        .chosen = chosen,
        .negligible = negligible,
    };
    int8_t *remaining = SNLP_TAKE_ZEROS(&t, int8_t, a->n);
    int32_t *constraint = SNLP_TAKE(&t, int32_t, variables);
    if (t.failed) return snlp_finish(&t, SNLP_OUT_OF_MEMORY);
    store(&s, a, variables, takes_part, false);
    snlp_status status = choose(&s);
    int32_t missing = 0;
    for (int32_t i = variables; i < a->n && !status; i++) {
        remaining[i] = takes_part[i];
        if (chosen[i - variables] >= 0) remaining[chosen[i - variables]] = true;
        else missing += takes_part[i];
    }
    if (status || missing <= (a->n - variables) / FEW_MISSING) return snlp_finish(&t, status);
    /* The rows were taken as they came. Where some must go, the chosen variables now choose among them. */
    store(&s, a, variables, remaining, true);
    s.chosen = constraint;
    status = choose(&s);
    snlp_fill(chosen, a->n - variables, -1);
    for (int32_t j = 0; j < variables && !status; j++)
        if (constraint[j] >= 0) chosen[constraint[j]] = j;
    return snlp_finish(&t, status);
}
