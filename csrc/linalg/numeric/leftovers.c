/* Under control: what becomes of the columns of a panel that no acceptable pivot took. */
#include "linalg/numeric/pivoting.h"

/* At a root, constraints may cause multipliers this large before a variable that they might mend is left out. */
static const double LAST_LIMIT = 1e10;

/* Counts the positive eigenvalues of the leftover block, by factoring a copy with any pivots. */
static snlp_status count_positive(snlp_worker *worker, const snlp_elimination *e, int32_t *positive) {
    const int32_t order = e->columns - e->done;
    const int64_t height = snlp_up8(order);
    snlp_buffer buffer = {0};
    double *space = snlp_reserve(&buffer, height * (order + 3) + snlp_elimination_work(order, order));
    if (!space) return SNLP_OUT_OF_MEMORY;
    int32_t *rows = (int32_t *)(space + 2 * height);
    snlp_elimination copy = {
        .kernels = e->kernels,
        .rule = e->rule,
        .values = space + 3 * height,
        .height = height,
        .order = order,
        .columns = order,
        .rows = rows,
        .d = {space, space + height, rows + height},
        .work = space + height * (order + 3),
    };
    copy.rule.control = NULL;
    for (int64_t j = 0; j < order; j++)
        memcpy(copy.values + j * height + j, e->values + (e->done + j) * (e->height + 1),
               (size_t)(order - j) * sizeof *space);
    const snlp_status status = snlp_eliminate(worker, &copy);
    *positive = 0;
    for (int32_t t = 0; t < copy.done; t++) {
        const snlp_two pivot = {copy.d.diagonal[t], copy.d.coupling[t], copy.d.diagonal[copy.d.mate[t]]};
        if (copy.d.mate[t] >= t) *positive += copy.d.mate[t] == t ? pivot.a > 0 : 2 - snlp_negative_count(pivot);
    }
    snlp_buffer_release(&buffer);
    return status;
}

/* Each constraint further up can supply one positive eigenvalue that the leftover variables lack, and no other row can.
 * If they lack more, the inertia of the whole matrix is wrong. */
static snlp_status test_inertia(snlp_worker *worker, snlp_elimination *e) {
    int32_t needed = 0, positive = 0;
    for (int32_t i = e->done; i < e->order; i++) {
        const bool variable = e->rule.control->sign[e->rows[i]] > 0;
        needed += i < e->columns ? variable : -!variable;
    }
    const snlp_status status = needed > 0 ? count_positive(worker, e, &positive) : SNLP_OK;
    if (positive < needed) e->stance = SNLP_COMMITTED;
    if (!status && e->stance == SNLP_PATIENT && needed > 0 && e->order == e->columns) e->rule.control = NULL;
    return status;
}

/* Variables that a constraint further up may yet mend wait for it, unless too many do. */
static snlp_status limit_waiting(snlp_worker *worker, snlp_elimination *e, bool at_root) {
    int32_t waiting = 0;
    for (int32_t i = e->done; i < e->columns; i++) waiting += e->rule.control->sign[e->rows[i]] > 0;
    if (!at_root && waiting <= e->rule.control->most_waiting) return SNLP_OK;
    snlp_status status = SNLP_OK;
    if (at_root) {
        e->rule.limit = snlp_larger(e->rule.limit, LAST_LIMIT);
        status = snlp_eliminate(worker, e);
    }
    e->stance = SNLP_COMMITTED;
    if (!status) status = snlp_eliminate(worker, e);
    e->stance = SNLP_PATIENT;
    return status;
}

snlp_status snlp_settle_leftovers(snlp_worker *worker, snlp_elimination *e, bool at_root) {
    snlp_status status = e->rule.control->shifts ? SNLP_OK : limit_waiting(worker, e, at_root);
    if (e->rule.control->shifts && e->stance == SNLP_PATIENT) {
        status = test_inertia(worker, e);
        /* At a root the test may also show that the inertia is right, and then any pivots will do. */
        if (!status && (e->stance != SNLP_PATIENT || !e->rule.control)) status = snlp_eliminate(worker, e);
    }
    if (status || !at_root || e->done == e->columns) return status;
    const snlp_stance before = e->stance;
    e->stance = SNLP_FINAL;
    status = snlp_eliminate(worker, e);
    e->stance = before;
    return status;
}
