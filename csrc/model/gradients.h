/* The sparse gradients of those intermediates that a Jacobian or a Hessian needs, by forward accumulation. */
#ifndef SNLP_GRADIENTS_H
#define SNLP_GRADIENTS_H

#include "model/sweeps.h"

typedef struct {
    int32_t *columns; /* by intermediate: its column if it counts as a variable, and otherwise -1 */
    snlp_lines lines; /* by intermediate; empty where the gradient is not needed */
    int64_t work;     /* the numbers that the products need */
} snlp_gradients;

/* Every intermediate begins with no column. */
bool snlp_gradients_init(snlp_gradients *gradients, const snlp_model *model);
void snlp_gradients_free(snlp_gradients *gradients);

/* `readers` counts, by intermediate, the lines of a matrix that its gradient joins. These add a row's share, and pass
 * the counts on from each intermediate without a column to those that it reads. Counts stop at `most`. */
void snlp_add_readers(const snlp_model *model, int32_t row, int32_t count, int32_t most, int32_t *readers);
void snlp_spread_readers(const snlp_model *model, const int32_t *columns, int32_t most, int32_t *readers);

/* Sees the collected columns of an intermediate before they become its line, and may give it a column instead. */
typedef bool snlp_line_hook(void *context, int32_t intermediate, snlp_collector *line);

/* Finds the lines of the intermediates that have readers. The hook may be NULL, and returns false if memory ran out.
 * After SNLP_TOO_LARGE the model's refused_size is set. */
snlp_status snlp_gradients_prepare(snlp_gradients *gradients, snlp_model *model, const int32_t *readers,
                                   snlp_collector *line, snlp_line_hook *hook, void *context);

/* Collects the columns from `lowest` on that an input, or the columns that a row, depends on. */
void snlp_collect_input(const snlp_gradients *gradients, int32_t n, int32_t input, int32_t lowest,
                        snlp_collector *line);
void snlp_collect_row(const snlp_gradients *gradients, const snlp_model *model, int32_t row, snlp_collector *line);

/* These need no lines. They collect the variables that a row reads directly, and the columns behind the intermediates
 * that are marked with a one, which marks more. */
void snlp_collect_variables(const snlp_model *model, int32_t row, snlp_collector *line);
void snlp_collect_reached(const snlp_model *model, const int32_t *columns, int32_t *reached, snlp_collector *line);

/* Appends a line to a pattern, within the model's limit on entries. */
snlp_status snlp_append_within_limit(snlp_model *model, snlp_lines *pattern, snlp_collector *line);

/* Gradients at a point. `sum` has a zero for each column, before and after every call. */
typedef struct {
    const snlp_gradients *pattern;
    double *values, *work;
    bool filled; /* once, so that those which never change are there */
} snlp_gradient_values;

void snlp_gradients_fill(snlp_gradient_values *gradients, const snlp_local *at, double *sum);

/* Adds factor times an intermediate's gradient from column `lowest` on, or a row's gradient, to `sum`. */
void snlp_add_gradient(const snlp_gradient_values *gradients, int32_t intermediate, int32_t lowest, double factor,
                       double *restrict sum);
void snlp_add_row(const snlp_gradient_values *gradients, const snlp_local *at, int32_t row, double *sum);

/* Moves a line's entries from `sum` to their places in `values`. */
static inline void snlp_move_line(const snlp_lines *pattern, int32_t line, double *sum, double *values) {
    for SNLP_ENTRIES(k, pattern, line) values[k] = sum[pattern->index.items[k]], sum[pattern->index.items[k]] = 0;
}

#endif
