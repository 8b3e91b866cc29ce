/* The regularized quadratic program behind every QP and SQP solve:
 *
 *     minimize    g'x + x'Hx / 2 + (x - x0)' X (x - x0) / 2 + (s - s0)' S (s - s0) / 2 + y'My / 2
 *     subject to  Ax - s = M (y - y0),  with bounds on x and on the slacks s,
 *
 * where X and S are diagonal and not negative, and M is diagonal and positive. It is always feasible, and its working
 * sets are never dependent. With w = (x, y, s), its solutions are the saddle points within the bounds of
 *
 *     L(w) = g'x + x'Hx / 2 + y'(Ax - s) + (w - center)' diag(diagonal) (w - center) / 2,   diagonal = (X, -M, S).
 *
 * Wherever a working set leaves a direction without positive curvature, the methods raise X or S until it has.
 */
#ifndef SNLP_QP_H
#define SNLP_QP_H

#include <stdbool.h>

#include "sparsenlp.h"

enum { SNLP_AT_LOWER = -1, SNLP_FREE = 0, SNLP_AT_UPPER = 1, SNLP_HELD = 2 /* fixed for now, wherever it is */ };

typedef struct {
    int64_t factorizations, updates, solves, iterations, interior_iterations;
    int64_t preconvexifications, concurrent_convexifications;
    double seconds; /* in factorizations, updates and solves */
} snlp_qp_counts;

/* The caller owns this and its arrays, and may change their contents between calls. Vectors have length n + 2m. */
typedef struct {
    int32_t n, m;
    const int64_t *start; /* the lower triangle of [H A'; A 0] by columns, each with its diagonal entry */
    const int32_t *index;
    const double *values;
    const double *linear;        /* (g, 0, 0) */
    const double *lower, *upper; /* infinite for y */
    double *center, *diagonal;
    double *w, *gradient;    /* the iterate; and, on return, the gradient of L there, which is minus the multipliers */
    int8_t *state;           /* the working set; SNLP_FREE for y, and never where the bounds are equal */
    double primal_tolerance; /* by which a bound may be broken */
    double dual_tolerance;   /* by which a multiplier may have the wrong sign */
    double longest_step;     /* that a convexification should allow */
    double first_distance;   /* of the interior method's start from the bounds, and of its multipliers from zero */
    double first_product;    /* if positive, that method starts near w instead, with this distance times multiplier */
    double gap_share;        /* it may stop once its error in the objective is this share of the worth of its step */
    double worth;            /* on return from such a stop, and else zero: |g'(x - x0)| + |y|'|Ax0 - s0| */
    double shift;            /* the last one added to all free variables: where the next search begins */
    bool convex;             /* H is known to be positive semidefinite, so that a wrong inertia is rounding error */
    int care;                /* how strict the pivoting has had to become, from 0 to 3 */
    snlp_qp_counts counts;
} snlp_qp;

typedef enum {
    SNLP_QP_SOLVED,
    SNLP_QP_UNFINISHED, /* out of iterations, or of progress */
    SNLP_QP_FAILED      /* the status says why */
} snlp_qp_outcome;

/* Ruiz's scaling of [H A'; A 0], in powers of two. Both arrays have length n + m; the second is workspace. */
void snlp_qp_equilibrate(const snlp_qp *qp, double *scale, double *work);

typedef struct snlp_qp_solver snlp_qp_solver;

/* `symbolic` is the analysis of the program's pattern. The solver borrows the program. */
snlp_status snlp_qp_create(snlp_qp *qp, const snlp_symbolic *symbolic, int threads, snlp_qp_solver **solver);
void snlp_qp_free(snlp_qp_solver *solver);

/* The reason for the last SNLP_QP_FAILED. SNLP_WRONG_INERTIA: no shift helped. */
snlp_status snlp_qp_status(const snlp_qp_solver *solver);

/* Fills the gradient, and returns the objective: the maximum of L over y. */
double snlp_qp_evaluate(snlp_qp_solver *solver);

/* Shifts the free variables of the working set until the objective is strictly convex in them. With `released_only`
 * it shifts those set free since it last was, as the methods below do. */
snlp_qp_outcome snlp_qp_convexify(snlp_qp_solver *solver, bool released_only);

/* Block pivoting: goes to the minimizer on the working set, then mends every broken bound and every wrong multiplier
 * at once. It gives up after `rounds`, or when their least number, which `faults` receives, stops falling. Unless it
 * has solved the program, w may lie outside its bounds. */
snlp_qp_outcome snlp_qp_pivot(snlp_qp_solver *solver, int32_t rounds, int32_t *faults);

/* The primal active-set method, one change at a time, from w moved into its bounds. The objective never rises. */
snlp_qp_outcome snlp_qp_descend(snlp_qp_solver *solver, int64_t iterations);

/* A predictor-corrector interior method, which ignores the working set and ends with a guess at both. With
 * `recenter` the center follows the iterates, so that the limit solves the program without its diagonal. */
snlp_qp_outcome snlp_qp_interior(snlp_qp_solver *solver, int32_t iterations, double tolerance, bool recenter);

/* Solves the Newton equations on the working set, or the last ones of the interior method, with the right-hand side b
 * in place of minus the gradient.
 * SNLP_QP_UNFINISHED, and p is not to be used, where they would need convexifying. */
snlp_qp_outcome snlp_qp_respond(snlp_qp_solver *solver, bool interior, const double *b, double *p);

#endif
