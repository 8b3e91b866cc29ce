#include "model/fault.h"

#include <math.h>
#include <string.h>

static bool is_finite(const snlp_group *group, int64_t term, snlp_term_runner *runner) {
    static const int32_t slots[SNLP_TERM_SIZE + 1]; /* every output goes to one sum */
    double sum = 0;
    snlp_group alone = *group;
    alone.indices.items += term * group->index_width, alone.numbers.items += term * group->number_width;
    runner->sweep.head = &sum, runner->sweep.split = 1;
    runner->run(&alone, &runner->sweep, slots, 0, 1, runner->scratch);
    return isfinite(sum);
}

static void collect_term(const snlp_model *model, const snlp_group *group, const int32_t *record,
                         const int32_t *columns, int32_t *reached, snlp_collector *variables) {
    memset(reached, 0, (size_t)snlp_intermediates(model) * sizeof *reached);
    for (const uint8_t *at = group->shape; at < group->shape + group->shape_length; at += snlp_arity(*at) ? 1 : 2) {
        if (*at != OP_INPUT) continue;
        if (record[at[1]] < model->n) snlp_collect(variables, record[at[1]]);
        else reached[record[at[1]] - model->n] = 1;
    }
    snlp_collect_reached(model, columns, reached, variables);
}

int64_t snlp_find_fault(const snlp_model *model, snlp_term_runner runner, int32_t row, snlp_collector *variables) {
    snlp_gradients plain = {0};
    int32_t *reached = SNLP_ZEROS(int32_t, snlp_intermediates(model));
    int64_t found = reached && snlp_gradients_init(&plain, model) ? -1 : -2;
    if (found == -1) {
        snlp_add_readers(model, row, 1, 1, reached);
        snlp_spread_readers(model, plain.columns, 1, reached);
    }
    for (int32_t g = 0; found == -1 && g < model->group_count; g++) {
        const snlp_group *group = &model->groups[g];
        for (int64_t term = 0; found == -1 && term < group->count; term++) {
            const int32_t *record = group->indices.items + term * group->index_width;
            const bool matters = record[0] == row || (record[0] > model->m && reached[record[0] - model->m]);
            if (!matters || is_finite(group, term, &runner)) continue;
            collect_term(model, group, record, plain.columns, reached, variables);
            found = (int64_t)g << 32 | term;
        }
    }
    snlp_gradients_free(&plain);
    snlp_release(reached);
    return found;
}
