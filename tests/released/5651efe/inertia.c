/* A C extension that links nothing: inertia.of(start, index, values) counts the eigenvalues of each sign.
 *
 *     lower = scipy.sparse.tril(K, format="csc")
 *     inertia.of(lower.indptr.astype("int64"), lower.indices.astype("int32"), lower.data)
 */
#define PY_SSIZE_T_CLEAN
#include <sparsenlp_capi.h>

static snlp_status find_inertia(int32_t n, const int64_t *start, const int32_t *index, const double *values,
                                snlp_inertia *inertia) {
    snlp_symbolic *symbolic = NULL;
    snlp_factor *factor = NULL;
    snlp_status status = snlp_analyze(n, start, index, values, NULL, &symbolic);
    if (!status) status = snlp_factor_create(symbolic, &factor);
    if (!status) status = snlp_refactor(factor, values);
    if (!status) status = snlp_factor_inertia(factor, inertia);
    snlp_factor_free(factor);
    snlp_symbolic_free(symbolic);
    return status;
}

/* sparsenlp checks what the arrays hold, but it cannot know how long they are. */
static PyObject *from_buffers(const Py_buffer *start, const Py_buffer *index, const Py_buffer *values) {
    const Py_ssize_t n = start->len / 8 - 1, entries = values->len / 8;
    if (n < 0 || n > INT32_MAX || ((int64_t *)start->buf)[n] != entries || index->len != 4 * entries)
        return PyErr_Format(PyExc_ValueError, "expected compressed columns as int64, int32 and float64 arrays");
    snlp_inertia inertia = {0, 0, 0};
    snlp_status status;
    Py_BEGIN_ALLOW_THREADS
    status = find_inertia((int32_t)n, start->buf, index->buf, values->buf, &inertia);
    Py_END_ALLOW_THREADS
    if (snlp_check(status)) return NULL;
    return Py_BuildValue("LLL", (long long)inertia.positive, (long long)inertia.negative, (long long)inertia.zero);
}

static PyObject *of(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_buffer start, index, values;
    if (!PyArg_ParseTuple(arguments, "y*y*y*", &start, &index, &values)) return NULL;
    PyObject *result = from_buffers(&start, &index, &values);
    PyBuffer_Release(&start);
    PyBuffer_Release(&index);
    PyBuffer_Release(&values);
    return result;
}

static PyMethodDef methods[] = {{"of", of, METH_VARARGS, "The inertia of a lower triangle in CSC form."}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "inertia", .m_methods = methods};

PyMODINIT_FUNC PyInit_inertia(void) { return snlp_import() ? NULL : PyModule_Create(&definition); }
