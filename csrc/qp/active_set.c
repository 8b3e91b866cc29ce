/* The two active-set methods: block pivoting, which is quick when it works, and primal descent, which always does. */
#include <math.h>
#include <string.h>

#include "qp/solver.h"

static const double ROUNDING = 1e-14;
/* Block pivoting may cycle. It gives up by when the interior method would have been cheaper. */
enum { FEW_FAULTS = 30, CHEAP_IDLE = 6, COSTLY_IDLE = 2, COSTLY_ROUNDS = 12 };

/* The bound that a value of a free variable breaks by more than the tolerance, or SNLP_FREE. */
static int8_t broken_bound(const snlp_qp *qp, int32_t i, double value) {
    double slack = qp->primal_tolerance + ROUNDING * fabs(value);
    return value < qp->lower[i] - slack ? SNLP_AT_LOWER : value > qp->upper[i] + slack ? SNLP_AT_UPPER : SNLP_FREE;
}

/* Positive when the objective falls, by more than the tolerance allows, as a fixed variable leaves its place. */
static double gain(const snlp_qp_solver *solver, int32_t i) {
    const snlp_qp *qp = solver->qp;
    if (qp->lower[i] == qp->upper[i]) return 0;
    double slope = qp->state[i] == SNLP_HELD ? fabs(qp->gradient[i]) : qp->state[i] * qp->gradient[i];
    return slope - qp->dual_tolerance - ROUNDING * solver->terms[i];
}

static double bound(const snlp_qp *qp, int32_t i, int8_t side) {
    return side == SNLP_AT_LOWER ? qp->lower[i] : side == SNLP_AT_UPPER ? qp->upper[i] : qp->w[i];
}

static double clip(const snlp_qp *qp, int32_t i, double value) {
    return value < qp->lower[i] ? qp->lower[i] : value > qp->upper[i] ? qp->upper[i] : value;
}

/* Changes the state of every variable that breaks a bound or has a wrong multiplier, and counts them. */
static int32_t mend_all(snlp_qp_solver *solver) {
    snlp_qp *qp = solver->qp;
    int32_t faults = 0;
    for (int32_t i = 0; i < solver->size; i++) {
        int8_t state = qp->state[i];
        qp->state[i] = !state ? broken_bound(qp, i, qp->w[i]) : gain(solver, i) > 0 ? SNLP_FREE : state;
        faults += qp->state[i] != state;
    }
    return faults;
}

/* A round that mends few faults costs only updates, so it earns more patience. */
static bool is_worth_a_round(int32_t round, int32_t idle, int32_t fewest) {
    return fewest <= FEW_FAULTS ? idle < CHEAP_IDLE : round < COSTLY_ROUNDS && idle < COSTLY_IDLE;
}

snlp_qp_outcome snlp_qp_pivot(snlp_qp_solver *solver, int32_t rounds, int32_t *fewest) {
    snlp_qp *qp = solver->qp;
    snlp_qp_begin(solver);
    *fewest = INT32_MAX;
    for (int32_t round = 0, idle = 0; round < rounds && is_worth_a_round(round, idle, *fewest); round++) {
        for (int32_t i = 0; i < solver->size; i++) qp->w[i] = clip(qp, i, bound(qp, i, qp->state[i]));
        snlp_qp_outcome outcome = snlp_qp_newton(solver);
        if (outcome != SNLP_QP_UNFINISHED) return outcome;
        for (int32_t i = 0; i < solver->size; i++) qp->w[i] += solver->step[i];
        snlp_qp_fill_gradient(solver);
        int32_t faults = mend_all(solver);
        idle = faults < *fewest ? 0 : idle + 1;
        if (!idle) *fewest = faults;
        if (faults) continue;
        for (int32_t i = 0; i < solver->size; i++) qp->w[i] = clip(qp, i, qp->w[i]);
        return SNLP_QP_SOLVED;
    }
    return SNLP_QP_UNFINISHED;
}

/* The longest step, up to one, within the bounds widened by their tolerance. Of the variables that reach a true bound
 * by then, the fastest blocks: fixing it leaves the best conditioned working set. -1 if none does. */
static int32_t ratio_test(const snlp_qp_solver *solver, double *length) {
    const snlp_qp *qp = solver->qp;
    const double *step = solver->step;
    double reach = *length = 1;
    for (int32_t i = 0; i < solver->size; i++) {
        int8_t side = broken_bound(qp, i, qp->w[i] + step[i]);
        if (side) reach = fmin(reach, (bound(qp, i, side) + side * qp->primal_tolerance - qp->w[i]) / step[i]);
    }
    int32_t blocking = -1;
    for (int32_t i = 0; i < solver->size && reach < 1; i++) {
        int8_t side = broken_bound(qp, i, qp->w[i] + step[i]);
        double ratio = side ? (bound(qp, i, side) - qp->w[i]) / step[i] : INFINITY;
        if (ratio > reach || (blocking >= 0 && fabs(step[i]) <= fabs(step[blocking]))) continue;
        blocking = i;
        *length = ratio;
    }
    return blocking;
}

/* The fixed variable with the worst multiplier, or -1. */
static int32_t price(const snlp_qp_solver *solver) {
    int32_t chosen = -1;
    double best = 0;
    for (int32_t i = 0; i < solver->size; i++) {
        double value = solver->qp->state[i] && !solver->barred[i] ? gain(solver, i) : 0;
        if (value > best) best = value, chosen = i;
    }
    return chosen;
}

/* The program is strictly convex on each working set and has only bounds, so in exact arithmetic a released variable
 * moves off its bound, the objective falls from one subspace minimizer to the next, and no working set returns. A
 * variable that rounding sends straight back to its bound is barred until the objective has fallen again. */
snlp_qp_outcome snlp_qp_descend(snlp_qp_solver *solver, int64_t iterations) {
    snlp_qp *qp = solver->qp;
    snlp_qp_begin(solver);
    memset(solver->barred, 0, solver->size);
    for (int32_t i = 0; i < solver->size; i++) {
        qp->w[i] = clip(qp, i, qp->w[i]);
        if (qp->w[i] != bound(qp, i, qp->state[i])) qp->state[i] = SNLP_FREE;
    }
    double lowest = INFINITY;
    for (int32_t released = -1; iterations > 0; iterations--) {
        snlp_qp_outcome outcome = snlp_qp_newton(solver);
        if (outcome != SNLP_QP_UNFINISHED) return outcome;
        double length;
        int32_t blocking = ratio_test(solver, &length);
        for (int32_t i = 0; i < solver->size; i++) qp->w[i] = clip(qp, i, qp->w[i] + length * solver->step[i]);
        if (blocking >= 0) {
            qp->state[blocking] = solver->step[blocking] < 0 ? SNLP_AT_LOWER : SNLP_AT_UPPER;
            qp->w[blocking] = bound(qp, blocking, qp->state[blocking]);
            continue;
        }
        double objective = snlp_qp_evaluate(solver);
        if (objective < lowest - ROUNDING * fabs(objective)) {
            lowest = objective;
            memset(solver->barred, 0, solver->size);
        } else if (released >= 0) {
            solver->barred[released] = 1;
        }
        released = price(solver);
        if (released < 0) return SNLP_QP_SOLVED;
        qp->state[released] = SNLP_FREE;
    }
    snlp_qp_fill_gradient(solver);
    return SNLP_QP_UNFINISHED;
}
