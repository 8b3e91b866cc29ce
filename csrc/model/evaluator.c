#include "model/evaluator.h"

#include <string.h>

#include "base/cpu.h"
#include "base/threads.h"
#include "model/chain.h"

/* Chain-rule columns are handed out in this many pieces, on threads once the Hessian has so many entries. */
enum { COLUMN_PIECES = 64, THREADED_ENTRIES = 50000 };

typedef struct {
    double *block, *scratch; /* the registers, and their aligned start */
    double *sum;             /* with intermediates only */
    snlp_collector touched;
} worker;

struct snlp_evaluator {
    const snlp_model *model;
    snlp_kernel *run;
    int threads;
    worker *workers;
    snlp_sweep sweep;
    double *point; /* x, the objective, the intermediates, spill slots; x is copied only with intermediates */
    double *tails[SNLP_ORDERS], *multipliers;
    double *inner, *hessian; /* the intermediates' gradients; where the chain rule writes */
    enum { KNOWN_NOTHING, KNOWN_VALUES, KNOWN_GRADIENTS } known; /* of the intermediates, at `point` */
};

static snlp_kernel *best_kernel(void) {
#ifdef __x86_64__
    if (snlp_cpu_isa() == SNLP_AVX512) return snlp_run_avx512;
    if (snlp_cpu_isa() == SNLP_AVX2) return snlp_run_avx2;
#endif
    return snlp_run_portable;
}

/* How many slots of an order are in the caller's array. */
static int32_t split_of(const snlp_model *model, snlp_order order) {
    if (order == SNLP_VALUES) return model->m;
    if (snlp_has_intermediates(model)) return 0;
    return order == SNLP_FIRST ? (int32_t)model->first.start[model->m] : model->routes[order].size;
}

static int64_t tail_length(const snlp_model *model, snlp_order order) {
    return model->routes[order].size - split_of(model, order) + model->routes[order].spills.count;
}

static bool init_worker(worker *self, const snlp_model *model) {
    if (!(self->block = SNLP_NEW(double, ((int64_t)model->registers + 2) * SNLP_LANES + SNLP_VECTOR))) return false;
    self->scratch = self->block + -((uintptr_t)self->block / sizeof(double)) % SNLP_VECTOR;
    if (!snlp_has_intermediates(model)) return true;
    return (self->sum = SNLP_ZEROS(double, model->inputs)) && snlp_collector_init(&self->touched, model->inputs);
}

snlp_evaluator *snlp_evaluator_create(const snlp_model *model, const double *parameters, int threads) {
    snlp_evaluator *self = SNLP_ZEROS(snlp_evaluator, 1);
    if (!self) return NULL;
    const int useful = snlp_has_intermediates(model) ? COLUMN_PIECES / 4 : model->parts;
    if (threads < 1) threads = useful > 1 ? snlp_default_threads() : 1;
    self->model = model, self->run = best_kernel(), self->threads = threads < useful ? threads : useful;
    self->sweep.parameters = parameters;
    bool done = (self->workers = SNLP_ZEROS(worker, self->threads)) &&
                (self->point = SNLP_NEW(double, model->n + tail_length(model, SNLP_VALUES))) &&
                (self->tails[SNLP_FIRST] = SNLP_NEW(double, tail_length(model, SNLP_FIRST))) &&
                (self->sweep.multipliers = self->multipliers = SNLP_NEW(double, model->rows)) &&
                (self->inner = SNLP_NEW(double, model->chain.inner.index.count));
    for (int k = 0; done && k < self->threads; k++) done = init_worker(&self->workers[k], model);
    if (!done) return snlp_evaluator_free(self), NULL;
    self->tails[SNLP_VALUES] = self->point + model->n;
    return self;
}

void snlp_evaluator_free(snlp_evaluator *self) {
    if (!self) return;
    for (int k = 0; self->workers && k < self->threads; k++) {
        snlp_release(self->workers[k].block);
        snlp_release(self->workers[k].sum);
        snlp_collector_free(&self->workers[k].touched);
    }
    snlp_release(self->workers);
    snlp_release(self->point);
    snlp_release(self->tails[SNLP_FIRST]);
    snlp_release(self->tails[SNLP_SECOND]);
    snlp_release(self->multipliers);
    snlp_release(self->inner);
    snlp_release(self);
}

static void aim(snlp_evaluator *self, snlp_order order, double *head) {
    self->sweep.order = order, self->sweep.split = split_of(self->model, order);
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

/* Makes the inputs those at x. Intermediates are computed stage by stage, unless they are known there. */
static void visit(snlp_evaluator *self, const double *x) {
    const snlp_model *model = self->model;
    const size_t bytes = (size_t)model->n * sizeof *x;
    self->sweep.inputs = snlp_has_intermediates(model) ? self->point : x;
    if (!snlp_has_intermediates(model) || (self->known != KNOWN_NOTHING && !memcmp(x, self->point, bytes))) return;
    memcpy(self->point, x, bytes);
    aim(self, SNLP_VALUES, NULL);
    for (int32_t row = model->m + 1; row < model->rows; row++)
        self->sweep.tail[row - model->m] = linear_value(model, row, x);
    for (int32_t g = 0; g < model->inner_groups; g++) run_terms(self, g, 0, model->groups[g].count, 0);
    self->known = KNOWN_VALUES;
}

static void differentiate_intermediates(snlp_evaluator *self) {
    if (self->known == KNOWN_GRADIENTS) return;
    run_sweep(self, SNLP_FIRST, NULL);
    snlp_chain_inner(self->model, self->tails[SNLP_FIRST], self->inner, self->workers[0].sum);
    self->known = KNOWN_GRADIENTS;
}

double snlp_evaluate_values(snlp_evaluator *self, const double *x, double *c) {
    visit(self, x);
    run_sweep(self, SNLP_VALUES, c);
    return self->tails[SNLP_VALUES][0];
}

void snlp_evaluate_first(snlp_evaluator *self, const double *x, double *gradient, double *jacobian) {
    visit(self, x);
    if (snlp_has_intermediates(self->model)) {
        differentiate_intermediates(self);
        snlp_chain_first(self->model, self->tails[SNLP_FIRST], self->inner, self->workers[0].sum, gradient, jacobian);
    } else {
        run_sweep(self, SNLP_FIRST, jacobian);
        memcpy(gradient, self->tails[SNLP_FIRST], (size_t)self->model->n * sizeof *gradient);
    }
}

static void chain_columns(void *context, int64_t piece, int thread) {
    snlp_evaluator *self = context;
    const int64_t n = self->model->n;
    snlp_collector touched = self->workers[thread].touched; /* a copy, so that threads share no counter's cache line */
    snlp_chain_second(self->model, self->tails[SNLP_SECOND], self->inner, (int32_t)(n * piece / COLUMN_PIECES),
                      (int32_t)(n * (piece + 1) / COLUMN_PIECES), self->workers[thread].sum, &touched, self->hessian);
}

snlp_status snlp_evaluate_second(snlp_evaluator *self, const double *x, double weight, const double *y,
                                 double *hessian) {
    const snlp_model *model = self->model;
    if (!model->has_hessian) return SNLP_BAD_ARGUMENT;
    if (!self->tails[SNLP_SECOND] && !(self->tails[SNLP_SECOND] = SNLP_NEW(double, tail_length(model, SNLP_SECOND))))
        return SNLP_OUT_OF_MEMORY;
    visit(self, x);
    memcpy(self->multipliers, y, (size_t)model->m * sizeof *y);
    self->multipliers[model->m] = weight;
    if (!snlp_has_intermediates(model)) return run_sweep(self, SNLP_SECOND, hessian), SNLP_OK;

    differentiate_intermediates(self);
    snlp_chain_multipliers(model, self->tails[SNLP_FIRST], self->multipliers);
    run_sweep(self, SNLP_SECOND, NULL);
    self->hessian = hessian;
    const bool large = model->chain.hessian.index.count + model->chain.inner.index.count >= THREADED_ENTRIES;
    snlp_parallel_for(large ? self->threads : 1, COLUMN_PIECES, chain_columns, self);
    return SNLP_OK;
}
