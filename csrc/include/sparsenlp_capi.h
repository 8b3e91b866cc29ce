/* sparsenlp.h for Python extensions, with nothing to link.
 *
 * Include this header instead of sparsenlp.h, and call snlp_import() once as the module loads. The functions of
 * sparsenlp.h then go through a table that the installed package supplies. None of them needs the GIL.
 */
#ifndef SPARSENLP_CAPI_H
#define SPARSENLP_CAPI_H

#include <Python.h>

#include "sparsenlp.h"

/* The table only grows: a new function goes at the end and raises the version, and no entry ever moves or changes.
 * An extension therefore works with the release that it was built against, and with every later one. */
#define SNLP_API_VERSION 2

#define SNLP_API_FUNCTIONS(X)      \
    X(snlp_status_message)         \
    X(snlp_analyze)                \
    X(snlp_symbolic_free)          \
    X(snlp_factor_create)          \
    X(snlp_factor_free)            \
    X(snlp_factor_set)             \
    X(snlp_refactor)               \
    X(snlp_factor_inertia)         \
    X(snlp_solve)                  \
    X(snlp_solve_refined)          \
    X(snlp_updater_create)         \
    X(snlp_updater_free)           \
    X(snlp_updater_append)         \
    X(snlp_updater_delete)         \
    X(snlp_updater_rank_one)       \
    X(snlp_updater_order)          \
    X(snlp_updater_factorizations) \
    X(snlp_updater_inertia)        \
    X(snlp_updater_solve)          \
    X(snlp_schur_complement)       \
    X(snlp_partial_cholesky)       \
    X(snlp_negative_curvature)     \
    X(snlp_analyze_tiles)          \
    X(snlp_two_stage)              \
    X(snlp_convexify)              \
    X(snlp_analyze_by)             \
    X(snlp_compress_triplets)      \
    X(snlp_sum_triplets)           \
    X(snlp_log_determinant)        \
    X(snlp_condition)              \
    X(snlp_factor_statistic)       \
    X(snlp_null_space)             \
    X(snlp_inverse_diagonal)       \
    X(snlp_selected_inverse)       \
    X(snlp_factor_permutation)     \
    X(snlp_solve_factor)

#define SNLP_API_ENTRY(function) __typeof__(function) *call_##function;

typedef struct {
    int64_t version;
    int (*check)(snlp_status status);
    SNLP_API_FUNCTIONS(SNLP_API_ENTRY)
} snlp_api;

#define SNLP_API_CAPSULE "sparsenlp._capi.table"

#ifndef SNLP_SUPPLIES_TABLE

/* All the files of one extension share this pointer, and no other extension sees it. */
__attribute__((weak, visibility("hidden"))) const snlp_api *snlp_table;

/* Returns 0, or -1 with an exception set. It needs the GIL. */
static inline int snlp_import(void) {
    PyObject *module = PyImport_ImportModule("sparsenlp._capi");
    if (!module) return -1;
    Py_DECREF(module);
    const snlp_api *table = (const snlp_api *)PyCapsule_Import(SNLP_API_CAPSULE, 0);
    if (!table) return -1;
    if (table->version < SNLP_API_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "this extension needs version %d of sparsenlp's C table, and the installed one is %d: "
                     "upgrade sparsenlp", SNLP_API_VERSION, (int)table->version);
        return -1;
    }
    snlp_table = table;
    return 0;
}

/* Returns 0 for SNLP_OK. Otherwise sets the exception that sparsenlp itself would raise, and returns -1. It needs the
 * GIL. After SNLP_INTERRUPTED the signal handler's exception is set already, and stays. */
static inline int snlp_check(snlp_status status) { return snlp_table->check(status); }

#define snlp_status_message (snlp_table->call_snlp_status_message)
#define snlp_analyze (snlp_table->call_snlp_analyze)
#define snlp_symbolic_free (snlp_table->call_snlp_symbolic_free)
#define snlp_factor_create (snlp_table->call_snlp_factor_create)
#define snlp_factor_free (snlp_table->call_snlp_factor_free)
#define snlp_factor_set (snlp_table->call_snlp_factor_set)
#define snlp_refactor (snlp_table->call_snlp_refactor)
#define snlp_factor_inertia (snlp_table->call_snlp_factor_inertia)
#define snlp_solve (snlp_table->call_snlp_solve)
#define snlp_solve_refined (snlp_table->call_snlp_solve_refined)
#define snlp_updater_create (snlp_table->call_snlp_updater_create)
#define snlp_updater_free (snlp_table->call_snlp_updater_free)
#define snlp_updater_append (snlp_table->call_snlp_updater_append)
#define snlp_updater_delete (snlp_table->call_snlp_updater_delete)
#define snlp_updater_rank_one (snlp_table->call_snlp_updater_rank_one)
#define snlp_updater_order (snlp_table->call_snlp_updater_order)
#define snlp_updater_factorizations (snlp_table->call_snlp_updater_factorizations)
#define snlp_updater_inertia (snlp_table->call_snlp_updater_inertia)
#define snlp_updater_solve (snlp_table->call_snlp_updater_solve)
#define snlp_schur_complement (snlp_table->call_snlp_schur_complement)
#define snlp_partial_cholesky (snlp_table->call_snlp_partial_cholesky)
#define snlp_negative_curvature (snlp_table->call_snlp_negative_curvature)
#define snlp_analyze_tiles (snlp_table->call_snlp_analyze_tiles)
#define snlp_two_stage (snlp_table->call_snlp_two_stage)
#define snlp_convexify (snlp_table->call_snlp_convexify)
#define snlp_analyze_by (snlp_table->call_snlp_analyze_by)
#define snlp_compress_triplets (snlp_table->call_snlp_compress_triplets)
#define snlp_sum_triplets (snlp_table->call_snlp_sum_triplets)
#define snlp_log_determinant (snlp_table->call_snlp_log_determinant)
#define snlp_condition (snlp_table->call_snlp_condition)
#define snlp_factor_statistic (snlp_table->call_snlp_factor_statistic)
#define snlp_null_space (snlp_table->call_snlp_null_space)
#define snlp_inverse_diagonal (snlp_table->call_snlp_inverse_diagonal)
#define snlp_selected_inverse (snlp_table->call_snlp_selected_inverse)
#define snlp_factor_permutation (snlp_table->call_snlp_factor_permutation)
#define snlp_solve_factor (snlp_table->call_snlp_solve_factor)

#endif

#endif
