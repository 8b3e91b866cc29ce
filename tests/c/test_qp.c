/* The three methods for the regularized program must agree, and survive the failure of each allocation. */
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "check.h"
#include "qp/qp.h"

enum { N = 14, M = 9, ORDER = N + M, SIZE = N + 2 * M };

typedef struct {
    snlp_qp qp;
    int64_t start[ORDER + 1];
    int32_t index[ORDER * ORDER];
    double values[ORDER * ORDER], dense[SIZE][SIZE];
    double linear[SIZE], lower[SIZE], upper[SIZE], center[SIZE], diagonal[SIZE], w[SIZE], gradient[SIZE];
    int8_t state[SIZE];
} program;

static void generate(program *p, uint64_t seed, double curvature) {
    memset(p, 0, sizeof *p);
    int count = 0;
    for (int j = 0; j < ORDER; p->start[++j] = count)
        for (int i = j; i < ORDER; i++) {
            if (i > j && (j >= N || below(&seed, 4))) continue;
            p->index[count] = i;
            p->values[count++] = p->dense[i][j] = p->dense[j][i] = j >= N ? 0 : i == j ? curvature : uniform(&seed);
        }
    for (int i = 0; i < SIZE; i++) {
        bool is_y = i >= N && i < ORDER;
        if (is_y) p->dense[i][i + M] = p->dense[i + M][i] = -1;
        p->linear[i] = i < N ? 20 * uniform(&seed) - 10 : 0;
        p->lower[i] = is_y ? -INFINITY : -0.5 * below(&seed, 3);
        p->upper[i] = is_y ? INFINITY : 0.5 * below(&seed, 3);
        p->diagonal[i] = is_y ? -1e-4 : 0;
        p->state[i] = p->lower[i] == p->upper[i] ? SNLP_AT_LOWER : SNLP_FREE;
    }
    p->qp = (snlp_qp){.n = N, .m = M, .start = p->start, .index = p->index, .values = p->values, .linear = p->linear,
                      .lower = p->lower, .upper = p->upper, .center = p->center, .diagonal = p->diagonal, .w = p->w,
                      .gradient = p->gradient, .state = p->state, .primal_tolerance = 1e-12, .dual_tolerance = 1e-12,
                      .longest_step = 100};
}

/* The optimality conditions of the program with the diagonal that the method left. */
static void check_optimal(const program *p, double tolerance) {
    for (int i = 0; i < SIZE; i++) {
        double gradient = p->linear[i] + p->diagonal[i] * p->w[i];
        for (int j = 0; j < SIZE; j++) gradient += p->dense[i][j] * p->w[j];
        CHECK(p->lower[i] <= p->w[i] && p->w[i] <= p->upper[i]);
        CHECK(fabs(p->w[i] - fmin(fmax(p->w[i] - gradient, p->lower[i]), p->upper[i])) < tolerance);
    }
}

typedef enum { DESCENT, PIVOTING, INTERIOR } method;

static snlp_qp_outcome apply(snlp_qp_solver *solver, method chosen) {
    int32_t faults;
    snlp_qp_outcome outcome = chosen == INTERIOR ? snlp_qp_interior(solver, 100, 1e-10, false) : SNLP_QP_SOLVED;
    if (outcome == SNLP_QP_SOLVED) outcome = snlp_qp_convexify(solver, false);
    if (outcome != SNLP_QP_SOLVED) return outcome;
    if (chosen != DESCENT) outcome = snlp_qp_pivot(solver, 40, &faults);
    return chosen == DESCENT || outcome == SNLP_QP_UNFINISHED ? snlp_qp_descend(solver, 1000) : outcome;
}

static snlp_status solve(program *p, method chosen) {
    snlp_symbolic *symbolic = NULL;
    snlp_qp_solver *solver = NULL;
    snlp_status status = snlp_analyze(ORDER, p->start, p->index, p->values, NULL, &symbolic);
    if (!status) status = snlp_qp_create(&p->qp, symbolic, 1, &solver);
    if (!status) {
        snlp_qp_outcome outcome = apply(solver, chosen);
        CHECK(outcome == SNLP_QP_SOLVED || outcome == SNLP_QP_FAILED);
        if (outcome == SNLP_QP_SOLVED) check_optimal(p, 1e-8);
        else status = snlp_qp_status(solver);
    }
    snlp_qp_free(solver);
    snlp_symbolic_free(symbolic);
    return status;
}

int main(void) {
    static program p, reference;
    int64_t updates = 0, convexifications = 0;
    for (uint64_t seed = 0; seed < 60; seed++)
        for (method chosen = DESCENT; chosen <= INTERIOR; chosen++) {
            generate(&p, seed, 6);
            CHECK(solve(&p, chosen) == SNLP_OK);
            CHECK(p.qp.counts.preconvexifications + p.qp.counts.concurrent_convexifications == 0);
            if (chosen == DESCENT) memcpy(reference.w, p.w, sizeof p.w), updates += p.qp.counts.updates;
            for (int j = 0; j < N; j++) CHECK(fabs(p.w[j] - reference.w[j]) < 1e-8);
            generate(&p, seed, -1);
            for (int j = 0; j < N; j++) p.state[j] = p.lower[j] == 0 ? SNLP_AT_LOWER : SNLP_HELD;
            CHECK(solve(&p, chosen) == SNLP_OK);
            convexifications += p.qp.counts.concurrent_convexifications;
        }
    CHECK(updates > 100 && convexifications > 100);
    for (method chosen = DESCENT; chosen <= INTERIOR; chosen++)
        for (int64_t allowed = 0, left = -1; left < 0; allowed++) {
            generate(&p, 1, 6);
            snlp_fail_allocation_after(allowed);
            snlp_status status = solve(&p, chosen);
            left = snlp_fail_allocation_after(-1);
            CHECK(status == SNLP_OK || (status == SNLP_OUT_OF_MEMORY && left < 0));
        }
    return 0;
}
