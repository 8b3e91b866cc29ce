# The one way from an array to a pointer. It imports no NumPy, so that a model can be read while that loads.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t


cdef extern from "Python.h":
    const bint PY_LITTLE_ENDIAN


cdef void *address(array, int64_t count, bint real, int size, int flags) except? NULL:
    """The data of a contiguous array of `count` floats or integers of `size` bytes, valid while the caller holds it."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)
    cdef char native = c'<' if PY_LITTLE_ENDIAN else c'>'
    cdef char code = view.format[1] if view.format[0] in (c'@', c'=', native) else view.format[0]
    cdef bint fits = view.itemsize == size and view.len == count * size and (code == c'd' if real else code in b'bBilq')
    cdef void *data = view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected {count} numbers of type {'float' if real else 'int'}{8 * size}")
    return data
