/* Terms that have one shape, and the tapes that evaluate a block of them at a time. */
#ifndef SNLP_GROUP_H
#define SNLP_GROUP_H

#include "model/containers.h"
#include "model/operations.h"

enum {
    SNLP_TERM_SIZE = 128, /* no term has more nodes */
    SNLP_LANES = 128,     /* the terms in a block */
    SNLP_VECTOR = 8       /* the widest vector, in numbers */
};

/* Terms of intermediates have stages from zero up, each above the stages of the intermediates that it reads. */
enum { SNLP_CONSTRAINT_STAGE = INT32_MAX - 1, SNLP_OBJECTIVE_STAGE = INT32_MAX };

typedef enum { SNLP_VALUES, SNLP_FIRST, SNLP_SECOND, SNLP_ORDERS } snlp_order;

/* Operands are registers, each with a number for every lane. A leaf's `a` is its place in the term's record. An output
 * adds number * a to the slot that is b-th among the term's. */
typedef struct {
    uint16_t op, target, a, b;
    union {
        double number;
        int32_t c;
    };
} snlp_instruction;

/* What an output is a derivative by: places in the term's record of indices. */
typedef struct {
    uint8_t first, second;
} snlp_output;

typedef struct {
    SNLP_LIST(snlp_instruction) code;
    SNLP_LIST(snlp_output) outputs;
    int32_t registers;
} snlp_tape;

typedef struct {
    /* The shape, in postfix. A byte follows each leaf: its place in a record, or twice the value of a number. */
    uint8_t *shape;
    int32_t shape_length, stage;
    int32_t count, index_width, number_width;
    SNLP_LIST(int32_t) indices; /* for each term: its row, then its inputs and parameters */
    SNLP_LIST(double) numbers;  /* for each term: its weight, then its columns */
    snlp_tape tapes[SNLP_ORDERS];
    int degree; /* as a polynomial in its inputs; 3 stands for anything above 2 */
} snlp_group;

/* Differentiates the shape and writes the tapes. Columns that all terms agree on move into the tapes. */
bool snlp_group_compile(snlp_group *group);
void snlp_group_free(snlp_group *group);

/* What a tape reads and where it adds its outputs: slot s is head[s] below `split`, else tail[s - split]. */
typedef struct {
    snlp_order order;
    const double *inputs, *parameters;
    const double *multipliers; /* by row, for second derivatives */
    double *head, *tail;
    int32_t split;
} snlp_sweep;

/* Runs a tape over terms [begin, end). `slots` has those of each term of the group in turn. `scratch` is aligned for
 * the widest vector and holds the tape's registers and two more. */
typedef void snlp_kernel(const snlp_group *group, const snlp_sweep *sweep, const int32_t *slots, int32_t begin,
                         int32_t end, double *scratch);
snlp_kernel snlp_run_portable, snlp_run_avx2, snlp_run_avx512;

#endif
