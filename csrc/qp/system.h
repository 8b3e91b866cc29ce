/* The Newton equations of the regularized program on a working set.
 *
 * All working sets share one pattern and one analysis: slacks are eliminated, and a fixed variable or an idle row is
 * masked by a row of the identity. A few changes since the last factorization become a border, and many a new one. */
#ifndef SNLP_QP_SYSTEM_H
#define SNLP_QP_SYSTEM_H

#include "qp/qp.h"

typedef struct snlp_system snlp_system;

snlp_status snlp_system_create(snlp_qp *qp, const snlp_symbolic *symbolic, int threads, snlp_system **system);
void snlp_system_free(snlp_system *system);

/* Takes note of the program's values, which keeps the factorization if they have not changed. */
void snlp_system_load(snlp_system *system);

/* Gives looser pivoting another chance, if strict pivoting has been costly. For when the matrices change much. */
void snlp_system_relax(snlp_system *system);

/* Makes the system that of a diagonal and a working set, both of length n + 2m and borrowed until the next call.
 * SNLP_WRONG_INERTIA when the objective is not strictly convex in the free variables. */
snlp_status snlp_system_prepare(snlp_system *system, const double *diagonal, const int8_t *state);

/* Whether there are factors to solve with: after a wrong inertia there may be none. */
bool snlp_system_is_solvable(const snlp_system *system);

/* Solves the equations of the free unknowns, with p zero in the others. It refines to the backward error `tolerance`,
 * and refactors when that fails badly, so it too can find the inertia wrong. */
snlp_status snlp_system_solve(snlp_system *system, const double *b, double *p, double tolerance);

/* Adds (Hx + A'y, Ax - s, -y) to `sum`, and the magnitudes of its terms to `terms`. */
void snlp_qp_multiply(const snlp_qp *qp, const double *w, double *sum, double *terms);

#endif
