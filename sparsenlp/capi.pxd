# `from sparsenlp cimport capi`, then call capi.snlp_import() once as the module loads.
# sparsenlp.h, in the folder sparsenlp.get_include(), states the contract of each function.

from libc.stdint cimport int32_t, int64_t


cdef extern from "sparsenlp_capi.h" nogil:
    enum: SNLP_API_VERSION

    ctypedef enum snlp_status:
        SNLP_OK, SNLP_OUT_OF_MEMORY, SNLP_BAD_ARGUMENT, SNLP_BAD_PATTERN, SNLP_BAD_PERMUTATION, SNLP_NOT_FINITE
        SNLP_NOT_FACTORED, SNLP_INTERRUPTED, SNLP_WRONG_INERTIA, SNLP_TOO_LARGE, SNLP_ORDERING_FAILED, SNLP_SINGULAR
    ctypedef enum snlp_option:
        SNLP_THREADS, SNLP_PIVOT_THRESHOLD, SNLP_ZERO_TOLERANCE, SNLP_MAX_NEGATIVE
    ctypedef struct snlp_inertia:
        int64_t positive, negative, zero
    const char *snlp_status_message(snlp_status status)

    ctypedef struct snlp_symbolic
    snlp_status snlp_analyze(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                             const int32_t *permutation, snlp_symbolic **symbolic)
    void snlp_symbolic_free(snlp_symbolic *symbolic)

    ctypedef struct snlp_factor
    snlp_status snlp_factor_create(const snlp_symbolic *symbolic, snlp_factor **factor)
    void snlp_factor_free(snlp_factor *factor)
    snlp_status snlp_factor_set(snlp_factor *factor, snlp_option option, double value)
    snlp_status snlp_refactor(snlp_factor *factor, const double *values)
    snlp_status snlp_factor_inertia(const snlp_factor *factor, snlp_inertia *inertia)
    snlp_status snlp_solve(snlp_factor *factor, int32_t count, double *x)
    snlp_status snlp_solve_refined(snlp_factor *factor, int32_t count, double *x, double tolerance, double *error)

    ctypedef enum snlp_ordering_method:
        SNLP_ANY_ORDERING, SNLP_AMD, SNLP_METIS
    ctypedef enum snlp_statistic:
        SNLP_ENTRIES, SNLP_FLOPS, SNLP_BYTES, SNLP_LARGEST_FRONT, SNLP_DELAYED, SNLP_TWO_BY_TWO, SNLP_BACKWARD_ERROR
    ctypedef enum snlp_part:
        SNLP_PART_L, SNLP_PART_B, SNLP_PART_LT
    snlp_status snlp_analyze_by(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                                snlp_ordering_method method, snlp_symbolic **symbolic)
    snlp_status snlp_compress_triplets(int32_t n, int64_t count, const int32_t *row, const int32_t *column, int64_t *start,
                                       int32_t *index, int64_t *position)
    snlp_status snlp_sum_triplets(int64_t count, const int64_t *position, const double *triplets, int64_t entries,
                                  double *values)
    snlp_status snlp_log_determinant(const snlp_factor *factor, double *sign, double *logarithm)
    snlp_status snlp_condition(snlp_factor *factor, double *estimate)
    snlp_status snlp_factor_statistic(const snlp_factor *factor, snlp_statistic which, double *value)
    snlp_status snlp_null_space(snlp_factor *factor, const int64_t **start, const int32_t **index, const double **values)
    snlp_status snlp_inverse_diagonal(snlp_factor *factor, double *diagonal)
    snlp_status snlp_selected_inverse(snlp_factor *factor, double *entries)
    snlp_status snlp_factor_permutation(snlp_factor *factor, int32_t *permutation)
    snlp_status snlp_solve_factor(snlp_factor *factor, snlp_part part, int32_t count, double *x)

    ctypedef enum snlp_first_stage:
        SNLP_TILING, SNLP_SEARCH, SNLP_REFINED_SEARCH, SNLP_CHOLESKY
    ctypedef enum snlp_convexification:
        SNLP_DIAGONAL, SNLP_FULL_DIAGONAL, SNLP_INERTIA_CONTROLLING
    snlp_status snlp_schur_complement(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                                      int32_t count, const int32_t *keep, double *complement)
    snlp_status snlp_partial_cholesky(snlp_factor *factor, const double *values, int32_t *size, int32_t *permutation)
    snlp_status snlp_negative_curvature(snlp_factor *factor, const double *values, double *direction, double *curvature)
    snlp_status snlp_analyze_tiles(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                                   int32_t variables, snlp_symbolic **symbolic)
    snlp_status snlp_two_stage(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                               int32_t variables, snlp_first_stage first_stage, int32_t *stage, int32_t *tile,
                               snlp_factor **factor)
    snlp_status snlp_convexify(snlp_factor *factor, const double *values, int32_t variables,
                               snlp_convexification method, double *shift, double *change, int32_t *factorizations)

    ctypedef struct snlp_updater
    snlp_status snlp_updater_create(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                                    snlp_updater **updater)
    void snlp_updater_free(snlp_updater *updater)
    snlp_status snlp_updater_append(snlp_updater *updater, int32_t count, const int32_t *index, const double *values,
                                    double diagonal)
    snlp_status snlp_updater_delete(snlp_updater *updater, int32_t i)
    snlp_status snlp_updater_rank_one(snlp_updater *updater, double sigma, int32_t count, const int32_t *index,
                                      const double *values)
    int32_t snlp_updater_order(const snlp_updater *updater)
    int64_t snlp_updater_factorizations(const snlp_updater *updater)
    snlp_status snlp_updater_inertia(snlp_updater *updater, snlp_inertia *inertia)
    snlp_status snlp_updater_solve(snlp_updater *updater, int32_t count, double *x, double *error)


# These two need the GIL.
cdef extern from "sparsenlp_capi.h":
    int snlp_import() except -1
    int snlp_check(snlp_status status) except -1
