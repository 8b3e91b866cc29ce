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
    double snlp_largest(int64_t, const double *)
    double snlp_dot(int64_t, const double *, const double *)
    void snlp_kkt_layout(snlp_lines, snlp_lines, int64_t *, int32_t *, int64_t *, int64_t *)
    bint snlp_scatter(int64_t, const int64_t *, const double *, double *)

cdef extern from "methods/optimality.h" nogil:
    ctypedef struct snlp_scaled_bounds:
        int64_t n, m
        const double *lb
        const double *ub
        const double *cl
        const double *cu
        const double *row_scale
        double objective_scale
    ctypedef struct snlp_errors:
        double violation, stationarity, dual_scale
    snlp_errors snlp_optimality(const snlp_scaled_bounds *, const double *, const double *, const double *,
                                const double *, const double *)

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


def optimality(form, x, c, gradient, residual, y):
    cdef snlp_scaled_bounds p
    p.n, p.m, p.objective_scale = form.n, form.m, form.objective_scale
    p.lb, p.ub, p.cl, p.cu = reals(form.lb, p.n), reals(form.ub, p.n), reals(form.cl, p.m), reals(form.cu, p.m)
    p.row_scale = reals(form.row_scale, p.m)
    cdef snlp_errors errors = snlp_optimality(&p, reals(x, p.n), reals(c, p.m), reals(gradient, p.n),
                                              reals(residual, p.n), reals(y, p.m))
    return errors.violation, errors.stationarity, errors.dual_scale


include "barrier.pxi"
