/* Sets a chain up, and computes the gradient and the Jacobian. */
#include "model/chain.h"

#include <string.h>

/* A reverse sweep for each of so few rows costs less than the gradients of all that they read. */
enum { FEW_ROWS = 8 };

void snlp_chain_free(snlp_chain *chain) {
    snlp_chain_free_hessian(chain);
    snlp_gradients_free(&chain->first);
    snlp_gradients_free(&chain->second);
    snlp_lines_free(&chain->jacobian);
    snlp_release(chain->hidden.items);
    snlp_release(chain->reversed.items);
    *chain = (snlp_chain){0};
}

static bool reads_intermediates(const snlp_model *model, int32_t row) {
    const snlp_lines *first = &model->first;
    return snlp_line_length(first, row) && first->index.items[first->start[row + 1] - 1] >= model->n;
}

static void clear_readers(const snlp_model *model, int32_t *readers) {
    memset(readers, 0, (size_t)snlp_intermediates(model) * sizeof *readers);
}

static bool choose_reversed(snlp_chain *chain) {
    for (int32_t row = 0; row < chain->model->m && chain->reversed.count <= FEW_ROWS; row++)
        if (reads_intermediates(chain->model, row) && !SNLP_PUSH(chain->reversed, row)) return false;
    if (chain->reversed.count > FEW_ROWS) chain->reversed.count = 0;
    return true;
}

/* Of the gradients behind the Jacobian, given the sums that are lifted so far. */
static void count_rows(const snlp_chain *chain, int32_t *readers) {
    const snlp_model *model = chain->model;
    int32_t most = (int32_t)chain->hidden.count;
    clear_readers(model, readers);
    for (int32_t row = 0; row < model->m; row++) most += reads_intermediates(model, row);
    for (int32_t row = 0; row < model->m && !chain->reversed.count; row++)
        snlp_add_readers(model, row, 1, most, readers);
    for (int32_t k = 0; k < chain->lifted; k++)
        snlp_add_readers(model, model->m + chain->hidden.items[k], 1, most, readers);
    snlp_spread_readers(model, chain->first.columns, most, readers);
}

/* Of the gradients behind the Hessian and the rows of the bordered sums. */
static void count_columns(const snlp_chain *chain, int32_t *readers) {
    const snlp_model *model = chain->model;
    clear_readers(model, readers);
    snlp_count_partners(model, readers);
    for (int64_t k = chain->lifted; k < chain->hidden.count; k++)
        snlp_add_readers(model, model->m + chain->hidden.items[k], 1, model->inputs, readers);
    snlp_spread_readers(model, chain->second.columns, model->inputs, readers);
}

/* The sums in a quadratic program are lifted, so that it stays one. */
static bool is_quadratic_program(const snlp_model *model) {
    for (int32_t row = 0; row < model->m; row++)
        if (model->degrees[row] > 1) return false;
    return model->degrees[model->m] <= 2;
}

static bool objective_reads_border(const snlp_chain *chain, int32_t *reached) {
    clear_readers(chain->model, reached);
    snlp_add_readers(chain->model, chain->model->m, 1, 1, reached);
    snlp_spread_readers(chain->model, chain->first.columns, 1, reached);
    for (int64_t k = chain->lifted; k < chain->hidden.count; k++)
        if (reached[chain->hidden.items[k]]) return true;
    return false;
}

static snlp_status hide(snlp_chain *chain, snlp_hiding hiding, int32_t *readers) {
    snlp_model *model = chain->model;
    const size_t bytes = (size_t)snlp_intermediates(model) * sizeof(int32_t);
    count_rows(chain, readers);
    snlp_status status = snlp_hide_long_sums(model, readers, SNLP_FIRST, chain->first.columns, &chain->hidden);
    chain->lifted = (int32_t)chain->hidden.count;
    memcpy(chain->second.columns, chain->first.columns, bytes);
    if (status || hiding < SNLP_HIDE_IN_BOTH || (status = snlp_model_prepare_second(model))) return status;
    count_columns(chain, readers);
    status = snlp_hide_long_sums(model, readers, SNLP_SECOND, chain->second.columns, &chain->hidden);
    if (is_quadratic_program(model) || (hiding == SNLP_HIDE_BY_LIFTING && !objective_reads_border(chain, readers))) {
        chain->lifted = (int32_t)chain->hidden.count;
        memcpy(chain->first.columns, chain->second.columns, bytes);
    }
    return status;
}

/* The columns that a reverse sweep from a row reaches. */
static void collect_reached(const snlp_chain *chain, int32_t row, int32_t *reached, snlp_collector *line) {
    const snlp_model *model = chain->model;
    clear_readers(model, reached);
    snlp_add_readers(model, row, 1, 1, reached);
    snlp_collect_variables(model, row, line);
    snlp_collect_reached(model, chain->first.columns, reached, line);
}

static bool any_readers(const snlp_model *model, const int32_t *readers) {
    for (int32_t t = 0; t < snlp_intermediates(model); t++)
        if (readers[t]) return true;
    return false;
}

/* Where a Hessian will follow each Jacobian and both cut the same sums, one G serves them. */
static snlp_status prepare_gradients(snlp_chain *chain, snlp_hiding hiding, int32_t *readers, snlp_collector *line) {
    snlp_model *model = chain->model;
    count_rows(chain, readers);
    chain->shared = hiding >= SNLP_HIDE_IN_BOTH && chain->hidden.count == chain->lifted && any_readers(model, readers);
    if (chain->shared) {
        snlp_count_partners(model, readers);
        snlp_spread_readers(model, chain->second.columns, 1, readers);
        return snlp_gradients_prepare(&chain->second, model, readers, line, NULL, NULL);
    }
    const snlp_status status = snlp_gradients_prepare(&chain->first, model, readers, line, NULL, NULL);
    if (status || chain->hidden.count == chain->lifted) return status;
    count_columns(chain, readers);
    return snlp_gradients_prepare(&chain->second, model, readers, line, NULL, NULL);
}

static snlp_status prepare_jacobian(snlp_chain *chain, snlp_hiding hiding, int32_t *readers, snlp_collector *line) {
    snlp_model *model = chain->model;
    const int32_t hidden = (int32_t)chain->hidden.count;
    snlp_status status = prepare_gradients(chain, hiding, readers, line);
    const snlp_gradients *first = chain->shared ? &chain->second : &chain->first;
    if (!status && !snlp_lines_init(&chain->jacobian, model->m + hidden)) status = SNLP_OUT_OF_MEMORY;
    for (int32_t row = 0, next = 0; !status && row < model->m; row++) {
        if (next < chain->reversed.count && row == chain->reversed.items[next])
            collect_reached(chain, row, readers, line), next++;
        else snlp_collect_row(first, model, row, line);
        status = snlp_append_within_limit(model, &chain->jacobian, line);
    }
    for (int32_t k = 0; !status && k < hidden; k++) {
        snlp_collect_row(k < chain->lifted ? first : &chain->second, model, model->m + chain->hidden.items[k], line);
        snlp_collect(line, model->n + k);
        status = snlp_append_within_limit(model, &chain->jacobian, line);
    }
    return status;
}

snlp_status snlp_chain_init(snlp_chain *chain, snlp_model *model, snlp_hiding hiding) {
    *chain = (snlp_chain){.model = model};
    if (!snlp_has_intermediates(model)) return SNLP_OK;
    snlp_collector line = {0};
    int32_t *readers = SNLP_NEW(int32_t, snlp_intermediates(model));
    snlp_status status = SNLP_OUT_OF_MEMORY;
    if (readers && snlp_gradients_init(&chain->first, model) && snlp_gradients_init(&chain->second, model) &&
        choose_reversed(chain))
        status = hiding == SNLP_HIDE_NOTHING ? SNLP_OK : hide(chain, hiding, readers);
    if (!status && !snlp_collector_init(&line, model->n + (int32_t)chain->hidden.count)) status = SNLP_OUT_OF_MEMORY;
    if (!status) status = prepare_jacobian(chain, hiding, readers, &line);
    snlp_collector_free(&line);
    snlp_release(readers);
    return status;
}

/* Leaves a row's gradient in the adjoints of the variables and the lifted sums. */
static void reverse(const snlp_chain *chain, const snlp_local *at, int32_t row, double *adjoints) {
    memset(adjoints, 0, (size_t)chain->model->inputs * sizeof *adjoints);
    snlp_pull_row(at, row, 1, 0, adjoints);
    snlp_sweep_back(at, chain->lifted ? chain->first.columns : NULL, NULL, 0, adjoints);
}

void snlp_chain_first(const snlp_chain *chain, const snlp_local *at, const snlp_gradient_values *first,
                      const snlp_gradient_values *second, double *sum, double *adjoints, double *gradient,
                      double *jacobian) {
    const int32_t n = chain->model->n, m = chain->model->m, *hidden = chain->hidden.items;
    for (int32_t row = 0, next = 0; row < m; row++) {
        if (next < chain->reversed.count && row == chain->reversed.items[next]) {
            reverse(chain, at, row, adjoints), next++;
            for SNLP_ENTRIES(k, &chain->jacobian, row) {
                const int32_t column = chain->jacobian.index.items[k];
                jacobian[k] = adjoints[column < n ? column : n + hidden[column - n]];
            }
        } else {
            snlp_add_row(first, at, row, sum);
            snlp_move_line(&chain->jacobian, row, sum, jacobian);
        }
    }
    reverse(chain, at, m, adjoints);
    memcpy(gradient, adjoints, (size_t)n * sizeof *gradient);
    for (int32_t k = 0; k < chain->hidden.count; k++) {
        gradient[n + k] = k < chain->lifted ? adjoints[n + hidden[k]] : 0;
        snlp_add_row(k < chain->lifted ? first : second, at, m + hidden[k], sum);
        sum[n + k] = -1;
        snlp_move_line(&chain->jacobian, m + k, sum, jacobian);
    }
}
