# What the C code asks of Python while it runs without the GIL: the ordering codes, and whether Ctrl-C was pressed.

cdef extern from "Python.h":
    int run_signal_handlers "PyErr_CheckSignals"()
    unsigned long PyThread_get_thread_ident() nogil

cdef extern from "linalg/ldl.h" nogil:
    void snlp_set_interrupt(int (*stop)() noexcept nogil)

cdef extern from "linalg/order/order.h" nogil:
    void snlp_set_orderings(void *(*find)(int ordering) noexcept nogil)

import threading

cdef unsigned long main_thread = threading.main_thread().ident
cdef void *ordering_codes[3]


cdef int interrupted() noexcept nogil:
    """A handler's exception stays set, and `check` raises it. Handlers run on the main thread only."""
    if PyThread_get_thread_ident() != main_thread:
        return 0
    with gil:
        return PyErr_Occurred() != NULL or run_signal_handlers() != 0


cdef int load_ordering(int ordering) except -1:
    from sparsenlp._ext import _orderings

    ordering_codes[ordering] = <void *><size_t>_orderings.address(ordering)
    return 0


cdef extern from *:
    """static int call_leaving_exception(int (*function)(int), int argument) { return function(argument); }"""
    int call_leaving_exception(int (*function)(int) except -1, int argument) noexcept


cdef void *find_ordering(int ordering) noexcept nogil:
    if ordering_codes[ordering] == NULL:
        with gil:
            call_leaving_exception(load_ordering, ordering)
    return ordering_codes[ordering]


snlp_set_interrupt(interrupted)
snlp_set_orderings(find_ordering)
