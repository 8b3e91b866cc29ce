# Checked pointers into NumPy arrays, NULL for None, and status codes as exceptions.

from cpython.exc cimport PyErr_Occurred
from libc.stdint cimport int8_t, int32_t, int64_t

import numpy as np

include "buffers.pxi"


cdef extern from "sparsenlp.h" nogil:
    ctypedef enum snlp_status:
        SNLP_OK, SNLP_OUT_OF_MEMORY, SNLP_BAD_ARGUMENT, SNLP_BAD_PATTERN, SNLP_BAD_PERMUTATION, SNLP_NOT_FINITE
        SNLP_NOT_FACTORED, SNLP_INTERRUPTED, SNLP_WRONG_INERTIA, SNLP_TOO_LARGE, SNLP_ORDERING_FAILED, SNLP_SINGULAR
    ctypedef struct snlp_inertia:
        int64_t positive, negative, zero
    const char *snlp_status_message(snlp_status status)


cdef inline void *pointer(object array, int64_t count, bint real, int size, bint writable) except? NULL:
    return NULL if array is None else address(array, count, real, size, PyBUF_WRITABLE if writable else 0)


cdef inline double *doubles(object array, int64_t count, bint writable=False) except? NULL:
    return <double *>pointer(array, count, True, 8, writable)


cdef inline int32_t *int32s(object array, int64_t count, bint writable=False) except? NULL:
    return <int32_t *>pointer(array, count, False, 4, writable)


cdef inline int64_t *int64s(object array, int64_t count, bint writable=False) except? NULL:
    return <int64_t *>pointer(array, count, False, 8, writable)


cdef int check(snlp_status status) except -1:
    if PyErr_Occurred():  # from a signal handler or an import, inside the call
        return -1
    if status == SNLP_OK:
        return 0
    message = snlp_status_message(status).decode()
    if status == SNLP_OUT_OF_MEMORY or status == SNLP_TOO_LARGE:
        raise MemoryError(message)
    if status == SNLP_INTERRUPTED:
        raise KeyboardInterrupt
    if status == SNLP_SINGULAR:
        raise np.linalg.LinAlgError(message)
    if status == SNLP_NOT_FACTORED or status == SNLP_ORDERING_FAILED:
        raise RuntimeError(message)
    raise ValueError(message)
