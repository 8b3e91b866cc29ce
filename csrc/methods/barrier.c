#include "methods/barrier.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "methods/scalars.h"

#define LEAST_WEIGHT 1e-30 /* of a slack, which may have no bound at all */
#define LEAST_GAP 1e-100

static inline int64_t width(const snlp_barrier *b) { return b->n + b->layers * b->m; }
static inline double side(const snlp_barrier *b, int64_t k) { return k < b->lower_bounds ? 1 : -1; }
static inline double reciprocal(double a) { return a > 0 ? 1 / a : INFINITY; }
static inline double target(const snlp_newton *s, int64_t k) { return s->shift ? s->mu + s->shift[k] : s->mu; }

void snlp_barrier_weights(const snlp_barrier *b, const double *gap, const double *z, double *weight, double *dual) {
    memset(weight, 0, (size_t)width(b) * sizeof *weight);
    memset(dual, 0, (size_t)b->m * sizeof *dual);
    for (int64_t k = 0; k < b->bounds; k++) weight[b->variable[k]] += z[k] / gap[k];
    for (int64_t first = b->n; first < width(b); first += b->m)
        for (int64_t i = 0, j = first; i < b->m; i++, j++)
            if (b->lower[j] < b->upper[j]) dual[i] += weight[j] = 1 / greater(weight[j], LEAST_WEIGHT);
}

void snlp_barrier_reduce(const snlp_barrier *b, const snlp_newton *s, double *dw, double *rhs) {
    const double mu = s->mu;
    for (int64_t j = 0; j < width(b); j++) dw[j] = -s->gradient[j];
    if (mu != 0 || s->shift)
        for (int64_t k = 0; k < b->bounds; k++)
            dw[b->variable[k]] += side(b, k) * (target(s, k) / s->gap[k] - mu * b->damping[k]);
    memcpy(rhs, dw, (size_t)b->n * sizeof *rhs);
    double *rows = rhs + b->n;
    for (int64_t i = 0; i < b->m; i++) rows[i] = -s->violation[i];
    for (int64_t first = b->n; first < width(b); first += b->m)
        for (int64_t i = 0; i < b->m; i++) rows[i] += dw[first + i] * s->weight[first + i];
}

snlp_reach snlp_barrier_expand(const snlp_barrier *b, const snlp_newton *s, const double *solution, double *dw,
                               double *dgap, double *dz) {
    memcpy(dw, solution, (size_t)b->n * sizeof *dw);
    for (int64_t first = b->n; first < width(b); first += b->m)
        for (int64_t i = 0; i < b->m; i++) dw[first + i] = (dw[first + i] + solution[b->n + i]) * s->weight[first + i];

    double primal = 0, dual = 0, slack = 0, slope = 0; /* the first three are reciprocals of steps */
    for (int64_t k = 0; k < b->bounds; k++) {
        double inverse = 1 / s->gap[k], z = s->z[k], change = side(b, k) * dw[b->variable[k]];
        double relative = change * inverse, z_change = target(s, k) * inverse - z - z * relative;
        dgap[k] = change, dz[k] = z_change;
        primal = greater(primal, -relative);
        if (b->variable[k] >= b->n) slack = greater(slack, -relative);
        if (-z_change > dual * z) dual = -z_change / z;
        slope += b->damping[k] * change - relative;
    }
    return (snlp_reach){reciprocal(primal), reciprocal(dual), reciprocal(slack), slope};
}

double snlp_barrier_move(const snlp_barrier *b, const double *w, const double *gap, const double *dw,
                         const double *dgap, double alpha, double keep, double *moved, double *moved_gap) {
    for (int64_t j = 0; j < width(b); j++) {
        double lower = b->lower[j], upper = b->upper[j];
        double change = lesser((1 - keep) * (upper - w[j]), greater((1 - keep) * (lower - w[j]), alpha * dw[j]));
        moved[j] = lesser(upper, greater(lower, w[j] + change));
    }

    /* One logarithm serves as many gaps as their product can hold. */
    double product = 1, barrier = 0;
    for (int64_t k = 0; k < b->bounds; k++) {
        int32_t j = b->variable[k];
        double distance = k < b->lower_bounds ? moved[j] - b->lower[j] : b->upper[j] - moved[j];
        double resolution = 64 * DBL_EPSILON * fabs(moved[j]);
        if (distance <= resolution)
            distance = lesser(resolution, greater(keep * gap[k], gap[k] + alpha * dgap[k]));
        moved_gap[k] = distance = greater(distance, LEAST_GAP);
        barrier += b->damping[k] * distance;
        product *= lesser(distance, 1e100);
        if (product < 1e-150 || product > 1e150) barrier -= log(product), product = 1;
    }
    return barrier - log(product);
}

double snlp_barrier_violation(const snlp_barrier *b, const double *c, const double *w, double *violation) {
    double sum = 0;
    for (int64_t i = 0; i < b->m; i++) {
        double rest = c[i];
        for (int64_t layer = 0; layer < b->layers; layer++) rest -= w[b->n + layer * b->m + i];
        sum += fabs(violation[i] = rest);
    }
    return sum;
}

snlp_products snlp_barrier_move_duals(int64_t bounds, const double *gap, const double *z, const double *dz,
                                      double alpha, double mu, double spread, double *moved) {
    snlp_products p = {0, bounds ? INFINITY : 0, 0, 0};
    const double low = mu / spread, high = mu * spread;
    for (int64_t k = 0; k < bounds; k++) {
        double value = z[k] + alpha * dz[k], product = value * gap[k];
        if (!(product >= low && product <= high)) product = product > high ? high : low, value = product / gap[k];
        p.z_sum += moved[k] = value;
        p.mean += product, p.least = lesser(p.least, product), p.most = greater(p.most, product);
    }
    if (bounds) p.mean /= (double)bounds;
    return p;
}

void snlp_barrier_dual_residual(const snlp_barrier *b, const double *gradient, const double *z, double *residual) {
    memcpy(residual, gradient, (size_t)b->n * sizeof *residual);
    for (int64_t j = b->n; j < width(b); j++) residual[j] = b->lower[j] < b->upper[j] ? gradient[j] : 0;
    for (int64_t k = 0; k < b->bounds; k++) residual[b->variable[k]] -= side(b, k) * z[k];
}

double snlp_barrier_mean_product(int64_t bounds, const double *gap, const double *z, const double *dgap,
                                 const double *dz, double alpha, double alpha_dual) {
    double sum = 0;
    for (int64_t k = 0; k < bounds; k++) sum += (gap[k] + alpha * dgap[k]) * (z[k] + alpha_dual * dz[k]);
    return bounds ? sum / (double)bounds : 0;
}
