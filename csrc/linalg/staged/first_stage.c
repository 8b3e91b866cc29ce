/* The first stage (sections 4.1 to 4.3): a principal submatrix with a positive eigenvalue for each of its variables and
 * a negative one for each of its constraints. Each strategy proposes one, and its factorization has the last word. */
#include "linalg/staged/staged.h"

/* The basis comes from LU, unless K takes more flops than these in all and for each entry. Then a matching is tried
 * first: on a mesh it costs far less, and usually serves. */
static const double CHEAP_FLOPS = 1e7, CHEAP_FLOPS_PER_ENTRY = 300;

/* A basis has been pivoted on already, so a large stage does without strict pivoting and without a search for zeros. */
enum { LARGE_ORDER = 5000 };
static const double LOOSE_THRESHOLD = 1e-6, STRICT_THRESHOLD = 1e-2, ZERO_PIVOT = 1e-14;

/* A scaled row of J that elimination shrinks to the first number depends on the others. The searches leave it out from
 * the second on: beside a positive definite H, its pivot is the square of that. */
static const double DEPENDENT = 1e-11, WEAK = 1e-4;

/* A matched basis is given up if its inverse, scaled, is larger than this. */
static const double LARGEST_INVERSE = 1e4;

/* The search starts from the smallest positive diagonal, unless that would fill in more neighbors than these. */
enum { MOST_NEIGHBORS = 64 };

typedef struct {
    const snlp_matrix *a;
    int32_t variables;
    int8_t *member;     /* for each row of K */
    int32_t *partner;   /* the tiles, in the submatrix */
    int32_t *row;       /* the row of K that each of the submatrix's is */
    snlp_submatrix sub; /* as last factored */
    snlp_factor *factor;
    bool is_costly, is_right;
} stage;

static bool stands_alone(const stage *s, int32_t i) { return i >= s->variables && s->a->values[s->a->start[i]] != 0; }

/* Borders a stage with each row, in the order of elimination, that keeps its inertia right. `row` may be NULL. */
static snlp_status keep_right_pivots(snlp_factor *f, const double *values, int32_t variables, double growth,
                                     const int32_t *row, int8_t *member) {
    const int32_t n = f->symbolic->pattern.n, *order = f->symbolic->permutation;
    double *pivots = SNLP_NEW(double, n);
    const snlp_status status = pivots ? snlp_leave_out(f, values, variables, growth, pivots) : SNLP_OUT_OF_MEMORY;
    for (int32_t j = 0; j < n && !status; j++) member[row ? row[order[j]] : order[j]] = !snlp_is_left_out(f, j);
    snlp_release(pivots);
    return status;
}

/* The row of the smallest positive diagonal entry, or -1. */
static int32_t first_of_search(const snlp_matrix *h) {
    int32_t first = -1;
    for (int32_t j = 0; j < h->n; j++)
        if (h->values[h->start[j]] > 0 && (first < 0 || h->values[h->start[j]] < h->values[h->start[first]])) first = j;
    int64_t neighbors = first < 0 ? 0 : h->start[first + 1] - h->start[first] - 1;
    for (int64_t e = 0; first >= 0 && e < h->start[first]; e++) neighbors += h->index[e] == first;
    return neighbors <= MOST_NEIGHBORS ? first : -1;
}

/* Fills the order of a factor with the given row moved to the front, and replaces the factor by one in that order. */
static snlp_status put_first(const snlp_matrix *h, int32_t first, int32_t *order, snlp_factor **factor) {
    order[0] = first;
    for (int32_t k = 0, at = 1; k < h->n; k++)
        if ((*factor)->symbolic->permutation[k] != first) order[at++] = (*factor)->symbolic->permutation[k];
    snlp_factor_free(*factor);
    return snlp_plan_factor(h, &(snlp_plan){.permutation = order}, factor);
}

/* Makes the variables of the stage a positive definite block of H. */
static snlp_status search_hessian(stage *s, snlp_first_stage kind) {
    for (int32_t i = 0; i < s->a->n; i++) s->member[i] = i < s->variables, s->partner[i] = i;
    const snlp_matrix h = snlp_extract(s->a, s->member, s->row, &s->sub);
    const int32_t first = kind == SNLP_SEARCH ? first_of_search(&h) : -1;
    const double growth = kind == SNLP_SEARCH ? INFINITY : SNLP_CHOLESKY_GROWTH;
    snlp_factor *factor;
    snlp_status status = snlp_plan_factor(&h, &(snlp_plan){.partner = s->partner}, &factor);
    if (!status && first >= 0) status = put_first(&h, first, s->partner, &factor);
    if (!status) status = keep_right_pivots(factor, h.values, h.n, growth, NULL, s->member);
    snlp_factor_free(factor);
    return status;
}

static int32_t count_variables(const stage *s) {
    int32_t count = 0;
    for (int32_t j = 0; j < s->variables; j++) count += s->member[j];
    return count;
}

/* Adds the constraints that have a diagonal of their own, which never harm, and factors the stage. */
static snlp_status factor_stage(stage *s) {
    for (int32_t i = s->variables; i < s->a->n; i++) s->member[i] |= stands_alone(s, i);
    const snlp_matrix k = snlp_extract(s->a, s->member, s->row, &s->sub);
    const int32_t variables = count_variables(s);
    snlp_inertia inertia = {0};
    snlp_factor_free(s->factor);
    s->factor = NULL;
    snlp_status status = snlp_find_tiles(&k, variables, s->partner);
    if (!status) status = snlp_plan_factor(&k, &(snlp_plan){.partner = s->partner}, &s->factor);
    if (!status && k.n > LARGE_ORDER) status = snlp_factor_set(s->factor, SNLP_PIVOT_THRESHOLD, LOOSE_THRESHOLD);
    if (!status && k.n > LARGE_ORDER) status = snlp_factor_set(s->factor, SNLP_ZERO_TOLERANCE, ZERO_PIVOT);
    if (!status) status = snlp_refactor(s->factor, k.values);
    if (!status) status = snlp_factor_inertia(s->factor, &inertia);
    s->is_right = !status && inertia.positive == variables && !inertia.zero;
    return status == SNLP_NOT_FINITE ? SNLP_OK : status;
}

/* The constraints that take part get variables that do. With `tiling` the stage is then those pairs; without, it keeps
 * all its variables. Returns whether each constraint that cannot stand alone has a variable. */
static bool adopt_basis(stage *s, const int32_t *chosen, bool tiling) {
    bool complete = true;
    if (tiling) memset(s->member, 0, (size_t)s->variables);
    for (int32_t i = s->variables; i < s->a->n; i++) {
        const int32_t j = chosen[i - s->variables];
        s->member[i] = j >= 0;
        if (j >= 0) s->member[j] = true;
        complete &= j >= 0 || stands_alone(s, i);
    }
    return complete;
}

static snlp_status match_basis(stage *s, const int8_t *takes_part, int32_t *chosen) {
    const snlp_matrix k = snlp_extract(s->a, takes_part, s->row, &s->sub);
    int32_t variables = 0;
    while (variables < k.n && s->row[variables] < s->variables) variables++;
    const snlp_status status = snlp_find_tiles(&k, variables, s->partner);
    snlp_fill(chosen, s->a->n - s->variables, -1);
    for (int32_t i = variables; i < k.n && !status; i++)
        if (s->partner[i] != i) chosen[s->row[i] - s->variables] = s->row[s->partner[i]];
    return status;
}

static snlp_status test_basis(stage *s) {
    double *work = SNLP_NEW(double, s->a->n);
    const int32_t variables = count_variables(s);
    if (work) s->is_right = snlp_inverse_norm(s->factor, variables, variables, work) <= LARGEST_INVERSE;
    snlp_release(work);
    return work ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

/* Gives the constraints a basis and factors the stage. With `tiling` any variable may serve, and else those of the
 * stage. Constraints that can stand alone get no variable, unless `all` should. */
static snlp_status factor_with_basis(stage *s, bool tiling, bool all) {
    snlp_scratch t = {0};
    const int32_t n = s->a->n;
    int8_t *takes_part = SNLP_TAKE(&t, int8_t, n);
    int32_t *chosen = SNLP_TAKE(&t, int32_t, n - s->variables);
    if (t.failed) return snlp_finish(&t, SNLP_OUT_OF_MEMORY);
    bool needed = false;
    for (int32_t i = 0; i < n; i++) {
        takes_part[i] = i < s->variables ? tiling || s->member[i] : all || !stands_alone(s, i);
        needed |= i >= s->variables && takes_part[i];
    }
    snlp_status status = SNLP_OK;
    s->is_right = false;
    if (needed && s->is_costly) {
        status = match_basis(s, takes_part, chosen);
        if (!status && adopt_basis(s, chosen, tiling)) status = factor_stage(s);
        if (!status && s->is_right) status = test_basis(s);
    }
    if (status || s->is_right) return snlp_finish(&t, status);
    snlp_fill(chosen, n - s->variables, -1);
    if (needed) status = snlp_choose_basis(s->a, s->variables, takes_part, tiling ? DEPENDENT : WEAK, chosen);
    if (!status) adopt_basis(s, chosen, tiling), status = factor_stage(s);
    return snlp_finish(&t, status);
}

static int32_t count_constraints(const stage *s) {
    int32_t count = 0;
    for (int32_t i = s->variables; i < s->a->n; i++) count += s->member[i];
    return count;
}

/* Where D is large, or rounding decides, the proposal may have the wrong inertia. It then loses the rows at fault. If
 * that fails too, a search of H keeps its variables, and the other strategies a basis, which H cannot spoil. */
static snlp_status mend(stage *s, snlp_first_stage kind) {
    const int32_t n = s->a->n, constraints = count_constraints(s);
    snlp_status status = snlp_factor_set(s->factor, SNLP_PIVOT_THRESHOLD, STRICT_THRESHOLD);
    if (!status)
        status =
            keep_right_pivots(s->factor, s->sub.values, count_variables(s), SNLP_CHOLESKY_GROWTH, s->row, s->member);
    if (!status) status = factor_stage(s);
    if (status || (s->is_right && !(kind == SNLP_TILING && count_constraints(s) < constraints))) return status;
    memset(s->member + s->variables, 0, (size_t)(n - s->variables));
    status = kind == SNLP_SEARCH || kind == SNLP_CHOLESKY ? factor_stage(s) : factor_with_basis(s, true, false);
    if (status || s->is_right) return status;
    memset(s->member, 0, (size_t)n);
    return factor_stage(s);
}

/* A constraint that can stand alone must not take the variable that another one needs. */
static snlp_status choose_tiles(stage *s) {
    const snlp_status status = factor_with_basis(s, true, true);
    bool lacks = false, any_alone = false;
    for (int32_t i = s->variables; i < s->a->n; i++) lacks |= !s->member[i], any_alone |= stands_alone(s, i);
    return !status && lacks && any_alone ? factor_with_basis(s, true, false) : status;
}

static snlp_status propose(stage *s, snlp_first_stage kind, snlp_factor *whole) {
    if (kind == SNLP_TILING) return choose_tiles(s);
    const snlp_status status = kind == SNLP_REFINED_SEARCH ? keep_right_pivots(whole, s->a->values, s->variables,
                                                                               SNLP_CHOLESKY_GROWTH, NULL, s->member)
                                                           : search_hessian(s, kind);
    return status ? status : kind == SNLP_REFINED_SEARCH ? factor_stage(s) : factor_with_basis(s, false, false);
}

snlp_status snlp_factor_first_stage(const snlp_matrix *a, int32_t variables, snlp_first_stage kind, snlp_factor *whole,
                                    int32_t *stages, int32_t *tile, snlp_factor **first) {
    snlp_scratch t = {0};
    stage s = {
        .a = a,
        .variables = variables,
        .is_costly = whole->symbolic->flops > CHEAP_FLOPS + CHEAP_FLOPS_PER_ENTRY * (double)a->start[a->n],
        .member = SNLP_TAKE_ZEROS(&t, int8_t, a->n),
        .partner = SNLP_TAKE(&t, int32_t, a->n),
        .row = SNLP_TAKE(&t, int32_t, a->n),
        .sub = {.start = SNLP_TAKE(&t, int64_t, (int64_t)a->n + 1),
                .index = SNLP_TAKE(&t, int32_t, a->start[a->n]),
                .values = SNLP_TAKE(&t, double, a->start[a->n]),
                .position = SNLP_TAKE(&t, int32_t, a->n)},
    };
    snlp_status status = t.failed ? SNLP_OUT_OF_MEMORY : propose(&s, kind, whole);
    if (!status && !s.is_right) status = mend(&s, kind);
    for (int32_t i = 0; i < a->n && !status; i++) {
        const int32_t k = s.sub.position[i];
        stages[i] = s.member[i] ? 1 : 2;
        if (i >= variables) tile[i - variables] = s.member[i] && s.partner[k] != k ? s.row[s.partner[k]] : -1;
    }
    if (status) snlp_factor_free(s.factor);
    *first = status ? NULL : s.factor;
    return snlp_finish(&t, status);
}
