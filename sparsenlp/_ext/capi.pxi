# The table through which other extensions call the functions of sparsenlp.h.

from cpython.pycapsule cimport PyCapsule_New

cdef extern from *:
    """
    #define SNLP_SUPPLIES_TABLE
    #include "sparsenlp_capi.h"
    #define SNLP_ADDRESS(function) function,
    static snlp_api table = {SNLP_API_VERSION, NULL, SNLP_API_FUNCTIONS(SNLP_ADDRESS)};
    """
    ctypedef struct snlp_api:
        int (*check)(snlp_status status) except -1
    snlp_api table
    const char *SNLP_API_CAPSULE
    enum: SNLP_MINIMUM_DEGREE, SNLP_NESTED_DISSECTION


def c_table():
    # Loaded now, the orderings never make a caller's worker thread wait for a GIL that its main thread may hold.
    load_ordering(SNLP_MINIMUM_DEGREE)
    load_ordering(SNLP_NESTED_DISSECTION)
    table.check = check
    return PyCapsule_New(&table, SNLP_API_CAPSULE, NULL)
