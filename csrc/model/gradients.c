#include "model/gradients.h"

#include <string.h>

#include "base/interrupt.h"

enum {
    SHORT_LINE = 12,    /* too short to repay the test for consecutive columns */
    LINES_PER_POLL = 32 /* so that reading the clock costs nothing beside them */
};

bool snlp_gradients_init(snlp_gradients *gradients, const snlp_model *model) {
    *gradients = (snlp_gradients){.columns = SNLP_NEW(int32_t, snlp_intermediates(model))};
    if (gradients->columns) memset(gradients->columns, -1, (size_t)snlp_intermediates(model) * sizeof(int32_t));
    return gradients->columns;
}

void snlp_gradients_free(snlp_gradients *gradients) {
    snlp_release(gradients->columns);
    snlp_lines_free(&gradients->lines);
    *gradients = (snlp_gradients){0};
}

static void add_to_inputs(const int32_t *inputs, int64_t length, int32_t n, int64_t count, int32_t most,
                          int32_t *readers) {
    for (int64_t k = 0; k < length && count; k++) {
        if (inputs[k] < n) continue;
        const int64_t total = readers[inputs[k] - n] + count;
        readers[inputs[k] - n] = total < most ? (int32_t)total : most;
    }
}

void snlp_add_readers(const snlp_model *model, int32_t row, int32_t count, int32_t most, int32_t *readers) {
    const snlp_lines *first = &model->first;
    add_to_inputs(first->index.items + first->start[row], snlp_line_length(first, row), model->n, count, most, readers);
}

/* The entries of a product's column are needed all or none. */
static void spread_through(const snlp_product *product, int32_t n, int32_t most, int32_t *readers) {
    int64_t all = 0;
    for (int64_t k = 0; k < product->width; k++) {
        int32_t *own = readers + product->first + k * product->height;
        int64_t count = 0;
        for (int32_t i = 0; i < product->height; i++) count += own[i];
        for (int32_t i = 0; i < product->height && count; i++) own[i] += !own[i];
        add_to_inputs(product->right + k * product->depth, product->depth, n, count, most, readers);
        all += count;
    }
    if (product->kind == OP_INPUT)
        add_to_inputs(product->left, (int64_t)product->height * product->depth, n, all, most, readers);
}

void snlp_spread_readers(const snlp_model *model, const int32_t *columns, int32_t most, int32_t *readers) {
    for (int32_t t = snlp_intermediates(model) - 1, p = model->product_count - 1; t > 0; t--) {
        if (p >= 0 && t < snlp_product_end(&model->products[p])) {
            spread_through(&model->products[p], model->n, most, readers);
            t = model->products[p--].first;
        } else if (columns[t] < 0) {
            snlp_add_readers(model, model->m + t, readers[t], most, readers);
        }
    }
}

void snlp_collect_input(const snlp_gradients *gradients, int32_t n, int32_t input, int32_t lowest,
                        snlp_collector *line) {
    const snlp_lines *lines = &gradients->lines;
    if (input < n) {
        if (input >= lowest) snlp_collect(line, input);
        return;
    }
    const int64_t begin = lines->start[input - n];
    for (int64_t k = lines->start[input - n + 1] - 1; k >= begin && lines->index.items[k] >= lowest; k--)
        snlp_collect(line, lines->index.items[k]);
}

static void collect_inputs(const snlp_gradients *gradients, int32_t n, const int32_t *inputs, int64_t count,
                           snlp_collector *line) {
    for (int64_t k = 0; k < count; k++) snlp_collect_input(gradients, n, inputs[k], 0, line);
}

void snlp_collect_row(const snlp_gradients *gradients, const snlp_model *model, int32_t row, snlp_collector *line) {
    const snlp_lines *first = &model->first;
    collect_inputs(gradients, model->n, first->index.items + first->start[row], snlp_line_length(first, row), line);
}

void snlp_collect_variables(const snlp_model *model, int32_t row, snlp_collector *line) {
    for SNLP_ENTRIES(k, &model->first, row)
        if (model->first.index.items[k] < model->n) snlp_collect(line, model->first.index.items[k]);
}

void snlp_collect_reached(const snlp_model *model, const int32_t *columns, int32_t *reached, snlp_collector *line) {
    snlp_spread_readers(model, columns, 1, reached);
    for (int32_t t = 1; t < snlp_intermediates(model); t++) {
        if (reached[t] && columns[t] >= 0) snlp_collect(line, columns[t]);
        else if (reached[t]) snlp_collect_variables(model, model->m + t, line);
    }
    for (int32_t p = 0; p < model->product_count; p++) {
        const snlp_product *product = &model->products[p];
        const int32_t *left = product->left;
        bool any = false;
        for (int64_t k = 0; k < product->width; k++) {
            if (!reached[product->first + k * product->height]) continue;
            any = true;
            for (int64_t j = k * product->depth; j < (k + 1) * product->depth; j++)
                if (product->right[j] < model->n) snlp_collect(line, product->right[j]);
        }
        for (int64_t k = 0; any && product->kind == OP_INPUT && k < (int64_t)product->height * product->depth; k++)
            if (left[k] < model->n) snlp_collect(line, left[k]);
    }
}

static bool refuses(snlp_model *model, int64_t entries) {
    if (entries > model->entry_limit) model->refused_size = entries;
    return entries > model->entry_limit;
}

snlp_status snlp_append_within_limit(snlp_model *model, snlp_lines *pattern, snlp_collector *line) {
    if (pattern->lines % LINES_PER_POLL == 0 && snlp_interrupted()) return SNLP_INTERRUPTED;
    if (refuses(model, pattern->index.count + line->count)) return SNLP_TOO_LARGE;
    return snlp_lines_append(pattern, line) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

/* Where the left factor is constant, the entries of a column share one line, and their gradients are a dense block. */
static snlp_status append_column(snlp_gradients *gradients, snlp_model *model, const snlp_product *product,
                                 int64_t column, bool needed, snlp_collector *line) {
    snlp_lines *lines = &gradients->lines;
    const int64_t depth = needed ? product->depth : 0, distinct = product->kind == OP_INPUT ? product->height : 1;
    for (int64_t i = 0; i < distinct; i++) {
        collect_inputs(gradients, model->n, product->right + column * depth, depth, line);
        if (product->kind == OP_INPUT)
            collect_inputs(gradients, model->n, (const int32_t *)product->left + i * depth, depth, line);
        if (refuses(model, lines->index.count + line->count * (product->height - i))) return SNLP_TOO_LARGE;
        if (!snlp_lines_append(lines, line)) return SNLP_OUT_OF_MEMORY;
    }
    const int64_t length = snlp_line_length(lines, lines->lines - 1);
    if (product->kind != OP_INPUT && depth * length > gradients->work) gradients->work = depth * length;
    return snlp_lines_repeat(lines, product->height - (int32_t)distinct) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
}

snlp_status snlp_gradients_prepare(snlp_gradients *gradients, snlp_model *model, const int32_t *readers,
                                   snlp_collector *line, snlp_line_hook *hook, void *context) {
    snlp_status status = snlp_lines_init(&gradients->lines, snlp_intermediates(model)) ? SNLP_OK : SNLP_OUT_OF_MEMORY;
    for (int32_t t = 0, p = 0; !status && t < snlp_intermediates(model);) {
        if (p < model->product_count && t == model->products[p].first) {
            const snlp_product *product = &model->products[p++];
            for (int32_t k = 0; !status && k < product->width; k++, t += product->height)
                status = append_column(gradients, model, product, k, readers[t], line);
            continue;
        }
        if (gradients->columns[t] < 0 && readers[t]) {
            snlp_collect_row(gradients, model, model->m + t, line);
            if (hook && !hook(context, t, line)) return SNLP_OUT_OF_MEMORY;
        }
        if (gradients->columns[t] >= 0) snlp_collect(line, gradients->columns[t]);
        status = snlp_append_within_limit(model, &gradients->lines, line);
        t++;
    }
    return status;
}

void snlp_add_gradient(const snlp_gradient_values *gradients, int32_t intermediate, int32_t lowest, double factor,
                       double *restrict sum) {
    const snlp_lines *lines = &gradients->pattern->lines;
    const int64_t begin = lines->start[intermediate], end = lines->start[intermediate + 1];
    const int32_t *index = lines->index.items;
    const double *values = gradients->values;
    if (factor == 0 || begin == end) return;
    const int32_t first = index[begin], last = index[end - 1];
    if (last - first == end - 1 - begin) { /* consecutive variables, as in a dense model */
        for (int64_t j = first > lowest ? first : lowest; j <= last; j++) sum[j] += factor * values[begin + j - first];
    } else {
        for (int64_t k = end - 1; k >= begin && index[k] >= lowest; k--) sum[index[k]] += factor * values[k];
    }
}

static inline void add_input(const snlp_gradient_values *gradients, int32_t n, int32_t input, double factor,
                             double *restrict sum) {
    const snlp_lines *lines = &gradients->pattern->lines;
    if (input < n) sum[input] += factor;
    else if (snlp_line_length(lines, input - n) > SHORT_LINE) snlp_add_gradient(gradients, input - n, 0, factor, sum);
    else if (factor != 0)
        for SNLP_ENTRIES(k, lines, input - n) sum[lines->index.items[k]] += factor * gradients->values[k];
}

void snlp_add_row(const snlp_gradient_values *gradients, const snlp_local *at, int32_t row, double *sum) {
    const snlp_lines *first = &at->model->first;
    for SNLP_ENTRIES(k, first, row) add_input(gradients, at->model->n, first->index.items[k], at->first[k], sum);
}

/* The gradients of one column of a product with a constant left factor, which is entry `t` and those after it. */
static void fill_block(snlp_gradient_values *gradients, const snlp_local *at, int32_t p, const int32_t *right,
                       int32_t t, double *sum) {
    const snlp_product *product = &at->model->products[p];
    const snlp_lines *lines = &gradients->pattern->lines;
    const int32_t *columns = lines->index.items + lines->start[t];
    const int64_t length = snlp_line_length(lines, t), depth = product->depth;
    bool constant = true, identity = length == depth;
    for (int64_t j = 0; j < depth; j++) constant &= right[j] < at->model->n;
    for (int64_t j = 0; j < depth && identity; j++) identity = constant && right[j] == columns[j];
    if (constant && gradients->filled) return;
    double *out = gradients->values + lines->start[t];
    if (identity) {
        memcpy(out, at->lefts[p], (size_t)(product->height * depth) * sizeof *out);
        return;
    }
    for (int64_t j = 0; j < depth; j++) {
        add_input(gradients, at->model->n, right[j], 1, sum);
        for (int64_t k = 0; k < length; k++) gradients->work[j * length + k] = sum[columns[k]], sum[columns[k]] = 0;
    }
    at->multiply(&(snlp_multiplication){.rows = product->height, .depth = depth, .columns = length,
                                        .a = {at->lefts[p], depth, 1}, .b = {gradients->work, length, 1}, .out = out});
}

/* The same for a left factor of inputs, entry by entry. */
static void fill_entries(snlp_gradient_values *gradients, const snlp_local *at, const snlp_product *product,
                         const int32_t *right, int32_t t, double *sum) {
    const int32_t *left = product->left;
    for (int32_t i = 0; i < product->height; i++, left += product->depth) {
        for (int32_t j = 0; j < product->depth; j++) {
            add_input(gradients, at->model->n, left[j], at->inputs[right[j]], sum);
            add_input(gradients, at->model->n, right[j], at->inputs[left[j]], sum);
        }
        snlp_move_line(&gradients->pattern->lines, t + i, sum, gradients->values);
    }
}

void snlp_gradients_fill(snlp_gradient_values *gradients, const snlp_local *at, double *sum) {
    const snlp_model *model = at->model;
    const snlp_lines *lines = &gradients->pattern->lines;
    for (int32_t t = 0, p = 0; lines->index.count && t < snlp_intermediates(model);) {
        if (p < model->product_count && t == model->products[p].first) {
            const snlp_product *product = &model->products[p];
            for (int64_t k = 0; k < product->width; k++, t += product->height) {
                const int32_t *right = product->right + k * product->depth;
                if (lines->start[t] == lines->start[t + product->height]) continue;
                if (product->kind == OP_INPUT) fill_entries(gradients, at, product, right, t, sum);
                else fill_block(gradients, at, p, right, t, sum);
            }
            p++;
            continue;
        }
        if (gradients->pattern->columns[t] >= 0) {
            gradients->values[lines->start[t]] = 1;
        } else if (snlp_line_length(lines, t)) {
            snlp_add_row(gradients, at, model->m + t, sum);
            snlp_move_line(lines, t, sum, gradients->values);
        }
        t++;
    }
    gradients->filled = true;
}
