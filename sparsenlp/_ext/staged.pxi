# Partial Cholesky, the two-stage factorization, convexification and the Schur complement.

cdef extern from "linalg/staged/staged.h" nogil:
    ctypedef enum snlp_first_stage:
        SNLP_TILING
    ctypedef enum snlp_convexification:
        pass

    snlp_status snlp_check_matrix(const snlp_matrix *a)
    snlp_status snlp_check_saddle_point(const snlp_matrix *a, int32_t variables)
    snlp_status snlp_pair(const snlp_matrix *a, int32_t *partner, void *cut_short)
    snlp_status snlp_find_tiles(const snlp_matrix *a, int32_t variables, int32_t *partner)
    snlp_status snlp_schur_complement(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                                      int32_t count, const int32_t *keep, double *complement)
    snlp_status snlp_partial_cholesky(snlp_factor *factor, const double *values, int32_t *size, int32_t *permutation)
    snlp_status snlp_negative_curvature(snlp_factor *factor, const double *values, double *direction, double *curvature)
    snlp_status snlp_factor_first_stage(const snlp_matrix *a, int32_t variables, snlp_first_stage kind,
                                        snlp_factor *whole, int32_t *stage, int32_t *tile, snlp_factor **first)
    snlp_status snlp_factor_stages(const snlp_matrix *a, int32_t variables, snlp_first_stage kind, int32_t *stage,
                                   int32_t *tile, snlp_factor **first, snlp_factor **whole)
    snlp_status snlp_convexify(snlp_factor *factor, const double *values, int32_t variables,
                               snlp_convexification method, double *shift, double *change, int32_t *factorizations)


def find_partners(start, indices, values not None, int32_t variables, bint tiles):
    """The other row of each row's 2x2 pivot: a tile for every constraint, or pairs only where a diagonal is weak."""
    cdef snlp_matrix a = as_matrix(start, indices, values)
    partner = np.empty(a.n, np.int32)
    cdef int32_t *out = int32s(partner, a.n)
    cdef snlp_status status
    with nogil:
        status = snlp_check_matrix(&a)
        if status == SNLP_OK:
            status = snlp_check_saddle_point(&a, variables)
        if status == SNLP_OK:
            status = snlp_find_tiles(&a, variables, out) if tiles else snlp_pair(&a, out, NULL)
    check(status)
    return partner


def schur_complement(start, indices, values not None, keep not None):
    cdef snlp_matrix a = as_matrix(start, indices, values)
    cdef int32_t count = len(keep)
    cdef const int32_t *rows = int32s(keep, count)
    complement = np.empty((count, count))
    cdef double *out = doubles(complement, complement.size)
    cdef snlp_status status
    with nogil:
        status = snlp_schur_complement(a.n, a.start, a.index, a.values, count, rows, out)
    check(status)
    return complement


def partial_cholesky(Factor factor not None, values not None):
    cdef const double *data = doubles(values, factor.nnz)
    permutation = np.empty(factor.n, np.int32)
    cdef int32_t *out = int32s(permutation, factor.n)
    cdef int32_t size = 0
    cdef snlp_status status
    with factor.turn:
        with nogil:
            status = snlp_partial_cholesky(factor.handle, data, &size, out)
    check(status)
    return size, permutation


def negative_curvature(Factor factor not None, values not None):
    cdef const double *data = doubles(values, factor.nnz)
    direction = np.empty(factor.n)
    cdef double *out = doubles(direction, factor.n)
    cdef double curvature = 0
    cdef snlp_status status
    with factor.turn:
        with nogil:
            status = snlp_negative_curvature(factor.handle, data, out, &curvature)
    check(status)
    return direction if curvature < 0 else None


def two_stage(start, indices, values not None, int32_t variables, int first_stage):
    """The factors of K and of its first stage, which only solves; K's inertia; each row's stage; and the tiles."""
    cdef snlp_matrix a = as_matrix(start, indices, values)
    stage, tile = np.empty(a.n, np.int32), np.empty(max(a.n - variables, 0), np.int32)
    cdef int32_t *stages = int32s(stage, len(stage))
    cdef int32_t *tiles = int32s(tile, len(tile))
    cdef Factor factor = Factor.__new__(Factor), first = Factor.__new__(Factor)
    cdef snlp_status status
    factor.n, factor.nnz = a.n, a.start[a.n]
    with nogil:
        status = snlp_factor_stages(&a, variables, <snlp_first_stage>first_stage, stages, tiles, &first.handle,
                                    &factor.handle)
    check(status)
    first.n, first.nnz = np.count_nonzero(stage == 1), -1
    return factor, first, factor.checked_inertia(), stage, tile


def tiled_stage(Factor whole not None, start, indices, values not None, int32_t variables):
    """The factor of the first stage of tiles, which only solves, and each row's stage."""
    cdef snlp_matrix a = as_matrix(start, indices, values)
    stage, tile = np.empty(a.n, np.int32), np.empty(max(a.n - variables, 0), np.int32)
    cdef int32_t *stages = int32s(stage, len(stage))
    cdef int32_t *tiles = int32s(tile, len(tile))
    cdef Factor first = Factor.__new__(Factor)
    cdef snlp_status status
    with nogil:
        status = snlp_check_matrix(&a)
        if status == SNLP_OK:
            status = snlp_check_saddle_point(&a, variables)
        if status == SNLP_OK:
            status = snlp_factor_first_stage(&a, variables, SNLP_TILING, whole.handle, stages, tiles, &first.handle)
    check(status)
    first.n, first.nnz = np.count_nonzero(stage == 1), -1
    return first, stage


def convexify(Factor factor not None, values not None, int32_t variables, int method, double shift):
    cdef const double *data = doubles(values, factor.nnz)
    change = np.empty(factor.n)
    cdef double *out = doubles(change, factor.n)
    cdef int32_t factorizations = 0
    cdef snlp_status status
    with factor.turn:
        with nogil:
            status = snlp_convexify(factor.handle, data, variables, <snlp_convexification>method, &shift, out,
                                    &factorizations)
        check(status)
        return factor.checked_inertia(), change, shift, factorizations
