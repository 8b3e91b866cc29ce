/* The chain rule through intermediates. With G the derivative of all inputs by the variables, L the local first
 * derivatives and W the local Hessian, the Jacobian is L G and the Hessian is G' W G.
 *
 * A long sum would make either dense. A chain can hide such sums: the k-th gets column n + k and row m + k, whose
 * derivative says that the column follows the sum. There are two kinds.
 *
 * - A lifted sum is a true variable. Every function reads it in place of the sum, and its row is sum - variable.
 * - A bordered sum stands for the sum in the Hessian alone. No function reads its variable, its row is always zero,
 *   and its multiplier is ignored. Values and first derivatives thus stay those of the model, and so does a Newton
 *   step: eliminating the border from the KKT matrix gives the dense one. */
#ifndef SNLP_CHAIN_H
#define SNLP_CHAIN_H

#include "model/long_sums.h"

/* The last is as the one before it, but lifts the sums that would be bordered, unless the objective reads any. */
typedef enum { SNLP_HIDE_NOTHING, SNLP_HIDE_IN_JACOBIAN, SNLP_HIDE_IN_BOTH, SNLP_HIDE_BY_LIFTING } snlp_hiding;

typedef struct {
    snlp_model *model;
    snlp_hidden hidden; /* the lifted sums, and then the bordered ones */
    int32_t lifted;
    SNLP_LIST(int32_t) reversed; /* the constraints that are differentiated in reverse, in order */
    snlp_gradients first, second; /* G for the Jacobian and for the Hessian */
    bool shared;                  /* the second serves both */
    snlp_lines jacobian, hessian;
    snlp_lines users, mirror; /* the transposes of second.lines, where they are used singly, and of W */
    int32_t *user_origin, *mirror_origin;
    int64_t block_work; /* the numbers that a product's block of the Hessian needs */
    bool has_hessian;
} snlp_chain;

/* The model must outlive the chain, and the chain must be freed whatever the status. */
snlp_status snlp_chain_init(snlp_chain *chain, snlp_model *model, snlp_hiding hiding);
void snlp_chain_free(snlp_chain *chain);

/* Prepares second derivatives, once. No left factor of a product may be inputs. Apart from this call a chain is
 * immutable, and threads may share it. */
snlp_status snlp_chain_prepare_hessian(snlp_chain *chain);

/* The first m + hidden lines are the Jacobian's rows. */
static inline const snlp_lines *snlp_jacobian_pattern(const snlp_chain *chain) {
    return snlp_has_intermediates(chain->model) ? &chain->jacobian : &chain->model->first;
}

/* The first n + hidden lines are the columns of the Hessian's lower triangle. */
static inline const snlp_lines *snlp_hessian_pattern(const snlp_chain *chain) {
    return snlp_has_intermediates(chain->model) ? &chain->hessian : &chain->model->second;
}

/* One thread's work space. `sum` has a zero for each column and `pull` for each intermediate, before and after. */
typedef struct {
    double *sum, *pull;
    snlp_collector touched;
} snlp_chain_work;

/* `second` is read only where there are bordered sums. `adjoints` has room for every input. */
void snlp_chain_first(const snlp_chain *chain, const snlp_local *at, const snlp_gradient_values *first,
                      const snlp_gradient_values *second, double *sum, double *adjoints, double *gradient,
                      double *jacobian);

/* In hessian.c: counts the partners of each intermediate in W; fills the columns [begin, end) of the Hessian but for
 * the blocks of products; and adds those blocks. */
void snlp_count_partners(const snlp_model *model, int32_t *readers);
void snlp_chain_second(const snlp_chain *chain, const snlp_local *at, const snlp_gradient_values *gradients,
                       int32_t begin, int32_t end, snlp_chain_work *work, double *hessian);
void snlp_chain_add_blocks(const snlp_chain *chain, const snlp_local *at, const snlp_gradient_values *gradients,
                           double *work, double *hessian);
void snlp_chain_free_hessian(snlp_chain *chain);

#endif
