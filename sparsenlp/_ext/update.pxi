# A factorization that follows changes to its matrix.

cdef extern from "sparsenlp.h" nogil:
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


cdef class Update:
    """The caller holds `turn` around every use, so that a check of the order stays true."""

    cdef snlp_updater *handle
    cdef readonly Turn turn

    def __cinit__(self, start, indices, values not None):
        cdef snlp_matrix a = as_matrix(start, indices, values)
        cdef snlp_status status
        self.turn = Turn()
        with nogil:
            status = snlp_updater_create(a.n, a.start, a.index, a.values, &self.handle)
        check(status)

    def __dealloc__(self):
        snlp_updater_free(self.handle)

    @property
    def order(self):
        return snlp_updater_order(self.handle)

    @property
    def factorizations(self):
        return snlp_updater_factorizations(self.handle)

    def add(self, indices, values, double scalar, bint rank_one):
        """Appends a row with the scalar on its diagonal, or adds a rank-one term with the scalar as its weight."""
        cdef int32_t count = len(indices)
        cdef const int32_t *index = int32s(indices, count)
        cdef const double *data = doubles(values, count)
        cdef snlp_status status
        with nogil:
            if rank_one:
                status = snlp_updater_rank_one(self.handle, scalar, count, index, data)
            else:
                status = snlp_updater_append(self.handle, count, index, data, scalar)
        check(status)

    def delete(self, int32_t i):
        cdef snlp_status status
        with nogil:
            status = snlp_updater_delete(self.handle, i)
        check(status)

    def inertia(self):
        cdef snlp_inertia inertia
        cdef snlp_status status
        with nogil:
            status = snlp_updater_inertia(self.handle, &inertia)
        check(status)
        return inertia.positive, inertia.negative, inertia.zero

    def solve(self, x not None, int32_t count):
        cdef double *data = doubles(x, <int64_t>count * snlp_updater_order(self.handle), True)
        cdef double error = 0
        cdef snlp_status status
        with nogil:
            status = snlp_updater_solve(self.handle, count, data, &error)
        check(status)
        return error
