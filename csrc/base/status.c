#include "sparsenlp.h"

const char *snlp_status_message(snlp_status status) {
    switch (status) {
    case SNLP_OK: return "no error";
    case SNLP_OUT_OF_MEMORY: return "out of memory";
    case SNLP_BAD_ARGUMENT: return "an argument is null or out of range";
    case SNLP_BAD_PATTERN: return "the pattern is not a lower triangle with sorted, distinct rows in each column";
    case SNLP_BAD_PERMUTATION: return "the permutation does not list each row once";
    case SNLP_NOT_FINITE: return "the data hold NaN or infinity, or the arithmetic overflowed";
    case SNLP_NOT_FACTORED: return "there is no factorization: the last one did not finish";
    case SNLP_INTERRUPTED: return "interrupted";
    case SNLP_WRONG_INERTIA: return "the matrix has more negative eigenvalues than allowed";
    case SNLP_TOO_LARGE: return "the factor would not fit in this machine's memory";
    case SNLP_ORDERING_FAILED: return "the ordering library failed";
    case SNLP_SINGULAR: return "the matrix is singular";
    }
    return "unknown status";
}
