/* Solves with a stored factorization, and their workspace. */
#ifndef SNLP_SOLVER_H
#define SNLP_SOLVER_H

#include "linalg/numeric/scaling.h"

typedef struct {
    const snlp_stored *stored;
    const snlp_scaling *scaling;
    snlp_team *team;
    snlp_buffer solution, refinement;
    double norm, scaled_norm; /* of the matrix; negative until refinement needs them */
    int32_t *position;        /* for sparse solves */
} snlp_solver;

void snlp_solver_release(snlp_solver *solver);

/* Makes room for solves with this many right-hand sides at once. The functions below need room for one. */
snlp_status snlp_reserve_solve(snlp_solver *solver, int lanes);

/* Solves for one right-hand side. b and x may be the same. */
void snlp_solve_one(snlp_solver *solver, const double *b, double *x);

/* As snlp_solve and snlp_solve_refined. */
snlp_status snlp_solve_many(snlp_solver *solver, int32_t count, double *x);
snlp_status snlp_solve_and_refine(snlp_solver *solver, int32_t count, double *x, double tolerance, double *error);

/* As snlp_forward_sparse, snlp_forward and snlp_backward. */
int32_t snlp_sweep_sparse(snlp_solver *solver, int32_t count, const int32_t *index, const double *values, double *half,
                          int32_t *support);
void snlp_sweep_forward(snlp_solver *solver, const double *b, double *half);
void snlp_sweep_backward(snlp_solver *solver, const double *divided, double *x);

#endif
