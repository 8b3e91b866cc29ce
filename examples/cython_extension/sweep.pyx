"""A Cython extension that links nothing: one analysis, and then a loop of factorizations without the GIL."""

from libc.stdint cimport int32_t, int64_t

from sparsenlp cimport capi

import numpy as np
import scipy.sparse as sp

capi.snlp_import()


cdef void *data(array) except? NULL:
    return <void *><size_t>array.ctypes.data


def sweep(K, b, shifts):
    """For each shift s: the solution of (K - s I) x = b, and how many eigenvalues of K lie below s."""
    cdef int32_t n = K.shape[0]
    strict = sp.csc_array(sp.tril(K, -1), dtype=float)
    lower = (strict + sp.identity(n, format="csc")).sorted_indices()  # so each column begins with its diagonal
    starts, rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int32)
    diagonals, shifts = np.array(K.diagonal(), float), np.array(shifts, float).ravel()
    solutions, counts = np.empty((len(shifts), n)), np.empty(len(shifts), np.int64)
    solutions[:] = b

    cdef const int64_t *start = <int64_t *>data(starts)
    cdef const double *diagonal = <double *>data(diagonals)
    cdef const double *shift = <double *>data(shifts)
    cdef double *values = <double *>data(lower.data)
    cdef double *x = <double *>data(solutions)
    cdef int64_t *below = <int64_t *>data(counts)
    cdef int64_t j, k, count = len(shifts)
    cdef capi.snlp_symbolic *symbolic = NULL
    cdef capi.snlp_factor *factor = NULL
    cdef capi.snlp_inertia inertia
    cdef capi.snlp_status status = capi.SNLP_OK
    try:
        capi.snlp_check(capi.snlp_analyze(n, start, <int32_t *>data(rows), NULL, NULL, &symbolic))
        capi.snlp_check(capi.snlp_factor_create(symbolic, &factor))
        with nogil:
            for k in range(count):
                for j in range(n):
                    values[start[j]] = diagonal[j] - shift[k]
                status = capi.snlp_refactor(factor, values)
                if status == capi.SNLP_OK:
                    status = capi.snlp_solve(factor, 1, x + k * n)
                if status != capi.SNLP_OK:
                    break
                capi.snlp_factor_inertia(factor, &inertia)
                below[k] = inertia.negative
        capi.snlp_check(status)
    finally:
        capi.snlp_factor_free(factor)
        capi.snlp_symbolic_free(symbolic)
    return solutions, counts
