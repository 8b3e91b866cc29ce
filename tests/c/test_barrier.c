/* The eliminated Newton step of the interior method satisfies the full primal-dual equations. */
#include <math.h>

#include "check.h"
#include "methods/barrier.h"
#include "methods/products.h"

enum { N = 5, M = 3, LAYERS = 2, W = N + LAYERS * M };

typedef struct {
    snlp_barrier b;
    double lower[W], upper[W], w[W], damping[2 * W], gap[2 * W], z[2 * W];
    int32_t variable[2 * W];
} problem;

/* Variables with no bound, one or two. Each slack has a bound, or is a constant. */
static void make_problem(problem *p, uint64_t *state) {
    for (int j = 0; j < W; j++) {
        int kind = below(state, 4);
        p->w[j] = uniform(state);
        p->lower[j] = kind & 1 ? p->w[j] - 0.1 - uniform(state) : -INFINITY;
        p->upper[j] = kind & 2 ? p->w[j] + 0.1 + uniform(state) : INFINITY;
        if (j >= N && kind == 0) p->lower[j] = p->upper[j] = p->w[j];
    }
    p->b = (snlp_barrier){N, M, LAYERS, p->lower, p->upper, 0, 0, p->variable, p->damping};
    for (int above = 0; above < 2; above++) {
        p->b.lower_bounds = p->b.bounds;
        for (int j = 0; j < W; j++) {
            double gap = above ? p->upper[j] - p->w[j] : p->w[j] - p->lower[j];
            if (gap == 0 || isinf(gap)) continue;
            int64_t k = p->b.bounds++;
            p->variable[k] = j, p->gap[k] = gap, p->z[k] = 0.1 + uniform(state), p->damping[k] = 0;
        }
    }
}

static void fill(int count, double *x, uint64_t *state) {
    for (int k = 0; k < count; k++) x[k] = uniform(state) - 0.5;
}

static void test_step(uint64_t state) {
    problem p;
    make_problem(&p, &state);
    double weight[W], dual[M], gradient[W], violation[M], solution[N + M], rhs[N + M], dw[W], dgap[2 * W], dz[2 * W];
    fill(W, gradient, &state), fill(M, violation, &state), fill(N + M, solution, &state);
    snlp_barrier_weights(&p.b, p.gap, p.z, weight, dual);
    snlp_newton s = {p.gap, p.z, weight, gradient, violation, NULL, 0.3};
    snlp_barrier_reduce(&p.b, &s, dw, rhs);
    snlp_reach reach = snlp_barrier_expand(&p.b, &s, solution, dw, dgap, dz);

    /* Whatever (dx, dy) is, the eliminated equations hold, and the others miss by what the reduced system does. */
    double next_z[2 * W], residual[W];
    for (int k = 0; k < p.b.bounds; k++) {
        CHECK(fabs(p.gap[k] * p.z[k] + p.z[k] * dgap[k] + p.gap[k] * dz[k] - s.mu) < 1e-12);
        CHECK(dgap[k] >= 0 || p.gap[k] + reach.primal * dgap[k] > -1e-12);
        CHECK(dz[k] >= 0 || p.z[k] + reach.dual * dz[k] > -1e-12);
        next_z[k] = p.z[k] + dz[k];
    }
    snlp_barrier_dual_residual(&p.b, gradient, next_z, residual);
    for (int j = 0; j < N; j++) CHECK(fabs(residual[j] - (weight[j] * dw[j] - rhs[j])) < 1e-11);
    for (int i = 0; i < M; i++) {
        double moved = 0;
        for (int j = N + i; j < W; j += M) {
            CHECK(p.lower[j] < p.upper[j] ? fabs(residual[j] - solution[N + i]) < 1e-11 : dw[j] == 0);
            moved += dw[j];
        }
        CHECK(fabs(violation[i] - moved + rhs[N + i] + dual[i] * solution[N + i]) < 1e-11);
    }

    double moved[W], moved_gap[2 * W], logs = 0;
    double barrier = snlp_barrier_move(&p.b, p.w, p.gap, dw, dgap, 100, 0.1, moved, moved_gap);
    for (int k = 0; k < p.b.bounds; k++) {
        CHECK(moved_gap[k] > 0.0999 * p.gap[k]);
        logs += log(moved_gap[k]);
    }
    CHECK(fabs(barrier + logs) < 1e-11);
}

static void test_a_gap_below_rounding_stays_positive(void) {
    double lower = 1, upper = INFINITY, damping = 0, w = 1, gap = 1e-20, step = -0.99e-20, moved, moved_gap;
    int32_t variable = 0;
    snlp_barrier b = {1, 0, 1, &lower, &upper, 1, 1, &variable, &damping};
    snlp_barrier_move(&b, &w, &gap, &step, &step, 1, 0, &moved, &moved_gap);
    CHECK(moved == 1 && fabs(moved_gap - 1e-22) < 1e-30);
}

static void test_layout(void) {
    /* H has (1, 0) and (1, 1); J has (0, 1), (1, 0) and (1, 1). */
    snlp_lines h = {2, (int64_t[]){0, 1, 2}, (int32_t[]){1, 1}}, j = {2, (int64_t[]){0, 1, 3}, (int32_t[]){1, 0, 1}};
    int64_t start[5], h_position[2], j_position[3];
    int32_t index[9];
    snlp_kkt_layout(h, j, start, index, h_position, j_position);
    for (int k = 0; k < 5; k++) CHECK(start[k] == ((int[]){0, 3, 6, 7, 8})[k]);
    for (int k = 0; k < 8; k++) CHECK(index[k] == ((int[]){0, 1, 3, 1, 2, 3, 2, 3})[k]);
    CHECK(h_position[0] == 1 && h_position[1] == 3 && j_position[0] == 4 && j_position[1] == 2 && j_position[2] == 5);
}

int main(void) {
    for (uint64_t seed = 0; seed < 200; seed++) test_step(seed);
    test_a_gap_below_rounding_stays_positive();
    test_layout();
    return 0;
}
