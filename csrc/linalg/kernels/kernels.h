/* The vector kernels. One source, in the other headers of this folder, is compiled once for each instruction set. */
#ifndef SNLP_KERNELS_H
#define SNLP_KERNELS_H

#include "base/cpu.h"
#include "linalg/kernels/stored.h"

/* Subtracts L D L', over a range of pivots, from a range of columns of a lower triangle. */
typedef struct {
    const double *l; /* its row 0 is the target's */
    int64_t height;  /* of the columns of l, and of a target that is a panel */
    snlp_pivots d;
    int32_t first_pivot, last_pivot;
    int32_t order, first_column, last_column;
    double *target;
    bool into_block; /* the target has the layout of a block, and counts as zero beforehand */
} snlp_update;

enum { SNLP_UPDATE_DEPTH = 256, SNLP_WIDEST_BLOCK = 128 };

static inline int64_t snlp_update_work(int64_t rows, int64_t depth) {
    return (rows + 32) * snlp_min(depth, SNLP_UPDATE_DEPTH);
}

/* Finds the rows of L below a factored diagonal block: result = rows inv(block)' inverse. */
typedef struct {
    const double *rows;
    double *result;
    int64_t height;      /* of the columns of both */
    const double *block; /* unit lower triangular, with `side` columns of height `side` */
    int64_t side;
    snlp_pivots inverse;
    int32_t count;     /* pivots */
    int32_t first_row; /* the rows above count as zero */
} snlp_substitution;

/* Adds a child's block to a panel or to its parent's block. */
typedef struct {
    const double *source;
    int32_t count;       /* the order of the source */
    const int32_t *rows; /* where each of its rows goes; increasing */
    double *target;
    int32_t order;
    bool into_block;
} snlp_extension;

enum { SNLP_LANES = 8, SNLP_TRIALS = SNLP_LANES / 2 };

/* Both triangles of the scaled matrix, by variable. Entry e is values[source[e]]. */
typedef struct {
    int64_t *start;
    int32_t *column;
    uint32_t *source;
} snlp_rows;

/* r = b - K x, for vectors of lanes. */
typedef struct {
    const snlp_rows *rows;
    const double *values, *scale, *b, *x;
    double *r;
} snlp_residual;

/* The largest magnitudes in each lane: first in the caller's scale, then in that of the factorization. */
typedef struct {
    double b[2][SNLP_LANES], x[2][SNLP_LANES], r[2][SNLP_LANES];
} snlp_extents;

/* The steps of a solve. `work` has room for the panel's rows. */
typedef struct {
    void (*forward_columns)(const snlp_stored *l, int32_t begin, int32_t end, double *x);
    void (*backward_columns)(const snlp_stored *l, int32_t begin, int32_t end, double *x);
    void (*forward_panel)(const snlp_panel *panel, const int32_t *rows, double *x, double *work);
    void (*backward_panel)(const snlp_panel *panel, const int32_t *rows, double *x, double *work);
    void (*divide)(const snlp_pivots *inverse, int64_t begin, int64_t end, const double *x, double *divided);
    /* Rows [begin, end). A lane that is not finite has an infinite r. */
    void (*residual)(const snlp_residual *residual, int64_t begin, int64_t end, snlp_extents *extents);
} snlp_sweeps;

/* A dense symmetric block of the inverse goes in groups of eight rows, each laid out like a vector of lanes. */
static inline int64_t snlp_inverse_at(int64_t order, int64_t i, int64_t j) {
    return snlp_down8(i) * order + 8 * j + (i & 7);
}

typedef struct {
    double any, small_pivot, at_small_pivot;
} snlp_levels;

typedef enum { SNLP_FITS = 0, SNLP_DRIFTED = 1, SNLP_INFINITE = 3 } snlp_fit;

typedef struct snlp_kernels {
    /* Factors a small front in its planned order. False, with the tally untouched, if a child delayed or a pivot fails.
     */
    bool (*small_front)(const snlp_stored *l, const snlp_input *input, const snlp_rule *rule, int32_t front,
                        snlp_tally *tally);

    /* Rows [begin, end) of an update, both multiples of eight. Each entry gets the same arithmetic however the rows are
     * divided. `update_rows` of them at a time suit the cache. */
    void (*update)(const snlp_update *update, int64_t begin, int64_t end, double *work);
    int64_t update_rows;

    /* Rows [begin, end), both multiples of eight, and the largest magnitude among them in each column. */
    void (*substitute)(const snlp_substitution *substitution, int64_t begin, int64_t end, double *largest);

    /* Source columns [begin, end). */
    void (*extend_add)(const snlp_extension *extension, int32_t begin, int32_t end);

    /* below = column - l weights, from the line that holds row j on. Moves row j to `diagonal`, zeroes the rows up to
     * it, and returns the largest magnitude that is left. */
    double (*reduce_column)(const double *column, const double *l, int64_t height, int32_t depth, const double *weights,
                            int32_t j, double *below, double *diagonal);

    /* result = a x + b y, from the line that holds row j on. Returns the largest magnitude. */
    double (*combine)(double *result, const double *x, double a, const double *y, double b, int32_t j, int64_t height);

    /* scaled = values |scale|. They have drifted if one exceeds `drift`, or one with a negative scale is below 1/drift.
     */
    snlp_fit (*scale_entries)(int64_t count, const double *values, const double *scale, double drift, double *scaled);

    /* scaled = values scale. Negates the scale of those that come out near one. */
    void (*mark_leading)(int64_t count, const double *values, double *scale, double *scaled);

    /* z = random numbers times about the root of each pivot's size. */
    void (*draw_sample)(const snlp_pivots *inverse, int64_t begin, int64_t end, double *z);

    /* Whether y^2 over its pivot is within the levels everywhere. NaN is not. */
    bool (*sample_is_below)(const snlp_pivots *inverse, int64_t begin, int64_t end, const double *y,
                            snlp_levels levels);

    /* For a v of SNLP_TRIALS lanes: the first lanes of y become K v, with compensated sums. The others become |K||v|,
     * with signs that are partly those of v, as for errors that are the same in every row, and partly random. */
    void (*multiply_with_noise)(const snlp_rows *rows, const double *values, int64_t n, const double *v, double *y);

    /* Completes the inverse on a panel's rows, given its part on those that the panel did not eliminate and zeros in
     * the rest. Entry (i, j) is at snlp_inverse_at(order, i, j). `inverse` is that of D, by variable. */
    void (*invert_panel)(const snlp_panel *panel, const snlp_pivots *inverse, double *z);

    snlp_sweeps sweeps[2]; /* for one lane, and for SNLP_LANES */
} snlp_kernels;

extern const snlp_kernels snlp_portable_kernels, snlp_avx2_kernels, snlp_avx512_kernels, snlp_neon_kernels;

static inline const snlp_kernels *snlp_kernels_for(snlp_isa isa) {
#ifdef __x86_64__
    if (isa != SNLP_PORTABLE) return isa == SNLP_AVX512 ? &snlp_avx512_kernels : &snlp_avx2_kernels;
#elif defined(__aarch64__)
    if (isa == SNLP_NEON) return &snlp_neon_kernels;
#endif
    (void)isa;
    return &snlp_portable_kernels;
}

#endif
