"""The vector work of the methods. Patterns are trusted to be valid; types and lengths are checked."""

from libc.stdint cimport int32_t, int64_t

import numpy as np

include "buffers.pxi"

cdef extern from "methods/products.h" nogil:
    ctypedef struct snlp_lines:
        int64_t lines
        const int64_t *start
        const int32_t *index
    void snlp_rows_times(snlp_lines, const double *, const double *, double *)
    void snlp_add_transposed_times(snlp_lines, const double *, const double *, double *)
    void snlp_symmetric_times(snlp_lines, const double *, const double *, double *)
    void snlp_line_norms(snlp_lines, const double *, double *)
    void snlp_line_peaks(snlp_lines, const double *, const double *, double *)
    void snlp_raise_column_peaks(snlp_lines, const double *, const double *, double *)
    double snlp_largest(int64_t, const double *)
    double snlp_dot(int64_t, const double *, const double *)
    void snlp_kkt_layout(snlp_lines, snlp_lines, int64_t *, int32_t *, int64_t *, int64_t *)
    bint snlp_scatter(int64_t, const int64_t *, const double *, double *)

cdef extern from "methods/optimality.h" nogil:
    ctypedef struct snlp_entries:
        int64_t count
        const double *value
        const double *lower
        const double *upper
        const double *multiplier
        double sign
        const double *size
        const double *price
        const double *noise
    ctypedef struct snlp_errors:
        double violation, stationarity, gap, clear_gap, slope, miss
    void snlp_optimality(const snlp_entries *, double, double, snlp_errors *)

cdef object empty = np.empty


cdef inline const double *reals(array, int64_t count) except? NULL:
    return <const double *>address(array, count, True, 8, 0)


cdef inline double *output(array, int64_t count) except? NULL:
    return <double *>address(array, count, True, 8, PyBUF_WRITABLE)


cdef inline int64_t *positions(array, int64_t count) except? NULL:
    return <int64_t *>address(array, count, False, 8, 0)


cdef class Products:
    """Products with the matrices on one pattern, whose indices lie below `width`."""

    cdef snlp_lines a
    cdef int64_t width, nnz
    cdef object pattern

    def __init__(self, pattern, width):
        self.pattern, self.width = pattern, width
        self.a.lines, self.nnz = pattern.lines, pattern.nnz
        self.a.start = positions(pattern.start, self.a.lines + 1)
        self.a.index = <const int32_t *>address(pattern.indices, self.nnz, False, 4, 0)

    def times(self, values, x):
        out = empty(self.a.lines)
        snlp_rows_times(self.a, reals(values, self.nnz), reals(x, self.width), output(out, self.a.lines))
        return out

    def transposed_times(self, values, y, plus=None):
        out = np.zeros(self.width) if plus is None else plus.copy()
        snlp_add_transposed_times(self.a, reals(values, self.nnz), reals(y, self.a.lines), output(out, self.width))
        return out

    def symmetric_times(self, values, x):
        out = empty(self.width)
        snlp_symmetric_times(self.a, reals(values, self.nnz), reals(x, self.width), output(out, self.a.lines))
        return out

    def line_norms(self, values):
        out = empty(self.a.lines)
        snlp_line_norms(self.a, reals(values, self.nnz), output(out, self.a.lines))
        return out

    def peaks(self, values, x):
        out = empty(self.a.lines)
        snlp_line_peaks(self.a, reals(values, self.nnz), reals(x, self.width), output(out, self.a.lines))
        return out

    def transposed_peaks(self, values, y):
        out = np.zeros(self.width)
        snlp_raise_column_peaks(self.a, reals(values, self.nnz), reals(y, self.a.lines), output(out, self.width))
        return out


def largest(x):
    cdef int64_t count = len(x)
    return snlp_largest(count, reals(x, count))


def dot(x, y):
    cdef int64_t count = len(x)
    return snlp_dot(count, reals(x, count), reals(y, count))


def kkt_layout(Products h not None, Products j not None):
    if not h.a.lines == h.width == j.width:
        raise ValueError("the Hessian and the Jacobian differ in their number of variables")
    cdef int64_t order = h.a.lines + j.a.lines, room = order + h.nnz + j.nnz
    start, index = empty(order + 1, np.int64), empty(room, np.int32)
    h_position, j_position = empty(h.nnz, np.int64), empty(j.nnz, np.int64)
    snlp_kkt_layout(h.a, j.a, positions(start, order + 1), <int32_t *>address(index, room, False, 4, 0),
                    positions(h_position, h.nnz), positions(j_position, j.nnz))
    return start, index[: start[order]], h_position, j_position


def scatter(position, values, out):
    cdef int64_t count = len(position)
    return snlp_scatter(count, positions(position, count), reals(values, count), output(out, len(out)))


cdef int take(snlp_errors *errors, value, lower, upper, multiplier, double sign, sizes, double stake, double leeway) except -1:
    cdef int64_t count = len(value)
    size, price, noise = sizes
    cdef snlp_entries entries = snlp_entries(
        count=count, value=reals(value, count), lower=reals(lower, count), upper=reals(upper, count),
        multiplier=reals(multiplier, count), sign=sign, size=reals(size, count), price=reals(price, count),
        noise=reals(noise, count))
    snlp_optimality(&entries, stake, leeway, errors)
    return 0


def optimality(form, x, c, residual, y, variables, rows, double stake, double leeway):
    cdef snlp_errors e = snlp_errors(0, 0, 0, 0, 0, 0)
    take(&e, x, form.lb, form.ub, residual, -1, variables, stake, leeway)
    take(&e, c, form.cl, form.cu, y, 1, rows, stake, leeway)
    return e.violation, e.stationarity, e.gap, e.clear_gap, e.slope, e.miss


include "barrier.pxi"
