# AMPL's files: the .nl reader, the functions that a model imports, and the numbers of a .sol file.

cdef extern from "model/nl/imports.h" nogil:
    ctypedef struct snlp_library
    ctypedef struct snlp_import
    ctypedef struct snlp_call:
        int32_t function
    ctypedef struct snlp_calls:
        int32_t functions, rows, parameters, levels
        int32_t *names
        snlp_call *calls "calls.items"
        int64_t count "calls.count"
        char *text "text.items"
    ctypedef struct snlp_binding:
        const snlp_import *function "import"
        char complaint[200]
    snlp_library *snlp_library_load(const char *, const char **)
    const snlp_import *snlp_library_find(const snlp_library *, const char *)
    const char *snlp_import_objection(const snlp_import *, const snlp_calls *, int64_t)
    bint snlp_make_calls(const snlp_calls *, snlp_binding *, int32_t, int, const double *, double *, double *)

cdef extern from "model/nl/reader.h" nogil:
    ctypedef struct snlp_suffix:
        char name[64]
        int32_t kind, count
        int32_t *index
        double *values
    ctypedef struct snlp_nl:
        int32_t n, m, objectives, integers, option_count
        int32_t options[9]
        double bound_tolerance
        bint binary, maximize
        double *x0
        double *lb
        double *ub
        double *cl
        double *cu
        double *duals
        snlp_suffix *suffixes "suffixes.items"
        int64_t suffix_count "suffixes.count"
        int32_t *complements
        snlp_calls calls
        snlp_builder builder
        char message[256]
    snlp_status snlp_nl_read(const char *, int64_t, snlp_nl *)
    snlp_status snlp_nl_read_arguments(const char *, int64_t, int32_t, snlp_nl *)
    void snlp_nl_free(snlp_nl *)

cdef extern from "model/nl/listing.h" nogil:
    enum:
        SNLP_LISTING_LINE
    int64_t snlp_write_listing(int64_t, const int32_t *, const double *, char *)


cdef class NlFile:
    """A parsed .nl file."""

    cdef snlp_nl file
    cdef readonly Tapes tapes
    cdef readonly bint ends_abruptly

    def __cinit__(self, bytes data not None):
        cdef const char *text = data
        cdef int64_t length = len(data)
        cdef snlp_status status
        with nogil:
            status = snlp_nl_read(text, length, &self.file)
        if status == SNLP_BAD_ARGUMENT:
            raise ValueError(self.file.message.decode(errors="replace"))
        self.tapes = finish(&self.file.builder, self.file.calls.parameters)
        self.ends_abruptly = not self.file.binary and not data[-1:].isspace()

    def __dealloc__(self):
        snlp_nl_free(&self.file)

    def header(self):
        return dict(
            n=self.file.n, m=self.file.m, objectives=self.file.objectives, integers=self.file.integers,
            calls=self.file.calls.count, maximize=self.file.maximize, bound_tolerance=self.file.bound_tolerance,
            options=[self.file.options[k] for k in range(self.file.option_count)],
        )

    def vectors(self):
        """Views of x0, lb, ub, cl, cu and the duals, which may be None."""
        cdef double *data[6]
        data[:] = [self.file.x0, self.file.lb, self.file.ub, self.file.cl, self.file.cu, self.file.duals]
        sizes = [self.file.n] * 3 + [self.file.m] * 3
        return [borrow(self, data[k], sizes[k], "float64") if data[k] else None for k in range(6)]

    def complements(self):
        """For each constraint, the variable that it complements, or -1. None if there are none."""
        return borrow(self, self.file.complements, self.file.m, "int32") - 1 if self.file.complements else None

    def suffixes(self):
        """Views of the indices and the values, by name and kind."""
        cdef const snlp_suffix *suffix
        cdef int64_t k
        found = {}
        for k in range(self.file.suffix_count):
            suffix = self.file.suffixes + k
            found[suffix.name.decode(errors="replace"), suffix.kind] = (
                borrow(self, suffix.index, suffix.count, "int32"), borrow(self, suffix.values, suffix.count, "float64")
            )
        return found


cdef class Calls:
    """The calls in a file, bound to the functions of some libraries. They run under the GIL, and so one at a time."""

    cdef NlFile file
    cdef snlp_calls *calls
    cdef snlp_binding *bindings
    cdef readonly Tapes argument_tapes
    cdef readonly int64_t count, rows, parameters, levels

    def __cinit__(self, NlFile file not None, bytes data not None, paths):
        self.file, self.calls = file, &file.file.calls
        self.count, self.rows = self.calls.count, self.calls.rows
        self.parameters, self.levels = self.calls.parameters, self.calls.levels
        self.bindings = <snlp_binding *>calloc(self.calls.functions + 1, sizeof(snlp_binding))
        if not self.bindings:
            raise MemoryError("not enough memory for the imported functions")
        self.bind(paths)
        cdef snlp_nl again
        try:
            snlp_nl_read_arguments(data, len(data), self.calls.rows, &again)
            self.argument_tapes = finish(&again.builder, again.calls.parameters)
        finally:
            snlp_nl_free(&again)

    def __dealloc__(self):
        free(self.bindings)

    cdef name(self, int32_t function):
        return (self.calls.text + self.calls.names[function]).decode(errors="replace")

    cdef bind(self, paths):
        cdef const char *reason
        cdef snlp_library *library
        cdef int64_t k
        failures = []
        for path in paths:
            encoded = os.fsencode(path)
            library = snlp_library_load(encoded, &reason)
            if not library:
                failures.append(f"; {path} cannot be loaded: {reason.decode(errors='replace')}")
            for k in range(self.calls.functions if library else 0):
                if not self.bindings[k].function and self.calls.names[k] >= 0:
                    self.bindings[k].function = snlp_library_find(library, self.calls.text + self.calls.names[k])
        for k in range(self.count):
            function = self.calls.calls[k].function
            if not self.bindings[function].function:
                raise ValueError(
                    f'the model imports the function "{self.name(function)}", and no library in AMPLFUNC has it'
                    + "".join(failures)
                )
            reason = snlp_import_objection(self.bindings[function].function, self.calls, k)
            if reason:
                raise ValueError(f'the imported function "{self.name(function)}" {reason.decode()}')

    def make(self, int32_t level, int order, rows, values, parameters):
        """Makes the calls of one level, or of all for 0. Fills their values and the model's parameters."""
        if not snlp_make_calls(
            self.calls, self.bindings, level, order, reals(rows, self.rows), reals(values, self.count, PyBUF_WRITABLE),
            reals(parameters, self.parameters, PyBUF_WRITABLE)
        ):
            raise MemoryError("not enough memory to call the imported functions")

    def complaints(self):
        """The first error of each function that has reported one."""
        return {
            self.name(k): self.bindings[k].complaint.decode(errors="replace")
            for k in range(self.calls.functions) if self.bindings[k].complaint[0]
        }


def listing(values, index=None):
    """A line of text for each value, which begins with its index if there are indices."""
    cdef int64_t count = len(values)
    cdef const int32_t *labels = NULL if index is None else indices(index, count, 1 << 31)
    text = zeros(count * SNLP_LISTING_LINE, "uint8")
    cdef char *start = <char *>address(text, len(text), False, 1, PyBUF_WRITABLE)
    return start[: snlp_write_listing(count, labels, reals(values, count), start)]
