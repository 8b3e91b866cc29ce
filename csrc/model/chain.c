#include "model/chain.h"

#include <string.h>

#define ENTRIES(at, pattern, line) (int64_t at = (pattern)->start[line]; at < (pattern)->start[(line) + 1]; at++)

static void free_second(snlp_chain *chain) {
    snlp_lines_free(&chain->users);
    snlp_lines_free(&chain->mirror);
    snlp_lines_free(&chain->hessian);
    snlp_release(chain->user_origin);
    snlp_release(chain->mirror_origin);
    chain->user_origin = chain->mirror_origin = NULL;
}

void snlp_chain_free(snlp_chain *chain) {
    snlp_lines_free(&chain->inner);
    snlp_lines_free(&chain->jacobian);
    free_second(chain);
}

/* Collects the variables from `lowest` on that an input depends on. */
static void collect_variables(const snlp_model *model, int32_t input, int32_t lowest, snlp_collector *line) {
    const snlp_lines *inner = &model->chain.inner;
    if (input < model->n) {
        if (input >= lowest) snlp_collect(line, input);
        return;
    }
    const int64_t begin = inner->start[input - model->n];
    for (int64_t at = inner->start[input - model->n + 1] - 1; at >= begin && inner->index.items[at] >= lowest; at--)
        snlp_collect(line, inner->index.items[at]);
}

/* Adds factor times an input's gradient, from variable `lowest` on. */
static void add_gradient(const snlp_model *model, const double *values, int32_t input, int32_t lowest, double factor,
                         double *restrict sum) {
    const snlp_lines *inner = &model->chain.inner;
    const int64_t begin = inner->start[input - model->n], end = inner->start[input - model->n + 1];
    const int32_t *index = inner->index.items;
    if (factor == 0 || begin == end) return;
    const int32_t first = index[begin], last = index[end - 1];
    if (last - first == end - 1 - begin) { /* consecutive variables, as in a dense model */
        for (int64_t j = first > lowest ? first : lowest; j <= last; j++) sum[j] += factor * values[begin + j - first];
    } else {
        for (int64_t at = end - 1; at >= begin && index[at] >= lowest; at--) sum[index[at]] += factor * values[at];
    }
}

static snlp_status refuse(snlp_model *model, int64_t entries) {
    model->refused_size = entries;
    return SNLP_TOO_LARGE;
}

static snlp_status append(snlp_model *model, snlp_lines *pattern, snlp_collector *line) {
    if (pattern->index.count + line->count > model->entry_limit)
        return refuse(model, pattern->index.count + line->count);
    return snlp_lines_append(pattern, line) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

static snlp_status append_rows(snlp_model *model, int32_t begin, int32_t end, snlp_lines *pattern,
                               snlp_collector *line) {
    snlp_status status = SNLP_OK;
    for (int32_t row = begin; !status && row < end; row++) {
        if (row != model->m)
            for ENTRIES(at, &model->first, row) collect_variables(model, model->first.index.items[at], 0, line);
        status = append(model, pattern, line);
    }
    return status;
}

snlp_status snlp_chain_prepare_first(snlp_model *model) {
    snlp_chain *chain = &model->chain;
    snlp_collector line;
    snlp_status status = SNLP_OUT_OF_MEMORY;
    if (snlp_collector_init(&line, model->n) && snlp_lines_init(&chain->inner, model->rows - model->m) &&
        snlp_lines_init(&chain->jacobian, model->m))
        status = append_rows(model, model->m, model->rows, &chain->inner, &line);
    if (!status) status = append_rows(model, 0, model->m, &chain->jacobian, &line);
    snlp_collector_free(&line);
    return status;
}

/* The largest dense block that one local entry causes: a quick way to see that a Hessian is out of reach. */
static int64_t largest_block(const snlp_model *model) {
    const int64_t *start = model->chain.inner.start;
    int64_t largest = 0;
    for (int32_t a = model->n; a < model->inputs; a++) {
        for ENTRIES(at, &model->second, a) {
            const int32_t b = model->second.index.items[at];
            const int64_t height = start[a - model->n + 1] - start[a - model->n];
            const int64_t block = (height * (start[b - model->n + 1] - start[b - model->n]) + height) / 2;
            largest = block > largest ? block : largest;
        }
    }
    return largest;
}

static void collect_neighbours(const snlp_model *model, int32_t input, snlp_collector *touched) {
    for ENTRIES(at, &model->second, input) snlp_collect(touched, model->second.index.items[at]);
    for ENTRIES(at, &model->chain.mirror, input) snlp_collect(touched, model->chain.mirror.index.items[at]);
}

snlp_status snlp_chain_prepare_second(snlp_model *model) {
    snlp_chain *chain = &model->chain;
    if (largest_block(model) > model->entry_limit) return refuse(model, largest_block(model));
    snlp_collector line = {0}, touched = {0};
    const bool ready = snlp_collector_init(&line, model->n) && snlp_collector_init(&touched, model->inputs) &&
                       snlp_lines_transpose(&chain->inner, model->n, &chain->users, &chain->user_origin) &&
                       snlp_lines_transpose(&model->second, model->inputs, &chain->mirror, &chain->mirror_origin) &&
                       snlp_lines_init(&chain->hessian, model->n);
    snlp_status status = ready ? SNLP_OK : SNLP_OUT_OF_MEMORY;
    for (int32_t j = 0; !status && j < model->n; j++) {
        collect_neighbours(model, j, &touched);
        for ENTRIES(at, &chain->users, j) collect_neighbours(model, model->n + chain->users.index.items[at], &touched);
        for (int32_t k = 0; k < touched.count && line.count < model->n - j; k++)
            collect_variables(model, touched.found[k], j, &line);
        snlp_collector_reset(&touched);
        status = append(model, &chain->hessian, &line);
    }
    snlp_collector_free(&line);
    snlp_collector_free(&touched);
    if (status) free_second(chain);
    return status;
}

static void add_row(const snlp_model *model, int32_t row, const double *local, const double *inner, double *sum) {
    for ENTRIES(at, &model->first, row) {
        const int32_t input = model->first.index.items[at];
        if (input < model->n) sum[input] += local[at];
        else add_gradient(model, inner, input, 0, local[at], sum);
    }
}

static void move_line(const snlp_lines *pattern, int32_t line, double *sum, double *values) {
    for ENTRIES(at, pattern, line) values[at] = sum[pattern->index.items[at]], sum[pattern->index.items[at]] = 0;
}

void snlp_chain_inner(const snlp_model *model, const double *local, double *inner, double *sum) {
    for (int32_t row = model->m + 1; row < model->rows; row++) {
        add_row(model, row, local, inner, sum);
        move_line(&model->chain.inner, row - model->m, sum, inner);
    }
}

void snlp_chain_first(const snlp_model *model, const double *local, const double *inner, double *sum, double *gradient,
                      double *jacobian) {
    for (int32_t row = 0; row < model->m; row++) {
        add_row(model, row, local, inner, sum);
        move_line(&model->chain.jacobian, row, sum, jacobian);
    }
    memset(gradient, 0, (size_t)model->n * sizeof *gradient);
    add_row(model, model->m, local, inner, gradient);
}

static void pass_multiplier(const snlp_model *model, int32_t row, const double *local, double *multipliers) {
    const int32_t *index = model->first.index.items;
    if (multipliers[row] == 0) return;
    for (int64_t at = model->first.start[row + 1] - 1; at >= model->first.start[row] && index[at] >= model->n; at--)
        multipliers[index[at] - model->n + model->m] += multipliers[row] * local[at];
}

void snlp_chain_multipliers(const snlp_model *model, const double *local, double *multipliers) {
    for (int32_t row = model->m + 1; row < model->rows; row++) multipliers[row] = 0;
    for (int32_t row = 0; row <= model->m; row++) pass_multiplier(model, row, local, multipliers);
    for (int32_t row = model->rows - 1; row > model->m; row--) pass_multiplier(model, row, local, multipliers);
}

static inline void add_neighbour(const snlp_model *model, int32_t input, int32_t lowest, double factor, double value,
                                 double *sum, snlp_collector *touched) {
    if (input < lowest || value == 0) return;
    sum[input] += factor * value;
    if (input >= model->n) snlp_collect(touched, input);
}

/* Adds factor times a whole line of the symmetric W, from input `lowest` on. */
static void add_neighbours(const snlp_model *model, const double *local, int32_t input, int32_t lowest, double factor,
                           double *sum, snlp_collector *touched) {
    const snlp_chain *chain = &model->chain;
    for ENTRIES(at, &model->second, input)
        add_neighbour(model, model->second.index.items[at], lowest, factor, local[at], sum, touched);
    for ENTRIES(at, &chain->mirror, input) {
        const int32_t other = chain->mirror.index.items[at];
        if (other != input) add_neighbour(model, other, lowest, factor, local[chain->mirror_origin[at]], sum, touched);
    }
}

void snlp_chain_second(const snlp_model *model, const double *local, const double *inner, int32_t begin, int32_t end,
                       double *sum, snlp_collector *touched, double *hessian) {
    const snlp_chain *chain = &model->chain;
    for (int32_t j = begin; j < end; j++) {
        /* Column j of W G, and then G' times that. */
        add_neighbours(model, local, j, j, 1, sum, touched);
        for ENTRIES(at, &chain->users, j)
            add_neighbours(model, local, model->n + chain->users.index.items[at], j, inner[chain->user_origin[at]], sum,
                           touched);
        for (int32_t k = 0; k < touched->count; k++) {
            const int32_t input = touched->found[k];
            add_gradient(model, inner, input, j, sum[input], sum);
            sum[input] = 0;
        }
        snlp_collector_reset(touched);
        move_line(&chain->hessian, j, sum, hessian);
    }
}
