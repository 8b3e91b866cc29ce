# Checked pointers into NumPy arrays, and status codes as exceptions.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_Occurred
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport strchr

import numpy as np


cdef extern from "sparsenlp.h" nogil:
    ctypedef enum snlp_status:
        SNLP_OK, SNLP_OUT_OF_MEMORY, SNLP_BAD_ARGUMENT, SNLP_BAD_PATTERN, SNLP_BAD_PERMUTATION, SNLP_NOT_FINITE
        SNLP_NOT_FACTORED, SNLP_INTERRUPTED, SNLP_WRONG_INERTIA, SNLP_TOO_LARGE, SNLP_ORDERING_FAILED, SNLP_SINGULAR
    ctypedef struct snlp_inertia:
        int64_t positive, negative, zero
    const char *snlp_status_message(snlp_status status)


cdef void *pointer(object array, const char *formats, Py_ssize_t size, int64_t count, bint writable) except? NULL:
    """The data of a contiguous array of `count` items, or NULL for None. It lasts while the caller holds the array."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (PyBUF_WRITABLE if writable else 0))
    cdef void *data = view.buf
    cdef Py_ssize_t length = view.len
    cdef bint right_type = view.itemsize == size and strchr(formats, view.format[view.format[0] in b"@=<"]) != NULL
    PyBuffer_Release(&view)
    if not right_type:
        raise TypeError(f"an array has the wrong type: {array.dtype}")
    if length != count * size:
        raise ValueError(f"an array has {length // size} entries where {count} are needed")
    return data


cdef inline double *doubles(object array, int64_t count, bint writable=False) except? NULL:
    return <double *>pointer(array, "d", 8, count, writable)


cdef inline int32_t *int32s(object array, int64_t count, bint writable=False) except? NULL:
    return <int32_t *>pointer(array, "il", 4, count, writable)


cdef inline int64_t *int64s(object array, int64_t count, bint writable=False) except? NULL:
    return <int64_t *>pointer(array, "lq", 8, count, writable)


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
