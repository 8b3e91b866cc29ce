# What the C code asks of Python while it runs without the GIL: the ordering codes, and whether to stop.

cdef extern from "Python.h":
    int run_signal_handlers "PyErr_CheckSignals"()
    unsigned long PyThread_get_thread_ident() nogil

cdef extern from "linalg/ldl.h" nogil:
    void snlp_set_interrupt(int (*stop)() noexcept nogil)

cdef extern from "base/threads.h" nogil:
    double snlp_seconds()

cdef extern from *:
    """static _Thread_local double thread_deadline = INFINITY;"""
    double thread_deadline

cdef extern from "linalg/order/order.h" nogil:
    void snlp_set_orderings(void *(*find)(int ordering) noexcept nogil)

cdef extern from "linalg/order/own.h" nogil:
    void *snlp_own_ordering(int ordering)

import threading

from cpython.exc cimport PyErr_SetNone

cdef unsigned long main_thread = threading.main_thread().ident
cdef void *ordering_codes[3]


class OutOfTime(Exception):
    """The time limit has passed."""


def call_within(double seconds, function, *arguments):
    """Calls the function. A factorization or an analysis in it raises OutOfTime once the seconds have passed."""
    global thread_deadline
    cdef double outer = thread_deadline
    thread_deadline = snlp_seconds() + seconds
    try:
        return function(*arguments)
    finally:
        thread_deadline = outer


cdef int interrupted() noexcept nogil:
    """The exception stays set, and `check` raises it. Signal handlers run on the main thread only."""
    if snlp_seconds() > thread_deadline:
        with gil:
            if PyErr_Occurred() == NULL:
                PyErr_SetNone(OutOfTime)
            return 1
    if PyThread_get_thread_ident() != main_thread:
        return 0
    with gil:
        return PyErr_Occurred() != NULL or run_signal_handlers() != 0


cdef int load_ordering(int ordering) except -1:
    from sparsenlp._ext import _orderings

    cdef size_t found = _orderings.address(ordering)
    ordering_codes[ordering] = <void *>found if found else snlp_own_ordering(ordering)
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
