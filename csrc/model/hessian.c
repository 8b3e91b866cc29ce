/* G' W G, column by column. The diagonal of W on a column of a product is the exception: there the gradients are a
 * dense block, and one matrix product gives their share. */
#include <string.h>

#include "model/chain.h"

void snlp_chain_free_hessian(snlp_chain *chain) {
    snlp_lines_free(&chain->users);
    snlp_lines_free(&chain->mirror);
    snlp_lines_free(&chain->hessian);
    snlp_release(chain->user_origin);
    snlp_release(chain->mirror_origin);
    chain->user_origin = chain->mirror_origin = NULL;
}

/* Another intermediate may stand for any number of variables. */
void snlp_count_partners(const snlp_model *model, int32_t *readers) {
    const int32_t n = model->n;
    for (int32_t a = 0; a < model->inputs; a++) {
        for SNLP_ENTRIES(k, &model->second, a) {
            const int32_t b = model->second.index.items[k];
            if (a >= n) readers[a - n] = readers[b - n] = model->inputs;
            else if (b >= n) readers[b - n]++;
        }
    }
}

/* The largest dense block that one local entry causes: a quick way to see that a Hessian is out of reach. */
static int64_t largest_block(const snlp_chain *chain) {
    const snlp_model *model = chain->model;
    int64_t largest = 0;
    for (int32_t a = model->n; a < model->inputs; a++) {
        for SNLP_ENTRIES(k, &model->second, a) {
            const int64_t height = snlp_line_length(&chain->second.lines, a - model->n);
            const int64_t width = snlp_line_length(&chain->second.lines, model->second.index.items[k] - model->n);
            const int64_t block = (height * width + height) / 2;
            largest = block > largest ? block : largest;
        }
    }
    return largest;
}

static bool has_diagonal(const snlp_lines *second, int32_t input) {
    return snlp_line_length(second, input) && second->index.items[second->start[input]] == input;
}

/* Marks the intermediates that the columns go through. One entry of each block stands for it in the pattern. */
static void mark_users(snlp_chain *chain, bool *used) {
    const snlp_model *model = chain->model;
    const int32_t n = model->n;
    for (int32_t t = 0; t < snlp_intermediates(model); t++) used[t] = snlp_line_length(&chain->mirror, n + t) > 0;
    for (int32_t t = 0; t < snlp_intermediates(model); t++) used[t] |= snlp_line_length(&model->second, n + t) > 0;
    for (int32_t p = 0; p < model->product_count; p++) {
        const snlp_product *product = &model->products[p];
        for (int32_t first = product->first; first < snlp_product_end(product); first += product->height) {
            bool represented = false;
            for (int32_t t = first; t < first + product->height; t++) {
                if (!has_diagonal(&model->second, n + t)) continue;
                used[t] = !represented || snlp_line_length(&model->second, n + t) > 1 ||
                          snlp_line_length(&chain->mirror, n + t) > 1;
                represented = true;
            }
            const int64_t length = snlp_line_length(&chain->second.lines, first);
            const int64_t work = represented ? product->height + length * length : 0;
            chain->block_work = work > chain->block_work ? work : chain->block_work;
        }
    }
}

static void collect_neighbours(const snlp_chain *chain, int32_t input, snlp_collector *touched) {
    for SNLP_ENTRIES(k, &chain->model->second, input) snlp_collect(touched, chain->model->second.index.items[k]);
    for SNLP_ENTRIES(k, &chain->mirror, input) snlp_collect(touched, chain->mirror.index.items[k]);
}

static snlp_status prepare_gradients(snlp_chain *chain, snlp_collector *line) {
    snlp_model *model = chain->model;
    if (chain->second.lines.lines == snlp_intermediates(model)) return SNLP_OK;
    int32_t *readers = SNLP_ZEROS(int32_t, snlp_intermediates(model));
    if (!readers) return SNLP_OUT_OF_MEMORY;
    snlp_count_partners(model, readers);
    snlp_spread_readers(model, chain->second.columns, 1, readers);
    const snlp_status status = snlp_gradients_prepare(&chain->second, model, readers, line, NULL, NULL);
    if (status) snlp_lines_free(&chain->second.lines);
    snlp_release(readers);
    return status;
}

static snlp_status prepare_columns(snlp_chain *chain, bool *used, snlp_collector *line, snlp_collector *touched) {
    snlp_model *model = chain->model;
    const int32_t n = model->n, columns = line->width;
    if ((model->refused_size = largest_block(chain)) > model->entry_limit) return SNLP_TOO_LARGE;
    if (!snlp_lines_transpose(&model->second, NULL, model->inputs, &chain->mirror, &chain->mirror_origin))
        return SNLP_OUT_OF_MEMORY;
    mark_users(chain, used);
    if (!snlp_lines_transpose(&chain->second.lines, used, columns, &chain->users, &chain->user_origin) ||
        !snlp_lines_init(&chain->hessian, columns))
        return SNLP_OUT_OF_MEMORY;
    snlp_status status = SNLP_OK;
    for (int32_t j = 0; !status && j < columns; j++) {
        if (j < n) collect_neighbours(chain, j, touched);
        for SNLP_ENTRIES(k, &chain->users, j) collect_neighbours(chain, n + chain->users.index.items[k], touched);
        for (int32_t k = 0; k < touched->count && line->count < columns - j; k++)
            snlp_collect_input(&chain->second, n, touched->found[k], j, line);
        snlp_collector_reset(touched);
        status = snlp_append_within_limit(model, &chain->hessian, line);
    }
    return status;
}

snlp_status snlp_chain_prepare_hessian(snlp_chain *chain) {
    snlp_model *model = chain->model;
    snlp_status status = snlp_model_prepare_second(model);
    if (status || chain->has_hessian || !snlp_has_intermediates(model)) return chain->has_hessian = !status, status;
    snlp_collector line = {0}, touched = {0};
    bool *used = SNLP_NEW(bool, snlp_intermediates(model));
    const bool ready = used && snlp_collector_init(&line, model->n + (int32_t)chain->hidden.count) &&
                       snlp_collector_init(&touched, model->inputs);
    status = ready ? prepare_gradients(chain, &line) : SNLP_OUT_OF_MEMORY;
    if (!status) status = prepare_columns(chain, used, &line, &touched);
    snlp_collector_free(&line);
    snlp_collector_free(&touched);
    snlp_release(used);
    if (status) snlp_chain_free_hessian(chain);
    chain->has_hessian = !status;
    return status;
}

static inline void add_neighbour(int32_t n, int32_t input, int32_t lowest, double factor, double value,
                                 snlp_chain_work *work) {
    if (value == 0) return;
    if (input >= n) work->pull[input - n] += factor * value, snlp_collect(&work->touched, input - n);
    else if (input >= lowest) work->sum[input] += factor * value;
}

/* Adds factor times a whole line of the symmetric W, without the variables before `lowest`. */
static void add_neighbours(const snlp_chain *chain, const double *local, int32_t input, int32_t lowest, double factor,
                           snlp_chain_work *work) {
    const snlp_model *model = chain->model;
    const bool in_block = input >= model->n && model->in_product && model->in_product[input - model->n];
    for SNLP_ENTRIES(k, &model->second, input) {
        const int32_t other = model->second.index.items[k];
        if (other != input || !in_block) add_neighbour(model->n, other, lowest, factor, local[k], work);
    }
    for SNLP_ENTRIES(k, &chain->mirror, input) {
        const int32_t other = chain->mirror.index.items[k];
        if (other != input) add_neighbour(model->n, other, lowest, factor, local[chain->mirror_origin[k]], work);
    }
}

void snlp_chain_second(const snlp_chain *chain, const snlp_local *at, const snlp_gradient_values *gradients,
                       int32_t begin, int32_t end, snlp_chain_work *work, double *hessian) {
    const int32_t n = chain->model->n;
    for (int32_t j = begin; j < end; j++) {
        /* Column j of W G, and then G' times that. */
        if (j < n) add_neighbours(chain, at->second, j, j, 1, work);
        for SNLP_ENTRIES(k, &chain->users, j)
            add_neighbours(chain, at->second, n + chain->users.index.items[k], j,
                           gradients->values[chain->user_origin[k]], work);
        for (int32_t k = 0; k < work->touched.count; k++) {
            const int32_t t = work->touched.found[k];
            snlp_add_gradient(gradients, t, j, work->pull[t], work->sum);
            work->pull[t] = 0;
        }
        snlp_collector_reset(&work->touched);
        snlp_move_line(&chain->hessian, j, work->sum, hessian);
    }
}

static void add_block(const snlp_chain *chain, const snlp_local *at, const snlp_gradient_values *gradients,
                      int32_t first, int32_t height, double *work, double *hessian) {
    const snlp_lines *second = &chain->model->second, *lines = &chain->second.lines;
    const int32_t input = chain->model->n + first, *columns = lines->index.items + lines->start[first];
    const int64_t length = snlp_line_length(lines, first);
    int32_t flat = 0;
    while (flat < height && !has_diagonal(second, input + flat)) flat++;
    if (flat == height) return;
    for (int32_t i = 0; i < height; i++)
        work[i] = has_diagonal(second, input + i) ? at->second[second->start[input + i]] : 0;
    const double *block = gradients->values + lines->start[first];
    double *out = work + height;
    at->multiply(&(snlp_multiplication){.rows = length, .depth = height, .columns = length, .a = {block, 1, length},
                                        .b = {block, length, 1}, .weights = work, .upper = true, .out = out});
    for (int64_t a = 0; a < length; a++) {
        int64_t k = chain->hessian.start[columns[a]];
        for (int64_t b = a; b < length; b++) {
            if (chain->hessian.index.items[k] != columns[b])
                k = snlp_find_entry(&chain->hessian, columns[a], columns[b]);
            hessian[k++] += out[a * length + b];
        }
    }
}

void snlp_chain_add_blocks(const snlp_chain *chain, const snlp_local *at, const snlp_gradient_values *gradients,
                           double *work, double *hessian) {
    for (int32_t p = 0; p < chain->model->product_count; p++) {
        const snlp_product *product = &chain->model->products[p];
        for (int32_t first = product->first; first < snlp_product_end(product); first += product->height)
            add_block(chain, at, gradients, first, product->height, work, hessian);
    }
}
