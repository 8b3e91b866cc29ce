/* A finished model: the groups of its terms, the patterns of its derivatives, and where each output goes.
 *
 * "Local" derivatives treat intermediates as inputs in their own right. Without intermediates they are the final ones;
 * with them, chain.h applies the chain rule. Intermediate t is row m + t and input n + t; number 0 is the objective. */
#ifndef SNLP_MODEL_H
#define SNLP_MODEL_H

#include "model/builder.h"
#include "model/pattern.h"
#include "sparsenlp.h"

/* Where the outputs of one order are added. The terms are dealt into parts that can run at the same time: a slot
 * belongs to the first part that adds to it, and later parts add to spill slots of their own, which follow the `size`
 * real ones. The parts depend on the model alone, so results do not depend on the number of threads. */
typedef struct {
    int32_t size;
    int32_t *slots;  /* group by group, term by term, output by output */
    int64_t *offset; /* of each group's slots */
    SNLP_LIST(int32_t) spills; /* the real slot behind each spill slot */
} snlp_routes;

typedef struct {
    int32_t n, m, rows, inputs, group_count, parts, registers;
    int32_t inner_groups; /* the groups are sorted by stage, and these first ones add to intermediates */
    snlp_group *groups;
    double *constants;    /* by row */
    uint8_t *degrees;     /* by row */
    snlp_lines first;     /* local first derivatives by rows; the objective's row has every variable */
    double *coefficients; /* the linear part, on that pattern */
    snlp_lines second;    /* the lower triangle of the local Hessian */
    snlp_routes routes[SNLP_ORDERS];
    snlp_product *products; /* in the order of their entries */
    int32_t product_count;
    int64_t *product_order; /* as events */
    int32_t *ready;   /* by intermediate: the first stage that may read it */
    bool *in_product; /* by intermediate; NULL without products */
    bool has_second;
    int64_t entry_limit;  /* no derivative matrix may have more entries */
    int64_t refused_size; /* after SNLP_TOO_LARGE: a lower bound on the entries that were needed */
} snlp_model;

/* Takes over and frees the builder's contents. The model must be freed whatever the status. */
snlp_status snlp_model_init(snlp_model *model, snlp_builder *builder, int64_t entry_limit);
void snlp_model_free(snlp_model *model);

/* Prepares the local second derivatives, once. Apart from this call a model is immutable, and threads may share it. */
snlp_status snlp_model_prepare_second(snlp_model *model);

static inline int32_t snlp_intermediates(const snlp_model *model) { return model->rows - model->m; }
static inline bool snlp_has_intermediates(const snlp_model *model) { return model->rows > model->m + 1; }

/* An item and the stage at which it is due, in one number that sorts by stage. */
static inline int64_t snlp_event(int32_t stage, int32_t item) { return (int64_t)stage << 32 | item; }
static inline int32_t snlp_event_stage(int64_t event) { return (int32_t)(event >> 32); }
static inline int32_t snlp_event_item(int64_t event) { return (int32_t)(event & INT32_MAX); }
void snlp_sort_events(int64_t *events, int64_t count);

/* The values of intermediates are computed in order, before the parts run. */
static inline int32_t snlp_first_dealt_group(const snlp_model *model, snlp_order order) {
    return order == SNLP_VALUES ? model->inner_groups : 0;
}

/* The terms of a group that belong to a part. */
void snlp_part_range(const snlp_model *model, int32_t group, int32_t part, int32_t *begin, int32_t *end);

#endif
