/* Inertia control: the diagonal grows until the objective is strictly convex on the working set.
 *
 * Pre-convexification shifts every free variable. Concurrent convexification shifts only those that were set free
 * since the objective was last convex, which is always enough, and leaves the curvature of the others exact. */
#include <math.h>
#include <string.h>

#include "qp/solver.h"

static const double FIRST_SHIFT = 1e-4, SMALLEST_SHIFT = 1e-20, LARGEST_SHIFT = 1e40, ROUNDING_SHIFT = 1e-12;
static const double STEP_ERROR = 1e-11;
/* Near a shift that once worked the trials go up gently, and elsewhere fast. */
static const double SLOW_GROWTH = 8, FAST_GROWTH = 100;
enum { RELEASE_TRIALS = 6 };

double snlp_next_shift(const snlp_qp *qp, double failed, double memory) {
    if (qp->convex) return failed == 0 ? ROUNDING_SHIFT : 100 * failed;
    if (failed == 0) return memory > 0 ? fmax(SMALLEST_SHIFT, memory / 3) : FIRST_SHIFT;
    return failed * (memory > 0 && failed < FAST_GROWTH * memory ? SLOW_GROWTH : FAST_GROWTH);
}

static snlp_status prepare(snlp_qp_solver *solver) {
    snlp_status status = snlp_system_prepare(solver->system, solver->qp->diagonal, solver->qp->state);
    if (!status) memcpy(solver->convex_state, solver->qp->state, solver->size);
    return status;
}

/* Called after a wrong inertia. */
static snlp_qp_outcome shift_all(snlp_qp_solver *solver) {
    snlp_qp *qp = solver->qp;
    snlp_status status = SNLP_WRONG_INERTIA;
    double shift = 0;
    while (status == SNLP_WRONG_INERTIA && shift < LARGEST_SHIFT) {
        snlp_qp_outcome outcome = snlp_qp_poll(solver);
        if (outcome != SNLP_QP_UNFINISHED) return outcome;
        double next = snlp_next_shift(qp, shift, qp->shift);
        for (int32_t j = 0; j < qp->n; j++)
            if (!qp->state[j]) qp->diagonal[j] += next - shift;
        shift = next;
        status = prepare(solver);
    }
    if (!status) qp->shift = shift;
    qp->counts.preconvexifications++;
    return snlp_qp_check(solver, status);
}

static bool is_released(const snlp_qp_solver *solver, int32_t i) {
    return solver->convex_state[i] && !solver->qp->state[i];
}

/* The shift for one released variable, from the curvature along the direction that moves it and keeps the others
 * minimal. It reverses that curvature, and keeps the step within bounds. Zero if the factors cannot tell. */
static double measured_shift(snlp_qp_solver *solver, int32_t j) {
    const snlp_qp *qp = solver->qp;
    if (!snlp_system_is_solvable(solver->system)) return 0;
    memset(solver->rhs, 0, sizeof(double) * solver->size);
    solver->rhs[j] = 1;
    if (snlp_system_solve(solver->system, solver->rhs, solver->step, 1e-6) || !(solver->step[j] < 0)) return 0;
    double curvature = 1 / solver->step[j], length = 0;
    for (int32_t i = 0; i < qp->n; i++) length = fmax(length, fabs(curvature * solver->step[i]));
    return fmax(-curvature, fabs(qp->gradient[j]) * length / qp->longest_step) - curvature;
}

/* Called after a wrong inertia. */
static snlp_qp_outcome shift_released(snlp_qp_solver *solver) {
    snlp_qp *qp = solver->qp;
    int32_t released = 0, last = 0;
    for (int32_t i = 0; i < solver->size; i++)
        if (is_released(solver, i)) released++, last = i;
    if (!released) return shift_all(solver);
    double memory = solver->release_shift > 0 ? solver->release_shift : qp->shift;
    double shift = 0, next = released == 1 ? measured_shift(solver, last) : 0;
    if (next == 0) next = snlp_next_shift(qp, 0, memory);
    for (int trial = 0; trial < RELEASE_TRIALS; trial++, next = snlp_next_shift(qp, shift, memory)) {
        snlp_qp_outcome outcome = snlp_qp_poll(solver);
        if (outcome != SNLP_QP_UNFINISHED) return outcome;
        for (int32_t i = 0; i <= last; i++)
            if (is_released(solver, i)) qp->diagonal[i] += next - shift;
        shift = next;
        snlp_status status = prepare(solver);
        if (status == SNLP_WRONG_INERTIA) continue;
        solver->release_shift = shift;
        qp->counts.concurrent_convexifications++;
        return snlp_qp_check(solver, status);
    }
    return shift_all(solver);
}

snlp_qp_outcome snlp_qp_convexify(snlp_qp_solver *solver, bool released_only) {
    snlp_qp_begin(solver);
    snlp_status status = prepare(solver);
    snlp_qp_outcome outcome = snlp_qp_check(solver, status);
    if (status == SNLP_WRONG_INERTIA) outcome = released_only ? shift_released(solver) : shift_all(solver);
    return outcome == SNLP_QP_UNFINISHED ? SNLP_QP_SOLVED : outcome;
}

snlp_qp_outcome snlp_qp_newton(snlp_qp_solver *solver) {
    snlp_qp_outcome outcome = snlp_qp_poll(solver);
    if (outcome != SNLP_QP_UNFINISHED) return outcome;
    solver->qp->counts.iterations++;
    snlp_status status = prepare(solver);
    outcome = status == SNLP_WRONG_INERTIA ? shift_released(solver) : snlp_qp_check(solver, status);
    /* A more careful factorization, on the way to an accurate step, may overturn the inertia. */
    for (int attempt = 0; outcome == SNLP_QP_UNFINISHED; attempt++) {
        snlp_qp_fill_gradient(solver);
        for (int32_t i = 0; i < solver->size; i++) solver->rhs[i] = -solver->qp->gradient[i];
        status = snlp_system_solve(solver->system, solver->rhs, solver->step, STEP_ERROR);
        if (status != SNLP_WRONG_INERTIA || attempt == 3) return snlp_qp_check(solver, status);
        outcome = shift_all(solver);
    }
    return outcome;
}
