/* What the methods for the regularized program share. */
#ifndef SNLP_QP_SOLVER_H
#define SNLP_QP_SOLVER_H

#include "qp/system.h"

struct snlp_qp_solver {
    snlp_qp *qp;
    snlp_system *system;
    int32_t size; /* n + 2m */
    snlp_status status;
    double release_shift; /* the last one added to a block of released variables */
    int8_t *convex_state; /* the last working set on which the objective was strictly convex */
    int8_t *barred;       /* bounds whose release was undone at once */
    double *terms;        /* the magnitudes summed in the gradient */
    double *rhs, *step;
    double *barrier_diagonal; /* the diagonal and the state of the interior method's last matrix */
    int8_t *barrier_state;
};

/* Takes note of the program's values. */
void snlp_qp_begin(snlp_qp_solver *solver);

/* SNLP_QP_UNFINISHED while a method may go on. */
snlp_qp_outcome snlp_qp_poll(snlp_qp_solver *solver);

/* Records a failure. Returns SNLP_QP_UNFINISHED if the status is none. */
snlp_qp_outcome snlp_qp_check(snlp_qp_solver *solver, snlp_status status);

void snlp_qp_fill_gradient(snlp_qp_solver *solver);

/* The shift to try after `failed`, which is zero at first. `memory` is the last one that worked, or zero. */
double snlp_next_shift(const snlp_qp *qp, double failed, double memory);

/* Fills the gradient at w, and the step from there to the minimizer on the working set, convexifying as needed.
 * SNLP_QP_UNFINISHED on success. */
snlp_qp_outcome snlp_qp_newton(snlp_qp_solver *solver);

#endif
