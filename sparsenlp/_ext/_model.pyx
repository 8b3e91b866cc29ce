"""Models in C: the .nl reader, the builder behind Model, and the evaluator. Types and lengths are checked.

NumPy is imported where it is needed, so that the command line can parse a file while NumPy loads.
"""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free

import os

include "buffers.pxi"

cdef extern from "sparsenlp.h":
    ctypedef enum snlp_status:
        SNLP_OK, SNLP_OUT_OF_MEMORY, SNLP_BAD_ARGUMENT, SNLP_TOO_LARGE, SNLP_INTERRUPTED

cdef extern from "base/interrupt.h" nogil:
    void snlp_set_interrupt(int (*stop)() noexcept nogil)

cdef extern from "base/threads.h" nogil:
    double snlp_seconds()

cdef extern from *:
    """static _Thread_local double compile_deadline = INFINITY;"""
    double compile_deadline

cdef extern from "model/template.h" nogil:
    ctypedef enum snlp_op:
        OP_NUMBER, OP_INPUT, OP_PARAMETER, OP_COLUMN, OP_SELECT
    const char *snlp_operation_names[]
    int snlp_arity(snlp_op)
    ctypedef struct snlp_builder:
        bint failed
    ctypedef struct snlp_step:
        int32_t op
        int32_t operands[3]
        const void *data
        int64_t stride
    ctypedef struct snlp_template:
        const snlp_step *steps
        int32_t length
        int64_t elements
    ctypedef struct snlp_product:
        int32_t height, depth, width
        snlp_op kind
        const void *left
        const int32_t *right
    int32_t snlp_add_product(snlp_builder *, snlp_product)
    void snlp_builder_init(snlp_builder *, int32_t, int32_t)
    void snlp_builder_free(snlp_builder *)
    void snlp_template_add(snlp_builder *, snlp_template, const int32_t *, const double *)
    void snlp_template_accumulate(snlp_builder *, snlp_template, int64_t, int32_t *)
    void snlp_template_lift(snlp_builder *, snlp_template, const int32_t *, const double *, int32_t, int32_t *)

cdef extern from "model/evaluator.h" nogil:
    ctypedef struct snlp_lines:
        int64_t *start
        int32_t *items "index.items"
    ctypedef struct snlp_model:
        int32_t n, m
        uint8_t *degrees
        int64_t entry_limit, refused_size
    ctypedef enum snlp_hiding:
        pass
    ctypedef struct snlp_chain:
        snlp_model *model
        int64_t hidden_count "hidden.count"
        int32_t *hidden "hidden.items"
        int32_t lifted
    ctypedef struct snlp_evaluator
    snlp_status snlp_model_init(snlp_model *, snlp_builder *, int64_t)
    snlp_status snlp_model_prepare_second(snlp_model *)
    void snlp_model_free(snlp_model *)
    snlp_status snlp_chain_init(snlp_chain *, snlp_model *, snlp_hiding)
    snlp_status snlp_chain_prepare_hessian(snlp_chain *)
    void snlp_chain_free(snlp_chain *)
    const snlp_lines *snlp_jacobian_pattern(const snlp_chain *)
    const snlp_lines *snlp_hessian_pattern(const snlp_chain *)
    snlp_evaluator *snlp_evaluator_create(const snlp_model *, const snlp_chain *, const double *, int)
    void snlp_evaluate_hidden(snlp_evaluator *, double *, double *)
    int64_t snlp_evaluate_fault(snlp_evaluator *, const double *, int32_t, bint, int32_t *, int32_t *)
    snlp_status snlp_linearize(snlp_evaluator *, const double *, const double *)
    void snlp_evaluate_products(snlp_evaluator *, const double *, const double *, double *, double *)
    void snlp_evaluator_free(snlp_evaluator *)
    void snlp_evaluator_refresh(snlp_evaluator *)
    double snlp_evaluate_values(snlp_evaluator *, const double *, double *)
    void snlp_evaluate_first(snlp_evaluator *, const double *, double *, double *)
    snlp_status snlp_evaluate_second(snlp_evaluator *, const double *, double, const double *, double *)

cdef extern from "model/colouring.h" nogil:
    int32_t snlp_colour_columns(int32_t, int32_t, const int64_t *, const int32_t *, int32_t *)

OPERATIONS = {snlp_operation_names[code].decode(): code for code in range(OP_SELECT + 1) if code != OP_COLUMN}


def entry_limit():
    """The most entries that a matrix of derivatives may have. At about 100 bytes for each, a solve then takes a
    quarter of the machine's memory."""
    return min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 400, 2**31 - 2)


cdef inline double *reals(array, int64_t count, int flags=0) except? NULL:
    return <double *>address(array, count, True, 8, flags)


cdef int32_t *indices(array, int64_t count, int64_t limit) except? NULL:
    cdef int32_t *data = <int32_t *>address(array, count, False, 4, 0)
    cdef int64_t k
    for k in range(count):
        if not 0 <= data[k] < limit:
            raise IndexError(f"index {data[k]} is outside 0 to {limit - 1}")
    return data


cdef class Memory:
    """Read-only bytes that another object owns."""

    cdef object owner
    cdef void *data
    cdef Py_ssize_t length

    def __getbuffer__(self, Py_buffer *view, int flags):
        PyBuffer_FillInfo(view, self, self.data, self.length, True, flags)


cdef object borrow(owner, const void *data, int64_t count, dtype):
    import numpy as np
    cdef Memory memory = Memory.__new__(Memory)
    memory.owner, memory.data, memory.length = owner, <void *>data, count * np.dtype(dtype).itemsize
    return np.frombuffer(memory, dtype) if count else np.empty(0, dtype)


cdef object zeros(int64_t count, dtype):
    import numpy as np
    return np.zeros(count, dtype)


cdef int is_late() noexcept nogil:
    return snlp_seconds() > compile_deadline


snlp_set_interrupt(is_late)


cdef class Tapes:
    """A finished model, which solves and threads may share. `hiding` is a snlp_hiding, and chooses a chain.

    What is prepared on first use is prepared under the GIL, and so only once.
    """

    cdef snlp_model model
    cdef snlp_chain chains[4]
    cdef int64_t parameters
    cdef object tables, borrowed

    def __init__(self):
        raise TypeError("tapes come from NlFile or Builder.finish")

    def __dealloc__(self):
        cdef int k
        for k in range(4):
            snlp_chain_free(self.chains + k)
        snlp_model_free(&self.model)

    cdef check(self, snlp_status status, str matrix):
        if status == SNLP_TOO_LARGE:
            raise MemoryError(
                f"the {matrix} has at least {self.model.refused_size:,} nonzero entries, and this machine's memory "
                f"allows {self.model.entry_limit:,}. Give each dense subexpression that is shared or inside a function "
                f"a variable and an equality of its own"
                f"{', or solve with hessian=limited-memory' if matrix == 'Hessian' else ''}"
            )
        if status == SNLP_BAD_ARGUMENT:
            raise ValueError("these tapes were built without second derivatives")
        if status == SNLP_INTERRUPTED:
            raise TimeoutError
        if status != SNLP_OK:
            raise MemoryError(f"not enough memory for the model's {matrix}")

    cdef snlp_chain *chain(self, int hiding) except NULL:
        cdef snlp_chain *chain = self.chains + <int>range(4).index(hiding)
        cdef snlp_status status = SNLP_OK if chain.model else snlp_chain_init(chain, &self.model, <snlp_hiding>hiding)
        if status != SNLP_OK:
            snlp_chain_free(chain)
        self.check(status, "Jacobian")
        return chain

    cdef pattern(self, const snlp_lines *lines, int32_t count):
        return borrow(self, lines.start, count + 1, "int64"), borrow(self, lines.items, lines.start[count], "int32")

    def prepare(self, int hiding, bint second, double seconds):
        """Finds the patterns now, or raises TimeoutError after so many seconds."""
        global compile_deadline
        compile_deadline = snlp_seconds() + seconds
        try:
            self.chain(hiding)
            if second:
                self.check(snlp_chain_prepare_hessian(self.chain(hiding)), "Hessian")
        finally:
            compile_deadline = INFINITY

    def hidden(self, int hiding):
        """How many sums are hidden, and how many of them are lifted."""
        return self.chain(hiding).hidden_count, self.chain(hiding).lifted

    def degrees(self, int hiding):
        """Of the constraints, the rows of the hidden sums and the objective. Any degree above 2 is given as 3."""
        cdef snlp_chain *chain = self.chain(hiding)
        cdef int32_t m = self.model.m
        known = borrow(self, self.model.degrees, m + 1, "uint8")
        degrees = zeros(m + chain.hidden_count + 1, "uint8")
        degrees[:m], degrees[-1] = known[:m], known[m]
        for k in range(chain.hidden_count):
            degrees[m + k] = self.model.degrees[m + chain.hidden[k]] if k < chain.lifted else 3
        return degrees

    def jacobian_pattern(self, int hiding):
        cdef snlp_chain *chain = self.chain(hiding)
        return self.pattern(snlp_jacobian_pattern(chain), self.model.m + chain.hidden_count)

    def hessian_pattern(self, int hiding):
        cdef snlp_chain *chain = self.chain(hiding)
        self.check(snlp_chain_prepare_hessian(chain), "Hessian")
        return self.pattern(snlp_hessian_pattern(chain), self.model.n + chain.hidden_count)


cdef Tapes finish(snlp_builder *builder, int64_t parameters, double seconds=INFINITY):
    global compile_deadline
    cdef Tapes tapes = Tapes.__new__(Tapes)
    cdef int64_t limit = entry_limit()
    cdef snlp_status status
    compile_deadline = snlp_seconds() + seconds
    with nogil:
        status = snlp_model_init(&tapes.model, builder, limit)
    compile_deadline = INFINITY
    tapes.check(status, "Jacobian")
    tapes.parameters = parameters
    return tapes


cdef class Evaluator:
    """The work space of one solve. Without a `hiding` it gives no matrices, but products with them."""

    cdef snlp_evaluator *evaluator
    cdef snlp_chain *chain
    cdef Tapes tapes
    cdef object parameters
    cdef int32_t n, m
    cdef bint linearized

    def __cinit__(self, Tapes tapes not None, parameters, hiding=None, int threads=0):
        self.tapes, self.n, self.m = tapes, tapes.model.n, tapes.model.m
        if hiding is not None:
            self.chain = tapes.chain(hiding)
            self.n += self.chain.hidden_count
            self.m += self.chain.hidden_count
        self.parameters = zeros(tapes.parameters, "float64")
        self.parameters[: len(parameters)] = parameters
        self.parameters[len(parameters) :] = () if tapes.tables is None else tapes.tables
        self.evaluator = snlp_evaluator_create(
            &tapes.model, self.chain, reals(self.parameters, tapes.parameters), threads
        )
        if not self.evaluator:
            raise MemoryError("not enough memory to evaluate the model")

    def __dealloc__(self):
        snlp_evaluator_free(self.evaluator)

    cdef snlp_chain *matrices(self) except NULL:
        if not self.chain:
            raise TypeError("this evaluator gives no matrices")
        return self.chain

    def values(self, x, c):
        cdef double *point = reals(x, self.n)
        cdef double *out = reals(c, self.m, PyBUF_WRITABLE)
        cdef double f
        self.linearized = False
        with nogil:
            f = snlp_evaluate_values(self.evaluator, point, out)
        return f

    def derivatives(self, x, gradient, jacobian):
        cdef double *point = reals(x, self.n)
        cdef double *first = reals(gradient, self.n, PyBUF_WRITABLE)
        cdef double *rest = reals(jacobian, snlp_jacobian_pattern(self.matrices()).start[self.m], PyBUF_WRITABLE)
        with nogil:
            snlp_evaluate_first(self.evaluator, point, first, rest)

    def hessian(self, x, double weight, y, entries):
        cdef snlp_status status = snlp_chain_prepare_hessian(self.matrices())
        self.tapes.check(status, "Hessian")
        cdef double *point = reals(x, self.n)
        cdef double *multipliers = reals(y, self.m)
        cdef double *out = reals(entries, snlp_hessian_pattern(self.chain).start[self.n], PyBUF_WRITABLE)
        with nogil:
            status = snlp_evaluate_second(self.evaluator, point, weight, multipliers, out)
        self.tapes.check(status, "Hessian")

    def fill_hidden(self, x, y=None):
        snlp_evaluate_hidden(
            self.evaluator, reals(x, self.n, PyBUF_WRITABLE), NULL if y is None else reals(y, self.m, PyBUF_WRITABLE)
        )

    def fault(self, x, int32_t row, bint derivative):
        """Which term makes a row not finite, or -1, and its variables. The objective is the last row."""
        cdef int32_t count, m = self.tapes.model.m
        if not 0 <= row <= self.m:
            raise IndexError(f"there is no row {row}")
        variables, self.linearized = zeros(self.n, "int32"), False
        row = m if row == self.m else row if row < m else m + self.chain.hidden[row - m]
        term = snlp_evaluate_fault(
            self.evaluator, reals(x, self.n), row, derivative, indices(variables, self.n, 1), &count
        )
        self.tapes.check(SNLP_OUT_OF_MEMORY if term < -1 else SNLP_OK, "terms")
        return term, variables[:count].tolist()

    def set_parameters(self, parameters):
        self.parameters[: len(parameters)], self.linearized = parameters, False
        snlp_evaluator_refresh(self.evaluator)

    def linearize(self, x, y):
        self.tapes.check(snlp_model_prepare_second(&self.tapes.model), "Hessian")
        self.tapes.check(snlp_linearize(self.evaluator, reals(x, self.n), reals(y, self.m)), "Hessian")
        self.linearized = True

    def products(self, v, w, curvature, change):
        if not self.linearized:
            raise TypeError("products follow linearize")
        snlp_evaluate_products(
            self.evaluator, reals(v, self.n), NULL if w is None else reals(w, self.m),
            reals(curvature, self.n, PyBUF_WRITABLE),
            NULL if change is None else reals(change, self.m + 1, PyBUF_WRITABLE),
        )


cdef class Builder:
    """Collects templates: lists of (operation, operands), where a leaf has one array in place of the operands."""

    cdef snlp_builder builder
    cdef snlp_step *steps
    cdef int64_t m, inputs, parameters
    cdef list borrowed

    def __cinit__(self, int32_t n, int32_t m, int32_t parameters):
        self.m, self.inputs, self.parameters, self.borrowed = m, n, parameters, []
        snlp_builder_init(&self.builder, n, m)

    def __dealloc__(self):
        snlp_builder_free(&self.builder)
        free(self.steps)

    cdef snlp_template template(self, list steps, int64_t elements) except *:
        cdef snlp_step *step
        cdef int32_t k
        free(self.steps)
        self.steps = <snlp_step *>calloc(len(steps), sizeof(snlp_step))
        if not self.steps:
            raise MemoryError("not enough memory for the model")
        for k, (name, operands) in enumerate(steps):
            step = self.steps + k
            step.op = OPERATIONS[name]
            if step.op == OP_NUMBER:
                step.stride = len(operands) != 1
                step.data = reals(operands, elements if step.stride else 1)
            elif step.op == OP_INPUT or step.op == OP_PARAMETER:
                step.stride = len(operands) != 1
                step.data = indices(
                    operands, elements if step.stride else 1, self.inputs if step.op == OP_INPUT else self.parameters
                )
            for place in range(snlp_arity(<snlp_op>step.op)):
                step.operands[place] = range(k).index(operands[place])
        return snlp_template(self.steps, len(steps), elements)

    def add(self, steps, rows, weights):
        cdef snlp_template source = self.template(steps, len(rows))
        snlp_template_add(&self.builder, source, indices(rows, len(rows), self.m + 1), reals(weights, len(rows)))

    def lift(self, steps, targets, weights, int32_t count):
        cdef snlp_template source = self.template(steps, len(targets))
        inputs = zeros(count, "int32")
        snlp_template_lift(
            &self.builder, source, indices(targets, len(targets), count), reals(weights, len(targets)), count,
            indices(inputs, count, 1)
        )
        self.inputs = max(self.inputs, inputs.max(initial=-1) + 1)
        return inputs

    def accumulate(self, steps, int32_t count, int32_t lag):
        cdef snlp_template source = self.template(steps, count)
        inputs = zeros(count, "int32")
        snlp_template_accumulate(&self.builder, source, max(lag, 1), indices(inputs, count, 1))
        self.inputs = max(self.inputs, inputs.max(initial=-1) + 1)
        return inputs

    def product(self, kind, left, right):
        """The first input of left @ right.T, whose entries follow column by column. Nobody may write to the arrays."""
        cdef snlp_product product
        (product.height, product.depth), product.width = left.shape, len(right)
        if not (left.size and right.size):
            raise ValueError("a product needs entries")
        product.kind = OPERATIONS[kind]
        product.right = indices(right, <int64_t>product.width * product.depth, self.inputs)
        if product.kind == OP_NUMBER:
            product.left = reals(left, left.size)
        else:
            product.left = indices(left, left.size, self.inputs if product.kind == OP_INPUT else self.parameters)
        self.borrowed += left, right
        first = snlp_add_product(&self.builder, product)
        self.inputs = max(self.inputs, first + <int64_t>product.height * product.width)
        return first

    def finish(self, tables, double seconds):
        """The tables are the last of the parameters. Raises TimeoutError after so many seconds."""
        tapes = finish(&self.builder, self.parameters, seconds)
        tapes.tables, tapes.borrowed = tables, self.borrowed
        return tapes


include "nl.pxi"


def colour_columns(pattern, int32_t width):
    """A colour for each column, such that no two columns of one colour share a row."""
    cdef int32_t rows = pattern.lines
    colours = zeros(width, "int32")
    if snlp_colour_columns(
        rows, width, <int64_t *>address(pattern.start, rows + 1, False, 8, 0),
        indices(pattern.indices, pattern.start[rows], width), indices(colours, width, 1)
    ) < 0:
        raise MemoryError("not enough memory to colour the pattern")
    return colours
