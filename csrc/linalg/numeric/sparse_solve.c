/* Forward substitution for a sparse right-hand side, along the paths from its entries to the roots. */
#include "linalg/numeric/solver.h"

static int32_t front_of(const snlp_symbolic *s, int32_t variable) {
    int32_t low = 0;
    for (int32_t high = s->front_count; high - low > 1;) {
        const int32_t middle = low + (high - low) / 2;
        *(s->fronts[middle].first <= variable ? &low : &high) = middle;
    }
    return low;
}

/* The variable of each row, then a mark and a place in the list for each front. */
static bool prepare(snlp_solver *solver) {
    const snlp_symbolic *s = solver->stored->symbolic;
    if (solver->position) return true;
    if (!(solver->position = SNLP_ZEROS(int32_t, s->pattern.n + 2 * (int64_t)s->front_count))) return false;
    for (int32_t j = 0; j < s->pattern.n; j++) solver->position[s->permutation[j]] = j;
    return true;
}

static int32_t forward_front(snlp_solver *solver, int32_t k, double *x, int32_t *support, int32_t *rows) {
    const snlp_symbolic *s = solver->stored->symbolic;
    const snlp_front *front = &s->fronts[k];
    int32_t found = 0;
    for (const snlp_panel *panel = snlp_first_panel(solver->stored, k); panel; panel = panel->next) {
        for (int32_t i = 0; i < panel->order; i++) rows[i] = snlp_variable(s, panel->rows[i]);
        solver->team->kernels->sweeps[0].forward_panel(panel, rows, x, solver->team->workers->gathered.data);
        for (int32_t t = 0; !panel->combines && t < panel->eliminated; t++) support[found++] = rows[t];
        if (panel == solver->stored->fronts[k].panel) return found;
    }
    for (int32_t j = front->first; j < front->first + front->pivots; j++) {
        *support++ = j;
        for (int64_t e = s->column_start[j]; x[j] && e < s->column_start[j + 1]; e++)
            x[snlp_variable(s, s->column_rows[e])] -= solver->stored->columns[e] * x[j];
    }
    return front->pivots;
}

int32_t snlp_sweep_sparse(snlp_solver *solver, int32_t count, const int32_t *index, const double *values, double *half,
                          int32_t *support) {
    const snlp_symbolic *s = solver->stored->symbolic;
    if (!prepare(solver)) return -1;
    int32_t *marked = solver->position + s->pattern.n, *list = marked + s->front_count, top = s->front_count, found = 0;
    /* Each new path ends at a front of an earlier one, so stacking them in front keeps children before parents. */
    for (int32_t e = 0; e < count; e++) {
        const int32_t variable = solver->position[index[e]];
        int32_t length = 0;
        half[variable] += values[e] * solver->scaling->by_variable[variable];
        for (int32_t k = front_of(s, variable); k >= 0 && !marked[k]; k = s->fronts[k].parent)
            marked[list[length++] = k] = 1;
        while (length) list[--top] = list[--length];
    }
    for (; top < s->front_count; top++) {
        found += forward_front(solver, list[top], half, support + found, (int32_t *)solver->solution.data);
        marked[list[top]] = 0;
    }
    return found;
}
