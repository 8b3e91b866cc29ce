#include "model/long_sums.h"

#include <string.h>

enum {
    /* A dense block with a shorter side than this costs the factorization little more than a row and a column. */
    LONG = 64,
    /* Where this share of a sum's length in other long sums read the same variables, their rows are no sparser than
     * the block that they would replace. */
    CROWDING = 4,
    /* A Hessian with fewer entries than this in dense blocks is factored in well under a millisecond. */
    WORTH_A_BORDER = 20000,
    /* A sum that leaves the Jacobian changes the iterates, so more must be gained. */
    WORTH_A_VARIABLE = 500000
};

typedef struct {
    const int32_t *readers;
    snlp_gradients trial;
    int32_t shortest, next_column;
    SNLP_LIST(int32_t) found;
    snlp_lines supports; /* of those found */
} search;

/* Cuts at every long line, so that the trial's patterns stay short whatever the model. */
static bool cut_if_long(void *context, int32_t intermediate, snlp_collector *line) {
    search *self = context;
    if (line->count < self->shortest || self->readers[intermediate] < LONG) return true;
    self->trial.columns[intermediate] = self->next_column++;
    return SNLP_PUSH(self->found, intermediate) && snlp_lines_append(&self->supports, line);
}

/* Drops the crowded sums from those found, and returns the entries that the others save. */
static double keep_uncrowded(search *self, snlp_order order, int32_t *sharers) {
    const snlp_lines *supports = &self->supports;
    int64_t kept = 0;
    double saved = 0;
    for (int64_t k = 0; k < supports->index.count; k++) sharers[supports->index.items[k]]++;
    for (int32_t s = 0; s < supports->lines; s++) {
        const double length = (double)snlp_line_length(supports, s), readers = self->readers[self->found.items[s]];
        const double partners = readers > length ? length : readers;
        double shared = 0;
        for SNLP_ENTRIES(k, supports, s) shared += sharers[supports->index.items[k]];
        if (CROWDING * shared > length * partners) continue;
        saved += order == SNLP_SECOND ? length * partners / 2 : length * readers * length / shared;
        self->found.items[kept++] = self->found.items[s];
    }
    self->found.count = kept;
    return saved;
}

/* Hides the uncrowded sums of at least a given length, adds up what they save, and says whether it left any. */
static snlp_status hide_from_length(snlp_model *model, search self, snlp_order order, int32_t *columns,
                                    snlp_hidden *hidden, double *saved, bool *crowded) {
    snlp_collector line = {0};
    int32_t *sharers = SNLP_ZEROS(int32_t, model->inputs);
    snlp_status status = SNLP_OUT_OF_MEMORY;
    if (sharers && snlp_gradients_init(&self.trial, model) && snlp_collector_init(&line, model->inputs) &&
        snlp_lines_init(&self.supports, snlp_intermediates(model))) {
        memcpy(self.trial.columns, columns, (size_t)snlp_intermediates(model) * sizeof *columns);
        status = snlp_gradients_prepare(&self.trial, model, self.readers, &line, cut_if_long, &self);
    }
    if (!status) *saved += keep_uncrowded(&self, order, sharers);
    *crowded = self.found.count < self.supports.lines;
    for (int64_t k = 0; !status && k < self.found.count; k++) {
        columns[self.found.items[k]] = model->n + (int32_t)hidden->count;
        if (!SNLP_PUSH(*hidden, self.found.items[k])) status = SNLP_OUT_OF_MEMORY;
    }
    snlp_gradients_free(&self.trial);
    snlp_lines_free(&self.supports);
    snlp_collector_free(&line);
    snlp_release(self.found.items);
    snlp_release(sharers);
    return status;
}

/* What is built on a crowded sum is longer than it seemed while that was cut, so longer ones are sought next. */
snlp_status snlp_hide_long_sums(snlp_model *model, const int32_t *readers, snlp_order order, int32_t *columns,
                                snlp_hidden *hidden) {
    const double n = model->n, worth = order == SNLP_SECOND ? WORTH_A_BORDER : WORTH_A_VARIABLE;
    const int64_t before = hidden->count;
    bool more = (order == SNLP_SECOND ? n * n / 2 : n * model->m) >= worth;
    double saved = 0;
    snlp_status status = SNLP_OK;
    for (int64_t shortest = LONG; !status && more && shortest <= model->n; shortest *= 2) {
        const search self = {
            .readers = readers, .shortest = (int32_t)shortest, .next_column = model->n + (int32_t)hidden->count};
        status = hide_from_length(model, self, order, columns, hidden, &saved, &more);
    }
    while (saved < worth && hidden->count > before) columns[hidden->items[--hidden->count]] = -1;
    return status;
}
