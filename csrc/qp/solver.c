#include "qp/solver.h"

#include <math.h>

#include "base/memory.h"
#include "linalg/ldl.h"

snlp_status snlp_qp_create(snlp_qp *qp, const snlp_symbolic *symbolic, int threads, snlp_qp_solver **result) {
    *result = NULL;
    if ((int64_t)qp->n + 2 * (int64_t)qp->m > INT32_MAX) return SNLP_TOO_LARGE;
    snlp_qp_solver *solver = SNLP_ZEROS(snlp_qp_solver, 1);
    if (!solver) return SNLP_OUT_OF_MEMORY;
    int64_t size = solver->size = qp->n + 2 * qp->m;
    solver->qp = qp;
    solver->convex_state = SNLP_ZEROS(int8_t, 3 * size);
    solver->terms = SNLP_NEW(double, 4 * size);
    snlp_status status = SNLP_OUT_OF_MEMORY;
    if (solver->convex_state && solver->terms) status = snlp_system_create(qp, symbolic, threads, &solver->system);
    if (status) {
        snlp_qp_free(solver);
        return status;
    }
    solver->barred = solver->convex_state + size;
    solver->rhs = solver->terms + size;
    solver->step = solver->rhs + size;
    solver->barrier_diagonal = solver->step + size;
    solver->barrier_state = solver->barred + size;
    *result = solver;
    return SNLP_OK;
}

void snlp_qp_free(snlp_qp_solver *solver) {
    if (!solver) return;
    snlp_system_free(solver->system);
    snlp_release(solver->convex_state);
    snlp_release(solver->terms);
    snlp_release(solver);
}

snlp_status snlp_qp_status(const snlp_qp_solver *solver) { return solver->status; }

void snlp_qp_begin(snlp_qp_solver *solver) { snlp_system_load(solver->system); }

snlp_qp_outcome snlp_qp_check(snlp_qp_solver *solver, snlp_status status) {
    solver->status = status;
    return status ? SNLP_QP_FAILED : SNLP_QP_UNFINISHED;
}

snlp_qp_outcome snlp_qp_poll(snlp_qp_solver *solver) {
    return snlp_qp_check(solver, snlp_interrupted() ? SNLP_INTERRUPTED : SNLP_OK);
}

void snlp_qp_fill_gradient(snlp_qp_solver *solver) {
    snlp_qp *qp = solver->qp;
    for (int32_t i = 0; i < solver->size; i++) {
        double pull = qp->diagonal[i] * (qp->w[i] - qp->center[i]);
        qp->gradient[i] = qp->linear[i] + pull;
        solver->terms[i] = fabs(qp->linear[i]) + fabs(pull);
    }
    snlp_qp_multiply(qp, qp->w, qp->gradient, solver->terms);
}

double snlp_qp_evaluate(snlp_qp_solver *solver) {
    const snlp_qp *qp = solver->qp;
    snlp_qp_fill_gradient(solver);
    double twice = 0;
    for (int32_t i = 0; i < solver->size; i++) {
        twice += qp->w[i] * (qp->gradient[i] + qp->linear[i]);
        twice -= qp->center[i] * qp->diagonal[i] * (qp->w[i] - qp->center[i]);
    }
    for (int32_t i = qp->n; i < qp->n + qp->m; i++) twice -= qp->gradient[i] * qp->gradient[i] / qp->diagonal[i];
    return twice / 2;
}

snlp_qp_outcome snlp_qp_respond(snlp_qp_solver *solver, bool interior, const double *b, double *p) {
    snlp_qp_begin(solver);
    snlp_status status = interior ? snlp_system_prepare(solver->system, solver->barrier_diagonal, solver->barrier_state)
                                  : snlp_system_prepare(solver->system, solver->qp->diagonal, solver->qp->state);
    if (!status) status = snlp_system_solve(solver->system, b, p, 1e-8);
    if (status == SNLP_WRONG_INERTIA || status == SNLP_NOT_FINITE) return SNLP_QP_UNFINISHED;
    return status ? snlp_qp_check(solver, status) : SNLP_QP_SOLVED;
}
