#include "model/model.h"

#include <stdlib.h>
#include <string.h>

#include "base/interrupt.h"

/* More parts allow more threads, and cost more spill slots. */
enum { TERMS_PER_PART = 8192, FEW_PARTS = 4, TERMS_PER_EXTRA_PART = 131072, MOST_PARTS = 16 };

static int32_t count_parts(int64_t terms) {
    int32_t parts = 1;
    while (parts < MOST_PARTS && terms >= 2 * parts * (parts < FEW_PARTS ? TERMS_PER_PART : TERMS_PER_EXTRA_PART))
        parts *= 2;
    return parts;
}

void snlp_part_range(const snlp_model *model, int32_t group, int32_t part, int32_t *begin, int32_t *end) {
    const int64_t count = model->groups[group].count;
    if (count < SNLP_LANES) {
        *begin = 0, *end = group % model->parts == part ? (int32_t)count : 0;
    } else {
        *begin = (int32_t)(count * part / model->parts), *end = (int32_t)(count * (part + 1) / model->parts);
    }
}

static void free_routes(snlp_routes *routes) {
    snlp_release(routes->slots);
    snlp_release(routes->offset);
    snlp_release(routes->spills.items);
    *routes = (snlp_routes){0};
}

void snlp_model_free(snlp_model *model) {
    for (int32_t g = 0; g < model->group_count; g++) snlp_group_free(&model->groups[g]);
    for (int order = 0; order < SNLP_ORDERS; order++) free_routes(&model->routes[order]);
    snlp_release(model->groups);
    snlp_release(model->constants);
    snlp_release(model->degrees);
    snlp_release(model->coefficients);
    snlp_lines_free(&model->first);
    snlp_lines_free(&model->second);
    snlp_release(model->products);
    snlp_release(model->product_order);
    snlp_release(model->ready);
    snlp_release(model->in_product);
    *model = (snlp_model){0};
}

/* Groups of one stage differ in shape, so this order is total. */
static int by_stage(const void *first, const void *second) {
    const snlp_group *a = first, *b = second;
    if (a->stage != b->stage) return a->stage < b->stage ? -1 : 1;
    if (a->shape_length != b->shape_length) return a->shape_length - b->shape_length;
    return memcmp(a->shape, b->shape, (size_t)a->shape_length);
}

static snlp_status compile_groups(snlp_model *model) {
    int64_t terms = 0;
    if (model->group_count) qsort(model->groups, (size_t)model->group_count, sizeof *model->groups, by_stage);
    for (snlp_group *group = model->groups; group != model->groups + model->group_count; group++) {
        if (snlp_interrupted()) return SNLP_INTERRUPTED;
        if (!snlp_group_compile(group)) return SNLP_OUT_OF_MEMORY;
        for (int order = 0; order < SNLP_ORDERS; order++)
            if (group->tapes[order].registers > model->registers) model->registers = group->tapes[order].registers;
        model->inner_groups += group->stage < SNLP_CONSTRAINT_STAGE;
        terms += group->count;
    }
    model->parts = count_parts(terms);
    return SNLP_OK;
}

/* The largest degree among a term's inputs. Each one is taken to be at least linear. */
static int input_degree(const snlp_model *model, const snlp_group *group, const int32_t *record) {
    int degree = 1;
    for (const uint8_t *at = group->shape; at < group->shape + group->shape_length; at += snlp_arity(*at) ? 1 : 2) {
        if (*at != OP_INPUT || record[at[1]] < model->n) continue;
        const int inner = model->degrees[record[at[1]] - model->n + model->m];
        degree = inner > degree ? inner : degree;
    }
    return degree;
}

static int largest_degree(const snlp_model *model, const int32_t *inputs, int64_t count) {
    int degree = 1;
    for (int64_t k = 0; k < count; k++)
        if (inputs[k] >= model->n && model->degrees[inputs[k] - model->n + model->m] > degree)
            degree = model->degrees[inputs[k] - model->n + model->m];
    return degree;
}

/* Sets the degrees of the products from `*next` on whose stage has come. */
static void find_product_degrees(snlp_model *model, int32_t *next, int32_t stage) {
    const int64_t *order = model->product_order;
    for (; *next < model->product_count && snlp_event_stage(order[*next]) <= stage; ++*next) {
        const snlp_product *product = &model->products[snlp_event_item(order[*next])];
        const int64_t depth = product->depth;
        int degree = largest_degree(model, product->right, depth * product->width);
        if (product->kind == OP_INPUT) degree += largest_degree(model, product->left, depth * product->height);
        memset(model->degrees + model->m + product->first, degree < 3 ? degree : 3,
               (size_t)product->height * (size_t)product->width);
    }
}

static int by_value(const void *a, const void *b) {
    return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

void snlp_sort_events(int64_t *events, int64_t count) { qsort(events, (size_t)count, sizeof *events, by_value); }

static bool index_products(snlp_model *model) {
    if (!(model->product_order = SNLP_NEW(int64_t, model->product_count))) return false;
    if (model->product_count && !(model->in_product = SNLP_ZEROS(bool, snlp_intermediates(model)))) return false;
    for (int32_t p = 0; p < model->product_count; p++) {
        const snlp_product *product = &model->products[p];
        model->product_order[p] = snlp_event(product->stage, p);
        for (int32_t t = product->first; t < snlp_product_end(product); t++) model->in_product[t] = true;
    }
    snlp_sort_events(model->product_order, model->product_count);
    return true;
}

static bool find_degrees(snlp_model *model) {
    if (!(model->degrees = SNLP_NEW(uint8_t, model->rows))) return false;
    memset(model->degrees, 1, (size_t)model->rows);
    int32_t product = 0;
    for (int32_t g = 0; g < model->group_count; g++) {
        const snlp_group *group = &model->groups[g];
        find_product_degrees(model, &product, group->stage);
        const bool nested = snlp_has_intermediates(model) && group->degree < 3;
        for (int64_t term = 0; term < group->count; term++) {
            const int32_t *record = group->indices.items + term * group->index_width;
            const int degree = group->degree * (nested ? input_degree(model, group, record) : 1);
            if (degree > model->degrees[record[0]]) model->degrees[record[0]] = (uint8_t)(degree < 3 ? degree : 3);
        }
    }
    find_product_degrees(model, &product, INT32_MAX);
    return true;
}

/* Allocates the slots of all outputs, and `extra` more after them. */
static bool allocate_routes(snlp_model *model, snlp_order order, int64_t extra) {
    snlp_routes *routes = &model->routes[order];
    if (!(routes->offset = SNLP_ZEROS(int64_t, (int64_t)model->group_count + 1))) return false;
    for (int32_t g = 0; g < model->group_count; g++)
        routes->offset[g + 1] =
            routes->offset[g] + model->groups[g].count * model->groups[g].tapes[order].outputs.count;
    const int64_t total = routes->offset[model->group_count] + extra;
    return total <= INT32_MAX && (routes->slots = SNLP_NEW(int32_t, total));
}

/* The matrix entry of each output: (row, input) for first derivatives, (lower, higher input) for second ones. */
static void list_entries(const snlp_model *model, snlp_order order, int32_t *line, int32_t *index) {
    for (int32_t g = 0; g < model->group_count; g++) {
        const snlp_group *group = &model->groups[g];
        const snlp_output *outputs = group->tapes[order].outputs.items;
        const int64_t count = group->tapes[order].outputs.count;
        for (int64_t term = 0; term < group->count; term++) {
            const int32_t *record = group->indices.items + term * group->index_width;
            for (int64_t k = 0; k < count; k++) {
                const int32_t a = record[outputs[k].second], b = record[outputs[k].first];
                const bool swap = order == SNLP_SECOND && a > b;
                *line++ = swap ? b : a;
                if (index) *index++ = swap ? a : b;
            }
        }
    }
}

/* Redirects each part's additions to slots that an earlier part owns. */
static bool add_spills(snlp_model *model, snlp_order order, int32_t size) {
    snlp_routes *routes = &model->routes[order];
    routes->size = size;
    if (model->parts == 1) return true;
    uint8_t *last_part = SNLP_ZEROS(uint8_t, size); /* plus one */
    int32_t *redirect = SNLP_NEW(int32_t, size);
    bool done = last_part && redirect;
    for (int32_t part = 0; done && part < model->parts; part++) {
        for (int32_t g = snlp_first_dealt_group(model, order), begin, end; done && g < model->group_count; g++) {
            const int64_t width = model->groups[g].tapes[order].outputs.count;
            int32_t *slots = routes->slots + routes->offset[g];
            snlp_part_range(model, g, part, &begin, &end);
            for (int64_t k = begin * width; done && k < end * width; k++) {
                const int32_t slot = slots[k];
                if (last_part[slot] != part + 1) {
                    redirect[slot] = last_part[slot] ? size + (int32_t)routes->spills.count : slot;
                    if (last_part[slot]) done = redirect[slot] < INT32_MAX && SNLP_PUSH(routes->spills, slot);
                    last_part[slot] = (uint8_t)(part + 1);
                }
                slots[k] = redirect[slot];
            }
        }
    }
    snlp_release(last_part);
    snlp_release(redirect);
    return done;
}

static bool route_values(snlp_model *model) {
    if (!allocate_routes(model, SNLP_VALUES, 0)) return false;
    list_entries(model, SNLP_VALUES, model->routes[SNLP_VALUES].slots, NULL);
    return add_spills(model, SNLP_VALUES, model->rows);
}

static bool route_first(snlp_model *model, const snlp_builder *builder) {
    const int64_t linear = builder->linear_values.count;
    if (!allocate_routes(model, SNLP_FIRST, linear + model->n)) return false;
    const int64_t outputs = model->routes[SNLP_FIRST].offset[model->group_count], total = outputs + linear + model->n;
    int32_t *slots = model->routes[SNLP_FIRST].slots, *index = SNLP_NEW(int32_t, total);
    if (!index) return false;
    list_entries(model, SNLP_FIRST, slots, index);
    for (int64_t k = 0; k < linear; k++)
        slots[outputs + k] = builder->linear_rows.items[k], index[outputs + k] = builder->linear_columns.items[k];
    for (int32_t j = 0; j < model->n; j++) slots[outputs + linear + j] = model->m, index[outputs + linear + j] = j;
    const bool done = snlp_lines_compress(&model->first, model->rows, model->inputs, (int32_t)total, slots, index);
    snlp_release(index);
    if (!done || !(model->coefficients = SNLP_ZEROS(double, model->first.index.count))) return false;
    for (int64_t k = 0; k < linear; k++) model->coefficients[slots[outputs + k]] += builder->linear_values.items[k];
    return add_spills(model, SNLP_FIRST, (int32_t)model->first.index.count);
}

static bool route_second(snlp_model *model) {
    if (!allocate_routes(model, SNLP_SECOND, 0)) return false;
    const int32_t total = (int32_t)model->routes[SNLP_SECOND].offset[model->group_count];
    int32_t *slots = model->routes[SNLP_SECOND].slots, *index = SNLP_NEW(int32_t, total);
    if (!index) return false;
    list_entries(model, SNLP_SECOND, slots, index);
    const bool done = snlp_lines_compress(&model->second, model->inputs, model->inputs, total, slots, index);
    snlp_release(index);
    return done && add_spills(model, SNLP_SECOND, (int32_t)model->second.index.count);
}

snlp_status snlp_model_init(snlp_model *model, snlp_builder *builder, int64_t entry_limit) {
    *model = (snlp_model){.n = builder->n, .m = builder->m, .rows = (int32_t)builder->constants.count,
                          .groups = builder->groups.items, .group_count = (int32_t)builder->groups.count,
                          .products = builder->products.items, .product_count = (int32_t)builder->products.count,
                          .constants = builder->constants.items, .ready = builder->ready.items,
                          .entry_limit = entry_limit};
    model->inputs = model->rows - model->m + model->n;
    builder->groups.items = NULL, builder->groups.count = 0;
    builder->constants.items = NULL, builder->products.items = NULL, builder->ready.items = NULL;
    snlp_status status = builder->failed ? SNLP_OUT_OF_MEMORY : compile_groups(model);
    if (!status && !(index_products(model) && find_degrees(model))) status = SNLP_OUT_OF_MEMORY;
    if (!status && !(route_values(model) && route_first(model, builder))) status = SNLP_OUT_OF_MEMORY;
    snlp_builder_free(builder);
    /* The command line reads a file while NumPy loads, so what is cheap and likely to be needed is done now. */
    return status || snlp_has_intermediates(model) ? status : snlp_model_prepare_second(model);
}

snlp_status snlp_model_prepare_second(snlp_model *model) {
    if (model->has_second) return SNLP_OK;
    for (int32_t p = 0; p < model->product_count; p++)
        if (model->products[p].kind == OP_INPUT) return SNLP_BAD_ARGUMENT;
    if ((model->has_second = route_second(model))) return SNLP_OK;
    free_routes(&model->routes[SNLP_SECOND]);
    snlp_lines_free(&model->second);
    return SNLP_OUT_OF_MEMORY;
}
