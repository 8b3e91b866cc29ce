#include "model/evaluator.h"

#include <string.h>

#include "base/cpu.h"
#include "base/threads.h"
#include "model/fault.h"

/* Chain-rule columns are handed out in this many pieces, on threads once the Hessian has so many entries. */
enum { COLUMN_PIECES = 64, THREADED_ENTRIES = 50000 };

typedef struct {
    double *block, *scratch; /* the registers, and their aligned start */
    snlp_chain_work chain;   /* with intermediates only */
} worker;

struct snlp_evaluator {
    const snlp_model *model;
    const snlp_chain *chain;
    bool direct; /* the terms add straight to the caller's arrays, since the local derivatives are the final ones */
    int32_t hidden, lifted;
    snlp_kernel *run;
    int threads;
    worker *workers;
    snlp_sweep sweep;
    snlp_local at;
    double *point; /* x, the objective, the intermediates, spill slots; x is not copied where the terms are direct */
    double *tails[SNLP_ORDERS], *multipliers, *adjoints, *tangents;
    double *gathered;           /* the left factors that are not numbers */
    double *stand_ins, *sums;   /* of the lifted sums: their variables, and their own values */
    int64_t *lifted_order;      /* as events */
    snlp_gradient_values first, second;
    double *blocks, *hessian; /* work space for the chain rule, and where it writes */
    bool has_values, has_local, has_second_gradients; /* at `point` */
};

static void choose_kernels(snlp_evaluator *self) {
    self->run = snlp_run_portable, self->at.multiply = snlp_multiply_portable;
#ifdef __x86_64__
    if (snlp_cpu_isa() == SNLP_AVX512) self->run = snlp_run_avx512, self->at.multiply = snlp_multiply_avx512;
    if (snlp_cpu_isa() == SNLP_AVX2) self->run = snlp_run_avx2, self->at.multiply = snlp_multiply_avx2;
#endif
}

/* How many slots of an order are in the caller's array. */
static int32_t split_of(const snlp_evaluator *self, snlp_order order) {
    const snlp_model *model = self->model;
    if (order == SNLP_VALUES) return model->m;
    if (!self->direct) return 0;
    return order == SNLP_FIRST ? (int32_t)model->first.start[model->m] : model->routes[order].size;
}

static int64_t tail_length(const snlp_evaluator *self, snlp_order order) {
    const snlp_routes *routes = &self->model->routes[order];
    return routes->size - split_of(self, order) + routes->spills.count;
}

static bool init_worker(worker *self, const snlp_evaluator *owner) {
    const snlp_model *model = owner->model;
    if (!(self->block = SNLP_NEW(double, ((int64_t)model->registers + 2) * SNLP_LANES + SNLP_VECTOR))) return false;
    self->scratch = self->block + -((uintptr_t)self->block / sizeof(double)) % SNLP_VECTOR;
    if (owner->direct || !owner->chain) return true;
    return (self->chain.sum = SNLP_ZEROS(double, model->n + owner->hidden)) &&
           (self->chain.pull = SNLP_ZEROS(double, snlp_intermediates(model))) &&
           snlp_collector_init(&self->chain.touched, snlp_intermediates(model));
}

static int64_t left_size(const snlp_product *product) { return (int64_t)product->height * product->depth; }

static void gather_left(snlp_evaluator *self, int32_t p, const double *source) {
    const snlp_product *product = &self->model->products[p];
    double *left = self->gathered + (self->at.lefts[p] - self->gathered);
    for (int64_t k = 0; k < left_size(product); k++) left[k] = source[((const int32_t *)product->left)[k]];
}

static bool init_products(snlp_evaluator *self) {
    const snlp_model *model = self->model;
    int64_t size = 0;
    for (int32_t p = 0; p < model->product_count; p++)
        if (model->products[p].kind != OP_NUMBER) size += left_size(&model->products[p]);
    if (!(self->gathered = SNLP_NEW(double, size)) || !(self->at.work = SNLP_NEW(double, snlp_product_work(model))) ||
        !(self->at.lefts = SNLP_NEW(const double *, model->product_count)))
        return false;
    for (int32_t p = 0; p < model->product_count; p++) {
        const snlp_product *product = &model->products[p];
        self->at.lefts[p] = product->kind == OP_NUMBER ? product->left : self->gathered + (size -= left_size(product));
    }
    snlp_evaluator_refresh(self);
    return true;
}

void snlp_evaluator_refresh(snlp_evaluator *self) {
    self->has_values = self->first.filled = self->second.filled = false;
    for (int32_t p = 0; p < self->model->product_count; p++)
        if (self->model->products[p].kind == OP_PARAMETER) gather_left(self, p, self->sweep.parameters);
}

static bool init_lifted(snlp_evaluator *self) {
    if (!(self->stand_ins = SNLP_NEW(double, self->lifted)) || !(self->sums = SNLP_NEW(double, self->lifted)) ||
        !(self->lifted_order = SNLP_NEW(int64_t, self->lifted)))
        return false;
    for (int32_t k = 0; k < self->lifted; k++)
        self->lifted_order[k] = snlp_event(self->model->ready[self->chain->hidden.items[k]], k);
    snlp_sort_events(self->lifted_order, self->lifted);
    return true;
}

static bool init_gradients(snlp_gradient_values *self, const snlp_gradients *pattern) {
    self->pattern = pattern;
    return (self->values || (self->values = SNLP_NEW(double, pattern->lines.index.count))) &&
           (self->work || (self->work = SNLP_NEW(double, pattern->work)));
}

static bool init_chain_rule(snlp_evaluator *self) {
    const snlp_chain *chain = self->chain;
    self->at.model = self->model, self->at.inputs = self->point, self->at.first = self->tails[SNLP_FIRST];
    if (!(self->adjoints = SNLP_NEW(double, self->model->inputs)) || !init_products(self) || !init_lifted(self))
        return false;
    if (!chain) return true;
    return init_gradients(&self->first, &chain->first) &&
           ((self->hidden == self->lifted && !chain->shared) || init_gradients(&self->second, &chain->second));
}

snlp_evaluator *snlp_evaluator_create(const snlp_model *model, const snlp_chain *chain, const double *parameters,
                                      int threads) {
    snlp_evaluator *self = SNLP_ZEROS(snlp_evaluator, 1);
    if (!self) return NULL;
    const int useful = snlp_has_intermediates(model) ? COLUMN_PIECES / 4 : model->parts;
    if (threads < 1) threads = useful > 1 ? snlp_default_threads() : 1;
    self->model = model, self->chain = chain, self->threads = threads < useful ? threads : useful;
    self->direct = chain && !snlp_has_intermediates(model);
    if (chain) self->hidden = (int32_t)chain->hidden.count, self->lifted = chain->lifted;
    self->sweep.parameters = parameters;
    choose_kernels(self);
    bool done = (self->workers = SNLP_ZEROS(worker, self->threads)) &&
                (self->point = SNLP_NEW(double, model->n + tail_length(self, SNLP_VALUES))) &&
                (self->tails[SNLP_FIRST] = SNLP_NEW(double, tail_length(self, SNLP_FIRST))) &&
                (self->sweep.multipliers = self->multipliers = SNLP_NEW(double, model->rows)) &&
                (self->direct || init_chain_rule(self));
    for (int k = 0; done && k < self->threads; k++) done = init_worker(&self->workers[k], self);
    if (!done) return snlp_evaluator_free(self), NULL;
    self->tails[SNLP_VALUES] = self->point + model->n;
    return self;
}

void snlp_evaluator_free(snlp_evaluator *self) {
    if (!self) return;
    for (int k = 0; self->workers && k < self->threads; k++) {
        snlp_release(self->workers[k].block);
        snlp_release(self->workers[k].chain.sum);
        snlp_release(self->workers[k].chain.pull);
        snlp_collector_free(&self->workers[k].chain.touched);
    }
    void *arrays[] = {self->workers,      self->point,        self->tails[SNLP_FIRST], self->tails[SNLP_SECOND],
                      self->multipliers,  self->adjoints,     self->tangents,          self->gathered,
                      self->stand_ins,    self->sums,         self->lifted_order,      self->blocks,
                      self->first.values, self->first.work,   self->second.values,     self->second.work,
                      self->at.work,      self->at.lefts};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) snlp_release(arrays[k]);
    snlp_release(self);
}

static void aim(snlp_evaluator *self, snlp_order order, double *head) {
    self->sweep.order = order, self->sweep.split = split_of(self, order);
    self->sweep.head = head, self->sweep.tail = self->tails[order];
}

static void run_terms(snlp_evaluator *self, int32_t group, int32_t begin, int32_t end, int thread) {
    const snlp_routes *routes = &self->model->routes[self->sweep.order];
    self->run(&self->model->groups[group], &self->sweep, routes->slots + routes->offset[group], begin, end,
              self->workers[thread].scratch);
}

/* The constant and the linear part of a row. */
static inline double linear_value(const snlp_model *model, int32_t row, const double *x) {
    const int32_t *index = model->first.index.items;
    const double *coefficients = model->coefficients;
    int64_t at = model->first.start[row], end = model->first.start[row + 1];
    while (end > at && index[end - 1] >= model->n) end--;
    double even = 0, odd = 0;
    for (; at + 1 < end; at += 2)
        even += coefficients[at] * x[index[at]], odd += coefficients[at + 1] * x[index[at + 1]];
    if (at < end) even += coefficients[at] * x[index[at]];
    return even + odd + model->constants[row];
}

/* Sets a part's share of an array to the same share of `source`, or to zero. */
static void reset_share(double *target, const double *source, int64_t count, int64_t part, int64_t parts) {
    const int64_t begin = count * part / parts;
    const size_t bytes = (size_t)(count * (part + 1) / parts - begin) * sizeof(double);
    if (bytes && source) memcpy(target + begin, source + begin, bytes);
    else if (bytes) memset(target + begin, 0, bytes);
}

/* Gives the slots what does not come from terms. */
static void start_part(void *context, int64_t part, int thread) {
    (void)thread;
    const snlp_evaluator *self = context;
    const snlp_model *model = self->model;
    const snlp_sweep *sweep = &self->sweep;
    const snlp_routes *routes = &model->routes[sweep->order];
    const int64_t parts = model->parts, real_tail = routes->size - sweep->split;
    reset_share(sweep->tail + real_tail, NULL, routes->spills.count, part, parts);
    if (sweep->order == SNLP_VALUES) {
        for (int64_t row = model->m * part / parts, end = model->m * (part + 1) / parts; row < end; row++)
            sweep->head[row] = linear_value(model, (int32_t)row, sweep->inputs);
        if (part == 0) sweep->tail[0] = linear_value(model, model->m, sweep->inputs);
    } else {
        const double *linear = sweep->order == SNLP_FIRST ? model->coefficients : NULL;
        reset_share(sweep->head, linear, sweep->split, part, parts);
        reset_share(sweep->tail, linear ? linear + sweep->split : NULL, real_tail, part, parts);
    }
}

static void run_part(void *context, int64_t part, int thread) {
    snlp_evaluator *self = context;
    const snlp_model *model = self->model;
    for (int32_t g = snlp_first_dealt_group(model, self->sweep.order), begin, end; g < model->group_count; g++) {
        snlp_part_range(model, g, (int32_t)part, &begin, &end);
        if (begin < end) run_terms(self, g, begin, end, thread);
    }
}

static void run_sweep(snlp_evaluator *self, snlp_order order, double *head) {
    aim(self, order, head);
    snlp_parallel_for(self->threads, self->model->parts, start_part, self);
    snlp_parallel_for(self->threads, self->model->parts, run_part, self);
    const snlp_routes *routes = &self->model->routes[order];
    const int32_t split = self->sweep.split;
    double *tail = self->sweep.tail;
    for (int64_t k = 0; k < routes->spills.count; k++) {
        const int32_t slot = routes->spills.items[k];
        *(slot < split ? head + slot : tail + (slot - split)) += tail[routes->size - split + k];
    }
}

/* How far a visit has come in the events. */
typedef struct {
    int32_t product, lifted, lifted_end;
} progress;

/* Each lifted sum that is complete by this stage makes way for its variable. */
static void stand_in(snlp_evaluator *self, progress *done, int32_t stage) {
    for (; done->lifted < done->lifted_end; done->lifted++) {
        const int64_t event = self->lifted_order[done->lifted];
        if (snlp_event_stage(event) > stage) return;
        double *value = self->tails[SNLP_VALUES] + self->chain->hidden.items[snlp_event_item(event)];
        self->sums[snlp_event_item(event)] = *value, *value = self->stand_ins[snlp_event_item(event)];
    }
}

/* Does all that the terms of a stage wait for. */
static void reach_stage(snlp_evaluator *self, progress *done, int32_t stage) {
    const snlp_model *model = self->model;
    for (; done->product < model->product_count; done->product++) {
        const int64_t event = model->product_order[done->product];
        if (snlp_event_stage(event) > stage) break;
        const int32_t p = snlp_event_item(event);
        stand_in(self, done, snlp_event_stage(event));
        if (model->products[p].kind == OP_INPUT) gather_left(self, p, self->point);
        snlp_apply_product(&self->at, p, self->point);
    }
    stand_in(self, done, stage);
}

/* Computes the intermediates stage by stage, with so many of the lifted sums replaced: all or none. */
static void compute_intermediates(snlp_evaluator *self, const double *x, int32_t lifted) {
    const snlp_model *model = self->model;
    progress done = {.lifted_end = lifted};
    memcpy(self->point, x, (size_t)model->n * sizeof *x);
    memcpy(self->stand_ins, x + model->n, (size_t)lifted * sizeof *x);
    self->sweep.inputs = self->point;
    aim(self, SNLP_VALUES, NULL);
    for (int32_t row = model->m + 1; row < model->rows; row++)
        self->sweep.tail[row - model->m] = linear_value(model, row, x);
    for (int32_t g = 0; g < model->inner_groups; g++) {
        reach_stage(self, &done, model->groups[g].stage);
        run_terms(self, g, 0, model->groups[g].count, 0);
    }
    reach_stage(self, &done, INT32_MAX);
    self->has_values = lifted == self->lifted;
    self->has_local = self->has_second_gradients = false;
}

/* Makes the inputs those at x, unless they are. */
static void visit(snlp_evaluator *self, const double *x) {
    const size_t n = (size_t)self->model->n;
    if (self->direct) self->sweep.inputs = x;
    else if (!self->has_values || memcmp(x, self->point, n * sizeof *x) ||
             memcmp(x + n, self->stand_ins, (size_t)self->lifted * sizeof *x))
        compute_intermediates(self, x, self->lifted);
}

static void need_local(snlp_evaluator *self) {
    if (!self->has_local) run_sweep(self, SNLP_FIRST, NULL);
    self->has_local = true;
}

static void need_second_gradients(snlp_evaluator *self) {
    need_local(self);
    if (!self->has_second_gradients) snlp_gradients_fill(&self->second, &self->at, self->workers[0].chain.sum);
    self->has_second_gradients = true;
}

double snlp_evaluate_values(snlp_evaluator *self, const double *x, double *c) {
    visit(self, x);
    run_sweep(self, SNLP_VALUES, c);
    for (int32_t k = 0; k < self->hidden; k++)
        c[self->model->m + k] = k < self->lifted ? self->sums[k] - self->stand_ins[k] : 0;
    return self->tails[SNLP_VALUES][0];
}

void snlp_evaluate_first(snlp_evaluator *self, const double *x, double *gradient, double *jacobian) {
    visit(self, x);
    if (self->direct) {
        run_sweep(self, SNLP_FIRST, jacobian);
        memcpy(gradient, self->tails[SNLP_FIRST], (size_t)self->model->n * sizeof *gradient);
        return;
    }
    double *sum = self->workers[0].chain.sum;
    need_local(self);
    snlp_gradients_fill(&self->first, &self->at, sum);
    if (self->hidden > self->lifted || self->chain->shared) need_second_gradients(self);
    const snlp_gradient_values *first = self->chain->shared ? &self->second : &self->first;
    snlp_chain_first(self->chain, &self->at, first, &self->second, sum, self->adjoints, gradient, jacobian);
}

/* Sets the multiplier of every row. Those of the lifted sums are taken from y only if `columns` names them. */
static void set_multipliers(snlp_evaluator *self, double weight, const double *y, const int32_t *columns) {
    const snlp_model *model = self->model;
    const size_t count = (size_t)snlp_intermediates(model);
    memcpy(self->multipliers, y, (size_t)model->m * sizeof *y);
    self->multipliers[model->m] = weight;
    if (!snlp_has_intermediates(model)) return;
    need_local(self);
    memset(self->adjoints, 0, (size_t)model->inputs * sizeof *y);
    for (int32_t row = 0; row <= model->m; row++)
        snlp_pull_row(&self->at, row, self->multipliers[row], model->n, self->adjoints);
    snlp_sweep_back(&self->at, columns, y + model->m, model->n, self->adjoints);
    memcpy(self->multipliers + model->m + 1, self->adjoints + model->n + 1, (count - 1) * sizeof *y);
}

static bool allocate_second(snlp_evaluator *self) {
    if (!self->tails[SNLP_SECOND]) self->tails[SNLP_SECOND] = SNLP_NEW(double, tail_length(self, SNLP_SECOND));
    return (self->at.second = self->tails[SNLP_SECOND]);
}

static void chain_columns(void *context, int64_t piece, int thread) {
    snlp_evaluator *self = context;
    const int64_t columns = self->chain->hessian.lines;
    snlp_chain_work work = self->workers[thread].chain; /* a copy, so that threads share no counter's cache line */
    snlp_chain_second(self->chain, &self->at, &self->second, (int32_t)(columns * piece / COLUMN_PIECES),
                      (int32_t)(columns * (piece + 1) / COLUMN_PIECES), &work, self->hessian);
}

snlp_status snlp_evaluate_second(snlp_evaluator *self, const double *x, double weight, const double *y,
                                 double *hessian) {
    const snlp_chain *chain = self->chain;
    if (!chain || !chain->has_hessian) return SNLP_BAD_ARGUMENT;
    if (!allocate_second(self)) return SNLP_OUT_OF_MEMORY;
    visit(self, x);
    set_multipliers(self, weight, y, self->lifted ? chain->first.columns : NULL);
    if (self->direct) return run_sweep(self, SNLP_SECOND, hessian), SNLP_OK;

    if (!init_gradients(&self->second, &chain->second) ||
        (!self->blocks && !(self->blocks = SNLP_NEW(double, chain->block_work))))
        return SNLP_OUT_OF_MEMORY;
    need_second_gradients(self);
    run_sweep(self, SNLP_SECOND, NULL);
    self->hessian = hessian;
    const bool large = chain->hessian.index.count + chain->users.index.count >= THREADED_ENTRIES;
    snlp_parallel_for(large ? self->threads : 1, COLUMN_PIECES, chain_columns, self);
    snlp_chain_add_blocks(chain, &self->at, &self->second, self->blocks, hessian);
    return SNLP_OK;
}

void snlp_evaluate_hidden(snlp_evaluator *self, double *x, double *y) {
    const snlp_model *model = self->model;
    if (!self->hidden) return;
    const int32_t *hidden = self->chain->hidden.items;
    compute_intermediates(self, x, 0);
    for (int32_t k = 0; k < self->hidden; k++) x[model->n + k] = self->point[model->n + hidden[k]];
    if (!y) return;
    set_multipliers(self, 1, y, NULL);
    for (int32_t k = 0; k < self->hidden; k++)
        y[model->m + k] = k < self->lifted ? self->multipliers[model->m + hidden[k]] : 0;
}

int64_t snlp_evaluate_fault(snlp_evaluator *self, const double *x, int32_t row, bool derivative, int32_t *variables,
                            int32_t *count) {
    snlp_collector found;
    visit(self, x);
    self->sweep.order = derivative ? SNLP_FIRST : SNLP_VALUES;
    const snlp_term_runner runner = {self->run, self->sweep, self->workers[0].scratch};
    const int64_t term =
        snlp_collector_init(&found, self->model->n) ? snlp_find_fault(self->model, runner, row, &found) : -2;
    for (*count = 0; *count < found.count; ++*count) variables[*count] = found.found[*count];
    snlp_collector_free(&found);
    return term;
}

snlp_status snlp_linearize(snlp_evaluator *self, const double *x, const double *y) {
    if (self->chain || !self->model->has_second) return SNLP_BAD_ARGUMENT;
    if (!allocate_second(self) || (!self->tangents && !(self->tangents = SNLP_ZEROS(double, self->model->inputs))))
        return SNLP_OUT_OF_MEMORY;
    visit(self, x);
    need_local(self);
    set_multipliers(self, 1, y, NULL);
    run_sweep(self, SNLP_SECOND, NULL);
    return SNLP_OK;
}

void snlp_evaluate_products(snlp_evaluator *self, const double *v, const double *w, double *curvature, double *change) {
    const snlp_model *model = self->model;
    memcpy(self->tangents, v, (size_t)model->n * sizeof *v);
    snlp_sweep_forward(&self->at, self->tangents);
    for (int32_t row = 0; change && row <= model->m; row++)
        change[row] = snlp_row_tangent(&self->at, row, self->tangents);
    memset(self->adjoints, 0, (size_t)model->inputs * sizeof *v);
    snlp_add_curvature(&self->at, self->tangents, self->adjoints);
    for (int32_t row = 0; w && row < model->m; row++) snlp_pull_row(&self->at, row, w[row], 0, self->adjoints);
    snlp_sweep_back(&self->at, NULL, NULL, 0, self->adjoints);
    memcpy(curvature, self->adjoints, (size_t)model->n * sizeof *v);
}
