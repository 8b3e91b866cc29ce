#include "linalg/numeric/panel.h"

void snlp_adopt_delayed(snlp_panel *panel, const snlp_panel *child, const int32_t *rows, int32_t at) {
    const int64_t height = snlp_up8(panel->order), summed = child->eliminated + child->delayed;
    for (int64_t t = child->eliminated, j = at; t < summed; t++, j++) {
        const double *column = child->values + t * snlp_up8(child->order);
        panel->rows[j] = child->rows[t];
        memcpy(panel->values + j * height + j, column + t, (size_t)(summed - t) * sizeof *column);
        for (int64_t i = summed; i < child->order; i++) {
            const int64_t row = rows[i - summed];
            panel->values[row < j ? row * height + j : j * height + row] = column[i];
        }
    }
}

snlp_panel *snlp_append_panel(snlp_arena *arena, snlp_chain *chain, int32_t f, int32_t order, int32_t columns) {
    const int64_t header = 8 + snlp_up8(order / 2 + 1);
    double *space = snlp_arena_take(arena, header + snlp_up8(order) * columns);
    if (!space) return NULL;
    snlp_panel *panel = (snlp_panel *)space;
    *panel = (snlp_panel){
        .front = f, .order = order, .rows = (int32_t *)(space + 8), .values = space + header, .previous = chain->last};
    *(chain->last ? &chain->last->next : &chain->first) = panel;
    return chain->last = panel;
}

void snlp_record_pivots(snlp_stored *stored, const snlp_elimination *e, snlp_tally *tally) {
    for (int32_t t = 0; t < e->done; t++) {
        const snlp_two pivot = {e->d.diagonal[t], e->d.coupling[t], e->d.diagonal[e->d.mate[t]]};
        if (e->d.mate[t] == t) {
            snlp_set_single(&stored->inverse, e->rows[t], pivot.a ? 1 / pivot.a : 0);
            tally->negative += pivot.a < 0, tally->zero += pivot.a == 0;
        } else if (e->d.mate[t] > t) {
            snlp_set_two(&stored->inverse, e->rows[t], e->rows[t + 1], snlp_invert(pivot));
            tally->negative += snlp_negative_count(pivot);
            tally->two_by_two++;
        }
    }
}

bool snlp_begin_elimination(snlp_worker *worker, const snlp_panel *panel, int32_t columns, snlp_rule rule,
                            snlp_elimination *e, int32_t **spare) {
    const int64_t height = snlp_up8(panel->order);
    double *space = snlp_reserve(&worker->pivoting, 3 * height + snlp_elimination_work(panel->order, columns));
    if (!space) return false;
    *spare = (int32_t *)(space + 2 * height);
    *e = (snlp_elimination){
        .kernels = worker->team->kernels,
        .rule = rule,
        .values = panel->values,
        .height = height,
        .order = panel->order,
        .columns = columns,
        .rows = panel->rows,
        .d = {space, space + height, *spare + height},
        .work = space + 3 * height,
    };
    return true;
}
