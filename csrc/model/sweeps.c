#include "model/sweeps.h"

int64_t snlp_product_work(const snlp_model *model) {
    int64_t most = 0;
    for (int32_t p = 0; p < model->product_count; p++) {
        const snlp_product *product = &model->products[p];
        const int64_t size = (int64_t)product->depth * (product->width + (product->kind == OP_INPUT) * product->height);
        most = size > most ? size : most;
    }
    return most;
}

static snlp_strided gathered_right(const snlp_local *at, const snlp_product *product, const double *vector) {
    for (int64_t k = 0; k < (int64_t)product->depth * product->width; k++) at->work[k] = vector[product->right[k]];
    return (snlp_strided){at->work, product->depth, 1};
}

void snlp_apply_product(const snlp_local *at, int32_t p, double *vector) {
    const snlp_product *product = &at->model->products[p];
    at->multiply(&(snlp_multiplication){.rows = product->width, .depth = product->depth, .columns = product->height,
                                        .a = gathered_right(at, product, vector),
                                        .b = {at->lefts[p], 1, product->depth},
                                        .out = vector + at->model->n + product->first});
}

double snlp_row_tangent(const snlp_local *at, int32_t row, const double *tangents) {
    const snlp_lines *first = &at->model->first;
    double sum = 0;
    for SNLP_ENTRIES(k, first, row) {
        const double tangent = tangents[first->index.items[k]];
        sum += tangent != 0 && at->first[k] != 0 ? tangent * at->first[k] : 0;
    }
    return sum;
}

void snlp_sweep_forward(const snlp_local *at, double *tangents) {
    const snlp_model *model = at->model;
    for (int32_t t = 1, p = 0; t < snlp_intermediates(model);) {
        if (p < model->product_count && t == model->products[p].first) {
            snlp_apply_product(at, p, tangents);
            t = snlp_product_end(&model->products[p++]);
        } else {
            tangents[model->n + t] = snlp_row_tangent(at, model->m + t, tangents);
            t++;
        }
    }
}

void snlp_pull_row(const snlp_local *at, int32_t row, double factor, int32_t lowest, double *adjoints) {
    const snlp_lines *first = &at->model->first;
    if (factor == 0) return;
    for (int64_t k = first->start[row + 1] - 1; k >= first->start[row] && first->index.items[k] >= lowest; k--)
        adjoints[first->index.items[k]] += factor * at->first[k];
}

static bool reaches(const int32_t *inputs, int64_t count, int32_t lowest) {
    for (int64_t k = 0; k < count; k++)
        if (inputs[k] >= lowest) return true;
    return false;
}

static void pull_product(const snlp_local *at, int32_t p, int32_t lowest, double *adjoints) {
    const snlp_product *product = &at->model->products[p];
    const int64_t height = product->height, depth = product->depth, width = product->width;
    const double *own = adjoints + at->model->n + product->first;
    int64_t zeros = 0;
    while (zeros < height * width && own[zeros] == 0) zeros++;
    if (zeros == height * width) return;
    if (reaches(product->right, width * depth, lowest)) {
        at->multiply(&(snlp_multiplication){.rows = width, .depth = height, .columns = depth, .a = {own, height, 1},
                                            .b = {at->lefts[p], depth, 1}, .out = at->work});
        for (int64_t k = 0; k < width * depth; k++) adjoints[product->right[k]] += at->work[k];
    }
    if (product->kind != OP_INPUT) return;
    double *pulled = at->work + width * depth;
    at->multiply(&(snlp_multiplication){.rows = height, .depth = width, .columns = depth, .a = {own, 1, height},
                                        .b = gathered_right(at, product, at->inputs), .out = pulled});
    for (int64_t k = 0; k < height * depth; k++) adjoints[((const int32_t *)product->left)[k]] += pulled[k];
}

void snlp_sweep_back(const snlp_local *at, const int32_t *columns, const double *multipliers, int32_t lowest,
                     double *adjoints) {
    const snlp_model *model = at->model;
    for (int32_t t = snlp_intermediates(model) - 1, p = model->product_count - 1; t > 0; t--) {
        if (p >= 0 && t < snlp_product_end(&model->products[p])) {
            pull_product(at, p, lowest, adjoints);
            t = model->products[p--].first;
            continue;
        }
        if (columns && columns[t] >= 0) {
            if (!multipliers) continue;
            adjoints[model->n + t] = multipliers[columns[t] - model->n];
        }
        snlp_pull_row(at, model->m + t, adjoints[model->n + t], lowest, adjoints);
    }
}

void snlp_add_curvature(const snlp_local *at, const double *tangents, double *adjoints) {
    const snlp_lines *second = &at->model->second;
    for (int32_t a = 0; a < at->model->inputs; a++) {
        for SNLP_ENTRIES(k, second, a) {
            const int32_t b = second->index.items[k];
            if (at->second[k] == 0) continue;
            if (tangents[b] != 0) adjoints[a] += at->second[k] * tangents[b];
            if (tangents[a] != 0 && a != b) adjoints[b] += at->second[k] * tangents[a];
        }
    }
}
