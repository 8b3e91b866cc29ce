/* sparsenlp: sparse symmetric-indefinite factorizations that report inertia.
 *
 * A symmetric matrix is passed as its lower triangle in compressed columns: column j holds the rows
 * index[start[j]] .. index[start[j + 1] - 1], strictly increasing and none below j. A missing diagonal entry is zero.
 * No function keeps a pointer to the caller's arrays. Handles are opaque. A symbolic handle is immutable and may be
 * shared between threads; any other handle serves one thread at a time.
 */
#ifndef SPARSENLP_H
#define SPARSENLP_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    SNLP_OK = 0,
    SNLP_OUT_OF_MEMORY = 1,
    SNLP_BAD_ARGUMENT = 2,    /* a null pointer, or a size, index or option out of range */
    SNLP_BAD_PATTERN = 3,     /* not a lower triangle with sorted, distinct rows */
    SNLP_BAD_PERMUTATION = 4,
    SNLP_NOT_FINITE = 5,      /* NaN or infinity in the data, or overflow on the way */
    SNLP_NOT_FACTORED = 6,    /* the handle's last factorization did not finish */
    SNLP_INTERRUPTED = 7,
    SNLP_WRONG_INERTIA = 8,   /* stopped early, at more negative eigenvalues than the caller allows */
    SNLP_TOO_LARGE = 9,       /* the predicted storage, or that of delayed pivots, exceeds the machine's memory */
    SNLP_ORDERING_FAILED = 10,
    SNLP_SINGULAR = 11        /* the operation needs a nonsingular matrix */
} snlp_status;

/* A static sentence that describes the status. */
const char *snlp_status_message(snlp_status status);

typedef struct {
    int64_t positive, negative, zero;
} snlp_inertia;

typedef struct snlp_symbolic snlp_symbolic;
typedef struct snlp_factor snlp_factor;

/* Orders and analyzes a pattern of order n. `values` may be NULL; typical values let the analysis pair rows that have
 * a weak diagonal into 2x2 pivots. `permutation`, if not NULL, lists the rows in the order to eliminate them. Without
 * one, the analysis orders by minimum degree or by nested dissection. */
snlp_status snlp_analyze(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                         const int32_t *permutation, snlp_symbolic **symbolic);

/* As snlp_analyze, with the ordering of the caller's choice: minimum degree or nested dissection. */
typedef enum { SNLP_ANY_ORDERING = 0, SNLP_AMD = 1, SNLP_METIS = 2 } snlp_ordering_method;
snlp_status snlp_analyze_by(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                            snlp_ordering_method method, snlp_symbolic **symbolic);

/* Turns `count` triplets into the pattern of a lower triangle. They are numbered from zero and may come in any order.
 * Those at one place are summed, and (i, j) is the same place as (j, i). `start` has room for n + 1 numbers and `index`
 * for `count`. `position` receives each triplet's place among the start[n] entries. */
snlp_status snlp_compress_triplets(int32_t n, int64_t count, const int32_t *row, const int32_t *column, int64_t *start,
                                   int32_t *index, int64_t *position);

/* Sums the values of those triplets into the `entries` values of the pattern. */
snlp_status snlp_sum_triplets(int64_t count, const int64_t *position, const double *triplets, int64_t entries,
                              double *values);

/* Gives up the caller's hold on the analysis. Factors made from it keep it alive. NULL is allowed. */
void snlp_symbolic_free(snlp_symbolic *symbolic);

/* A handle for factorizations on the analyzed pattern. It holds none until snlp_refactor succeeds. */
snlp_status snlp_factor_create(const snlp_symbolic *symbolic, snlp_factor **factor);
void snlp_factor_free(snlp_factor *factor);

typedef enum {
    SNLP_THREADS = 0,         /* 0, the default: every processor. Results do not depend on it. */
    SNLP_PIVOT_THRESHOLD = 1, /* u in (0, 0.5]: no entry of L exceeds 1/u in the scaled matrix */
    SNLP_ZERO_TOLERANCE = 2,  /* a column of the scaled matrix that falls below this is a zero eigenvalue; negative,
                               * the default: an eigenvalue is zero when rounding the entries could make it so */
    SNLP_MAX_NEGATIVE = 3     /* stop with SNLP_WRONG_INERTIA beyond this many; negative, the default: never. With a
                               * threshold of at most 1e-8 and a zero tolerance other than 0, also stop with
                               * SNLP_SINGULAR where many eigenvalues next to zero would make the factor dense */
} snlp_option;

/* Sets an option for the factorizations that follow. */
snlp_status snlp_factor_set(snlp_factor *factor, snlp_option option, double value);

/* Factors the matrix whose entries, in the order of the analyzed pattern, are `values`. A singular matrix is no error.
 * After an error the handle holds no factorization, and may be refactored. */
snlp_status snlp_refactor(snlp_factor *factor, const double *values);

snlp_status snlp_factor_inertia(const snlp_factor *factor, snlp_inertia *inertia);

/* Overwrites `count` right-hand sides, each n consecutive numbers, with the solutions. A consistent singular system
 * gets one of its solutions. */
snlp_status snlp_solve(snlp_factor *factor, int32_t count, double *x);

/* As snlp_solve, then refines against the matrix itself until the backward error |b - Kx| / (|K| |x| + |b|), in the
 * maximum norm, reaches `tolerance` or stops falling. `error`, if not NULL, receives the largest one that remains.
 * One far above 1e-16 means that x is not a solution: the system may be inconsistent. */
snlp_status snlp_solve_refined(snlp_factor *factor, int32_t count, double *x, double tolerance, double *error);

/* The sign of the determinant and the logarithm of its magnitude: 0 and minus infinity for a singular matrix. */
snlp_status snlp_log_determinant(const snlp_factor *factor, double *sign, double *logarithm);

/* An estimate from below of the condition number in the 1-norm: infinity for a singular matrix. */
snlp_status snlp_condition(snlp_factor *factor, double *estimate);

typedef enum {
    SNLP_ENTRIES = 0,       /* that L stores, with its diagonal */
    SNLP_FLOPS = 1,         /* of the last factorization */
    SNLP_BYTES = 2,         /* of the factor and its workspace */
    SNLP_LARGEST_FRONT = 3,
    SNLP_DELAYED = 4,       /* how often a pivot was passed on to a later front */
    SNLP_TWO_BY_TWO = 5,    /* pivots */
    SNLP_BACKWARD_ERROR = 6 /* of the last solve with this factorization; NaN unless that was refined */
} snlp_statistic;

snlp_status snlp_factor_statistic(const snlp_factor *factor, snlp_statistic which, double *value);

/* A basis of the null space in compressed columns, as many as the inertia has zeros. The rows of a column are not
 * sorted, and its largest entry is one. The arrays belong to the handle, and last until the next such call. */
snlp_status snlp_null_space(snlp_factor *factor, const int64_t **start, const int32_t **index, const double **values);

/* The next four need K[p][:, p] = L B L' with a triangular L. A matrix with many more delayed pivots than rows to pair
 * them with is stored in a sparser form. They then factor it again, and the larger factor stays until the next one. */

/* The n diagonal entries of the inverse, or its entries on the analyzed pattern. SNLP_SINGULAR if there is none. */
snlp_status snlp_inverse_diagonal(snlp_factor *factor, double *diagonal);
snlp_status snlp_selected_inverse(snlp_factor *factor, double *entries);

/* Writes p. It is the permutation that the analysis was given, if any, unless pivoting had to depart from that. */
snlp_status snlp_factor_permutation(snlp_factor *factor, int32_t *permutation);

/* As snlp_solve, with one factor alone and in the order p. A zero pivot of B gives a zero. */
typedef enum { SNLP_PART_L = 0, SNLP_PART_B = 1, SNLP_PART_LT = 2 } snlp_part;
snlp_status snlp_solve_factor(snlp_factor *factor, snlp_part part, int32_t count, double *x);

/* The Schur complement on the `count` distinct rows in `keep`, as count * count numbers. The factorization stops before
 * those rows. SNLP_SINGULAR if the block of the other rows is. */
snlp_status snlp_schur_complement(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                                  int32_t count, const int32_t *keep, double *complement);

/* Takes every acceptable positive pivot and leaves the other rows out. `permutation` receives the `size` rows of the
 * positive definite block in their order of elimination, then the others. Until the next factorization, solves use that
 * block alone and give zero in the other rows. */
snlp_status snlp_partial_cholesky(snlp_factor *factor, const double *values, int32_t *size, int32_t *permutation);

/* After snlp_partial_cholesky of the same values: writes a direction of unit length and negative curvature, and that
 * curvature; or zeros, if the matrix is positive semidefinite. */
snlp_status snlp_negative_curvature(snlp_factor *factor, const double *values, double *direction, double *curvature);

/* The functions below take K = [H J'; J -D] of order n, with the `variables` rows of H first. D is diagonal and not
 * negative, and every diagonal entry of K is stored, or they return SNLP_BAD_PATTERN. */

/* As snlp_analyze, but pairs each constraint with a variable by a weighted matching and keeps these tiles together. */
snlp_status snlp_analyze_tiles(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                               int32_t variables, snlp_symbolic **symbolic);

typedef enum { SNLP_TILING = 0, SNLP_SEARCH = 1, SNLP_REFINED_SEARCH = 2, SNLP_CHOLESKY = 3 } snlp_first_stage;

/* Chooses a first stage, which has a positive eigenvalue for each of its variables and a negative one for each of its
 * constraints, and factors K. `stage` receives 1 or 2 for each row.
 * `tile` receives, for each constraint, the variable of its tile in the first stage, or -1. The new handle gives the
 * inertia of K and solves with it. */
snlp_status snlp_two_stage(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                           int32_t variables, snlp_first_stage first_stage, int32_t *stage, int32_t *tile,
                           snlp_factor **factor);

typedef enum {
    SNLP_DIAGONAL = 0,           /* multiples of the identity on H, until one is enough */
    SNLP_FULL_DIAGONAL = 1,      /* the same, while D shrinks towards half its value */
    SNLP_INERTIA_CONTROLLING = 2 /* one pass that raises pivots; after snlp_analyze_tiles, mostly those outside tiles */
} snlp_convexification;

/* Factors K + diag(change), which has the inertia (variables, n - variables, 0). The n changes are zero if K has it.
 * Those of H are not negative. `shift` is the multiple of the identity that the last call needed, or zero, and is
 * updated. `factorizations` receives how many this call began. */
snlp_status snlp_convexify(snlp_factor *factor, const double *values, int32_t variables, snlp_convexification method,
                           double *shift, double *change, int32_t *factorizations);

/* A matrix that gains and loses rows and rank-one terms. Its last factorization is bordered by a small dense Schur
 * complement, and is renewed, at the next inertia or solve, when that is cheaper or safer. A change may make the matrix
 * singular: the inertia then counts the zeros. A change that returns an error has not been made. */
typedef struct snlp_updater snlp_updater;

snlp_status snlp_updater_create(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                               snlp_updater **updater);
void snlp_updater_free(snlp_updater *updater);

/* Adds a last row and column, with `count` entries off the diagonal at strictly increasing indices. */
snlp_status snlp_updater_append(snlp_updater *updater, int32_t count, const int32_t *index, const double *values,
                               double diagonal);

/* Deletes row and column i. Those after it move up by one. */
snlp_status snlp_updater_delete(snlp_updater *updater, int32_t i);

/* Adds sigma v v', where v has `count` entries at strictly increasing indices. A dense v makes nothing dense. */
snlp_status snlp_updater_rank_one(snlp_updater *updater, double sigma, int32_t count, const int32_t *index,
                                 const double *values);

/* The present order, and the number of sparse factorizations so far. */
int32_t snlp_updater_order(const snlp_updater *updater);
int64_t snlp_updater_factorizations(const snlp_updater *updater);

snlp_status snlp_updater_inertia(snlp_updater *updater, snlp_inertia *inertia);

/* As snlp_solve_refined, for the present matrix and to working accuracy. */
snlp_status snlp_updater_solve(snlp_updater *updater, int32_t count, double *x, double *error);

#ifdef __cplusplus
}
#endif

#endif
