/* Mehrotra's predictor-corrector method, from an infeasible start. It finds a working set in a number of
 * factorizations that hardly depends on the size of the program. */
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "qp/solver.h"

static const double STEP_ERROR = 1e-10, ROUGH_STEP_ERROR = 1e-6, TO_BOUNDARY = 0.995;
static const double FAR = 1e6;        /* a bound beyond this says nothing about the size of the solution */
static const double ROWS_LEFT = 1e-2; /* of their first miss, by an inexact solution */
/* Rows that resist for this many steps may conflict, and would drive the multipliers up. A step that leaves the second
 * share of their miss will do, if the miss is what matters in the objective. */
enum { ENOUGH_STEPS = 8 };
static const double ROWS_NEARED = 0.5;
static const double SHORT_PREDICTOR = 0.1; /* the whole second-order term of a shorter one would mislead */
static const double NEAR_SOLUTION = 1e-5;  /* the error from which the best iterate is kept, and not the last */
static const double PROGRESS = 0.7;        /* what a step must leave of an error, not to count as idle */
static const double NEARLY_MET = 1e3;      /* tolerances, within which idle steps mean that rounding has won */
enum { PATIENCE = 30, LAST_PATIENCE = 4, SHIFT_TRIALS = 60 };

typedef struct {
    int32_t i;
    double sign, value; /* the gap is sign * (w[i] - value) */
    double gap, z, d_gap, d_z;
    double second_order; /* d_gap * d_z of the predictor */
    bool active;
} bound;

typedef struct {
    snlp_qp_solver *solver;
    snlp_qp *qp;
    bound *bounds, *end;
    double *diagonal; /* with the barrier's terms */
    double *best_w;
    double *miss; /* of the rows at the center */
    int8_t *best_state;
    bool recenter;
} interior;

static double drift(const interior *it, const bound *b) { return b->sign * (it->qp->w[b->i] - b->value) - b->gap; }

static void list_bounds(interior *it) {
    snlp_qp *qp = it->qp;
    for (int32_t i = 0; i < it->solver->size; i++) {
        qp->state[i] = qp->lower[i] == qp->upper[i] ? SNLP_AT_LOWER : SNLP_FREE;
        qp->w[i] = fmin(fmax(qp->first_product > 0 ? qp->w[i] : qp->center[i], qp->lower[i]), qp->upper[i]);
        if (qp->state[i]) continue;
        if (isfinite(qp->lower[i])) *it->end++ = (bound){.i = i, .sign = 1, .value = qp->lower[i], .gap = 1, .z = 1};
        if (isfinite(qp->upper[i])) *it->end++ = (bound){.i = i, .sign = -1, .value = qp->upper[i], .gap = 1, .z = 1};
    }
}

/* Factors the Newton matrix. A shift that its inertia needs stays in the program, unless the center moves. */
static snlp_qp_outcome factor(interior *it) {
    snlp_qp *qp = it->qp;
    double shift = 0;
    for (int trial = 0; trial < SHIFT_TRIALS; trial++, shift = snlp_next_shift(qp, shift, qp->shift)) {
        snlp_qp_outcome outcome = snlp_qp_poll(it->solver);
        if (outcome != SNLP_QP_UNFINISHED) return outcome;
        for (int32_t i = 0; i < it->solver->size; i++) it->diagonal[i] = qp->diagonal[i] + (i < qp->n ? shift : 0);
        for (const bound *b = it->bounds; b < it->end; b++) it->diagonal[b->i] += b->z / b->gap;
        snlp_status status = snlp_system_prepare(it->solver->system, it->diagonal, qp->state);
        if (status == SNLP_WRONG_INERTIA) continue;
        if (shift > 0) {
            qp->shift = shift;
            qp->counts.preconvexifications++;
            for (int32_t j = 0; j < qp->n && !it->recenter; j++) qp->diagonal[j] += shift;
            snlp_qp_fill_gradient(it->solver);
        }
        return snlp_qp_check(it->solver, status);
    }
    return snlp_qp_check(it->solver, SNLP_WRONG_INERTIA);
}

/* Starts from the minimizer with unit springs in place of the bounds, moved well inside them. */
static snlp_qp_outcome start(interior *it) {
    snlp_qp_solver *solver = it->solver;
    snlp_qp *qp = it->qp;
    snlp_qp_outcome outcome = factor(it);
    if (outcome != SNLP_QP_UNFINISHED) return outcome;
    snlp_qp_fill_gradient(solver);
    for (int32_t i = 0; i < solver->size; i++) solver->rhs[i] = -qp->gradient[i];
    if (snlp_system_solve(solver->system, solver->rhs, solver->step, STEP_ERROR))
        memset(solver->step, 0, sizeof(double) * solver->size);
    for (int32_t i = 0; i < solver->size; i++) qp->w[i] += solver->step[i];
    double least_gap = fmax(1, qp->first_distance), least_z = least_gap, typical_gap = 0;
    for (bound *b = it->bounds; b < it->end; b++) {
        b->gap = b->sign * (qp->w[b->i] - b->value);
        least_gap = fmax(least_gap, -1.5 * b->gap);
        least_z = fmax(least_z, -1.5 * b->sign * solver->step[b->i]);
        typical_gap += fmin(fabs(b->gap), FAR) / (double)(it->end - it->bounds);
    }
    least_gap = fmax(least_gap, typical_gap / 2);
    for (bound *b = it->bounds; b < it->end; b++) {
        b->gap = fmax(b->gap, 0) + least_gap;
        b->z = least_z * fmin(1, 100 * least_gap / b->gap);
    }
    return outcome;
}

/* Starts at w. Of each distance and multiplier the larger is kept, and the other grows until their product is right. */
static void start_near(interior *it) {
    snlp_qp *qp = it->qp;
    double gaps = 0, multipliers = 0;
    snlp_qp_fill_gradient(it->solver);
    for (bound *b = it->bounds; b < it->end; b++) {
        b->gap = b->sign * (qp->w[b->i] - b->value);
        b->z = fmax(b->sign * qp->gradient[b->i], 0);
        gaps += fmin(b->gap, 1 + fabs(qp->w[b->i])) + qp->first_product;
        multipliers += (b->gap < 1 ? b->z : 0) + qp->first_product;
    }
    const double rate = gaps / multipliers, product = rate * qp->first_product;
    for (bound *b = it->bounds; b < it->end; b++) {
        const double excess = b->gap - rate * b->z, larger = fabs(excess) / 2 + sqrt(excess * excess / 4 + product);
        b->gap = excess > 0 ? larger : product / larger;
        b->z = qp->first_product / b->gap;
    }
}

/* The Newton direction towards the products gap * z = target. */
static snlp_status direction(interior *it, double target) {
    snlp_qp_solver *solver = it->solver;
    for (int32_t i = 0; i < solver->size; i++) solver->rhs[i] = -it->qp->gradient[i];
    for (const bound *b = it->bounds; b < it->end; b++)
        solver->rhs[b->i] += b->sign * (target - b->second_order - b->z * drift(it, b)) / b->gap;
    const double error = it->qp->gap_share > 0 ? ROUGH_STEP_ERROR : STEP_ERROR;
    snlp_status status = snlp_system_solve(solver->system, solver->rhs, solver->step, error);
    for (bound *b = it->bounds; b < it->end; b++) {
        b->d_gap = b->sign * solver->step[b->i] + drift(it, b);
        b->d_z = (target - b->second_order - b->z * b->d_gap) / b->gap - b->z;
    }
    return status;
}

static double longest_step(const interior *it, double fraction) {
    double length = 1 / fraction;
    for (const bound *b = it->bounds; b < it->end; b++) {
        if (b->gap + length * b->d_gap < 0) length = -b->gap / b->d_gap;
        if (b->z + length * b->d_z < 0) length = -b->z / b->d_z;
    }
    return fraction * length;
}

static double mean_product(const interior *it, double length) {
    double sum = 0;
    for (const bound *b = it->bounds; b < it->end; b++) sum += (b->gap + length * b->d_gap) * (b->z + length * b->d_z);
    return it->end > it->bounds ? sum / (double)(it->end - it->bounds) : 0;
}

static snlp_status take_step(interior *it) {
    for (bound *b = it->bounds; b < it->end; b++) b->second_order = 0;
    snlp_status status = direction(it, 0);
    double mean = mean_product(it, 0);
    if (!status && mean > 0) {
        double predicted = longest_step(it, 1), ratio = fmin(1, mean_product(it, predicted) / mean);
        for (bound *b = it->bounds; b < it->end; b++) {
            /* Tapia's indicator: at an active bound the gap vanishes faster than the multiplier. */
            b->active = b->d_gap / b->gap < b->d_z / b->z;
            b->second_order = (predicted < SHORT_PREDICTOR ? predicted : 1) * b->d_gap * b->d_z;
        }
        status = direction(it, mean * ratio * ratio * ratio);
    }
    if (status) return status;
    double length = longest_step(it, TO_BOUNDARY);
    for (int32_t i = 0; i < it->solver->size; i++) it->qp->w[i] += length * it->solver->step[i];
    for (bound *b = it->bounds; b < it->end; b++) {
        b->gap += length * b->d_gap;
        b->z += length * b->d_z;
    }
    return SNLP_OK;
}

/* The largest relative error in the optimality conditions. `absolute` gets the sum of the residuals. */
static double optimality_error(interior *it, double *absolute) {
    snlp_qp_solver *solver = it->solver;
    const snlp_qp *qp = it->qp;
    double objective = 0, worst = 0, products = 0, *residual = solver->rhs;
    snlp_qp_fill_gradient(solver);
    memcpy(residual, qp->gradient, sizeof(double) * solver->size);
    *absolute = 0;
    for (const bound *b = it->bounds; b < it->end; b++) {
        residual[b->i] -= b->sign * b->z;
        products += b->gap * b->z;
        *absolute += fabs(drift(it, b));
        worst = fmax(worst, fabs(drift(it, b)) / (1 + fabs(b->value) + b->gap));
    }
    for (int32_t i = 0; i < solver->size; i++) {
        objective += qp->w[i] * (qp->gradient[i] + qp->linear[i]) / 2;
        if (qp->state[i]) continue;
        *absolute += fabs(residual[i]);
        worst = fmax(worst, fabs(residual[i]) / (1 + solver->terms[i]));
    }
    return isfinite(*absolute) ? fmax(worst, products / (1 + fabs(objective))) : INFINITY;
}

/* After optimality_error: whether the step from the center is good enough, in the objective and in the rows. */
static bool is_worth_enough(interior *it, int32_t steps) {
    snlp_qp *qp = it->qp;
    const double *residual = it->solver->rhs;
    double products = 0, error = 0, slope = 0, worth = 0, penalty = 0, first_penalty = 0;
    for (const bound *b = it->bounds; b < it->end; b++) {
        const double outside = fmax(b->sign * (b->value - qp->w[b->i]), 0);
        products += b->z * b->gap;
        error += b->z * (b->gap + fabs(drift(it, b)));
        penalty += outside * outside;
    }
    for (int32_t i = 0; i < it->solver->size; i++) {
        const bool is_row = i >= qp->n && i < qp->n + qp->m;
        const double moved = is_row ? qp->w[i] : qp->w[i] - qp->center[i];
        error += qp->state[i] ? 0 : fabs(residual[i] * moved);
        slope += qp->linear[i] * moved;
        if (!is_row) continue;
        worth += fabs(moved * it->miss[i]);
        penalty += residual[i] * residual[i];
        first_penalty += it->miss[i] * it->miss[i];
    }
    worth += fabs(slope);
    const double allowed = qp->gap_share * worth, weight = qp->m ? -qp->diagonal[qp->n] : INFINITY;
    const bool enough = error <= allowed && penalty <= allowed * weight + ROWS_LEFT * ROWS_LEFT * first_penalty;
    const bool nears_rows = steps >= ENOUGH_STEPS && penalty <= ROWS_NEARED * ROWS_NEARED * first_penalty &&
                            (error + worth) * weight <= ROWS_LEFT * first_penalty;
    qp->worth = enough ? worth : nears_rows ? fmax(worth, products) : 0;
    return qp->worth > 0;
}

static void remember(interior *it) {
    memcpy(it->best_w, it->qp->w, sizeof(double) * it->solver->size);
    memcpy(it->best_state, it->qp->state, it->solver->size);
    for (const bound *b = it->bounds; b < it->end; b++)
        if (b->active && (!it->best_state[b->i] || b->z > b[-1].z)) it->best_state[b->i] = (int8_t)-b->sign;
}

static snlp_qp_outcome iterate(interior *it, int32_t iterations, double tolerance) {
    snlp_qp *qp = it->qp;
    list_bounds(it);
    remember(it);
    if (qp->first_product > 0) start_near(it);
    snlp_qp_outcome outcome = qp->first_product > 0 ? SNLP_QP_UNFINISHED : start(it);
    double least = INFINITY, mark = INFINITY, error_mark = INFINITY;
    for (int32_t idle = 0, stepped = 0; outcome == SNLP_QP_UNFINISHED; iterations--, idle++, stepped++) {
        if (it->recenter) memcpy(qp->center, qp->w, sizeof(double) * it->solver->size);
        double absolute, error = optimality_error(it, &absolute);
        if (error == INFINITY) break;
        /* Far from a solution the last iterate says most: it may be diverging along a certificate. */
        if (error <= least || least > NEAR_SOLUTION) least = error, remember(it);
        if (error <= tolerance) return SNLP_QP_SOLVED;
        if (qp->gap_share > 0 && stepped && is_worth_enough(it, stepped)) {
            remember(it);
            return SNLP_QP_SOLVED;
        }
        if (absolute < PROGRESS * mark) mark = absolute, idle = 0;
        if (error < PROGRESS * error_mark) error_mark = error, idle = 0;
        if (iterations <= 0 || idle >= (least < NEARLY_MET * tolerance ? LAST_PATIENCE : PATIENCE)) break;
        qp->counts.interior_iterations++;
        outcome = factor(it);
        if (outcome != SNLP_QP_UNFINISHED) break;
        snlp_status status = take_step(it);
        if (status != SNLP_WRONG_INERTIA) outcome = snlp_qp_check(it->solver, status);
    }
    return outcome;
}

snlp_qp_outcome snlp_qp_interior(snlp_qp_solver *solver, int32_t iterations, double tolerance, bool recenter) {
    snlp_qp *qp = solver->qp;
    int64_t size = solver->size, count = 0;
    snlp_qp_begin(solver);
    qp->care = 0; /* the barrier's matrices are unlike those of the working sets */
    for (int32_t i = 0; i < size; i++)
        if (qp->lower[i] != qp->upper[i]) count += !!isfinite(qp->lower[i]) + !!isfinite(qp->upper[i]);
    interior it = {.solver = solver,
                   .qp = qp,
                   .bounds = SNLP_NEW(bound, count),
                   .best_w = SNLP_ZEROS(double, 2 * size),
                   .diagonal = solver->barrier_diagonal,
                   .best_state = SNLP_NEW(int8_t, size),
                   .recenter = recenter};
    snlp_qp_outcome outcome = snlp_qp_check(solver, SNLP_OUT_OF_MEMORY);
    if (it.bounds && it.best_w && it.best_state) {
        it.end = it.bounds;
        it.miss = it.best_w + size;
        qp->worth = 0;
        snlp_qp_multiply(qp, qp->center, it.miss, it.best_w);
        outcome = iterate(&it, iterations, tolerance);
        for (int32_t i = 0; i < size; i++) qp->w[i] = fmin(fmax(it.best_w[i], qp->lower[i]), qp->upper[i]);
        memcpy(solver->barrier_state, qp->state, size);
        memcpy(qp->state, it.best_state, size);
        if (recenter) memcpy(qp->center, qp->w, sizeof(double) * size);
        snlp_qp_fill_gradient(solver);
    }
    snlp_release(it.bounds);
    snlp_release(it.best_w);
    snlp_release(it.best_state);
    return outcome;
}
