/* Solves with a stored factorization, and their workspace. */
#ifndef SNLP_SOLVER_H
#define SNLP_SOLVER_H

#include "linalg/numeric/scaling.h"

typedef struct {
    const snlp_stored *stored;
    const snlp_scaling *scaling;
    snlp_team *team;
    bool shifted; /* the factors are those of a singular matrix with a tiny shift */
    snlp_buffer solution;
    snlp_rows rows;    /* made when first needed */
    double norm[2];    /* of the matrix as given and as scaled; negative until refinement needs them */
    double last_error; /* the backward error of the last solve; NaN unless that was refined */
    int32_t *position; /* for sparse solves */
} snlp_solver;

/* Fewer sides than this are faster one by one than in lanes. */
enum { SNLP_FEWEST_IN_LANES = 3 };

/* Right-hand sides and their solutions, which may be the same array. */
typedef struct {
    const double *b;
    double *x;
    int32_t count;
    int64_t row_stride, side_stride;
} snlp_sides;

void snlp_solver_release(snlp_solver *solver);

/* Makes room for sweeps over this many lanes. The other functions need room for one. */
snlp_status snlp_reserve_solve(snlp_solver *solver, int lanes);

/* Solves for one right-hand side. b and x may be the same. */
void snlp_solve_one(snlp_solver *solver, const double *b, double *x);

/* Solves for any number. Unless the tolerance is negative it refines them, as snlp_solve_refined does. */
snlp_status snlp_solve_sides(snlp_solver *solver, snlp_sides sides, double tolerance, double *error);

/* As snlp_forward_sparse. */
int32_t snlp_sweep_sparse(snlp_solver *solver, int32_t count, const int32_t *index, const double *values, double *half,
                          int32_t *support);

/* Lists the rows of the matrix, and finds its norms. */
snlp_status snlp_prepare_residuals(snlp_solver *solver);

/* The steps of a solve, on scaled vectors that hold `lanes` interleaved numbers for each variable. */
typedef struct {
    snlp_solver *solver;
    int lanes;
    snlp_worker *alone; /* the thread that does it all, or NULL if the team shares it */
    double *half, *divided;
} snlp_sweep;

/* The team's sweep. */
snlp_sweep snlp_sweep_of(snlp_solver *solver, int lanes);

/* half = inv(L) half. If there are sides, it starts from their b instead. */
void snlp_sweep_forward(const snlp_sweep *sweep, const snlp_sides *sides);

/* divided = inv(D) half. */
void snlp_sweep_divide(const snlp_sweep *sweep);

/* divided = inv(L') divided. If there are sides, it writes their x too. */
void snlp_sweep_backward(const snlp_sweep *sweep, const snlp_sides *sides);

/* All three. */
void snlp_sweep_solve(const snlp_sweep *sweep, const snlp_sides *sides);

/* Copies variables [begin, end) from the sides' b into a scaled vector, and from one into their x. */
void snlp_sweep_load(const snlp_sweep *sweep, const snlp_sides *sides, int64_t begin, int64_t end, double *to);
void snlp_sweep_store(const snlp_sweep *sweep, const snlp_sides *sides, int64_t begin, int64_t end, const double *from);

/* Cuts the variables into at most SNLP_RANGES ranges, and calls the task for each. Returns how many there are. */
enum { SNLP_RANGES = 16 };
typedef void (*snlp_range_task)(void *context, int range, int64_t begin, int64_t end);
int snlp_sweep_ranges(const snlp_sweep *sweep, snlp_range_task task, void *context);

/* How many threads repay their start in `count` sweeps. */
int snlp_sweep_threads(const snlp_solver *solver, double count);

#endif
