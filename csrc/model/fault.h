/* Finds the term that makes a function NaN or infinite, so that a message can name its variables. */
#ifndef SNLP_FAULT_H
#define SNLP_FAULT_H

#include "model/gradients.h"

/* What runs a term. The sweep gives the order, the inputs and the parameters. */
typedef struct {
    snlp_kernel *run;
    snlp_sweep sweep;
    double *scratch;
} snlp_term_runner;

/* Collects the variables of the earliest term behind a row whose value, or first derivative, is not finite. Returns a
 * number that is larger for later terms, which is -1 if there is none and -2 if memory ran out. */
int64_t snlp_find_fault(const snlp_model *model, snlp_term_runner runner, int32_t row, snlp_collector *variables);

#endif
