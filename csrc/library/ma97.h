/* The entry points of HSL_MA97 that Ipopt calls, in the binary layout that Ipopt's interface to it expects.
 * A matrix is a lower triangle in compressed columns, with the rows of a column in any order and maybe repeated. */
#ifndef SNLP_MA97_H
#define SNLP_MA97_H

typedef struct {
    int counts_from_one;
    int accepts_singular;
    int amalgamation;
    double memory_factor;
    int ordering; /* 0: the caller's. Any other lets the analysis choose. */
    int print_level, scaling;
    double smallest_pivot;
    double pivot_threshold;
    int output_units[3];
    long parallel_flops;
    int blocked_solves;
    long parallel_entries;
    int multifrontal_solves;
    double consistency;
    int spare_integers[5];
    double spare_numbers[10];
} snlp_ma97_control;

typedef struct {
    int flag; /* negative for an error */
    int other_flags[2];
    int duplicates, rank, out_of_range, missing_diagonal, depth, largest_front, delays;
    long entries, flops;
    int negative, fronts, two_by_two, ordering, allocation_error;
    int spare_integers[5];
    double spare_numbers[10];
} snlp_ma97_report;

enum {
    SNLP_MA97_OUT_OF_SEQUENCE = -1, SNLP_MA97_BAD_ORDER_OF_MATRIX = -2, SNLP_MA97_BAD_COLUMNS = -3,
    SNLP_MA97_BAD_ROWS = -4, SNLP_MA97_SINGULAR = -7, SNLP_MA97_NOT_DEFINITE = -8, SNLP_MA97_NOT_FINITE = -9,
    SNLP_MA97_BAD_ORDERING = -11, SNLP_MA97_BAD_RIGHT_SIDES = -12, SNLP_MA97_BAD_JOB = -13, SNLP_MA97_NO_MEMORY = -16,
    SNLP_MA97_SINGULAR_ACCEPTED = 7
};

#pragma GCC visibility push(default)

void ma97_default_control_d(snlp_ma97_control *control);

/* `position`, if not NULL, gives each row's place in the caller's ordering, and is left as it is. */
void ma97_analyse_d(int check, int n, const int *start, const int *rows, const double *values, void **analysis,
                    const snlp_ma97_control *control, snlp_ma97_report *report, int *position);

/* `kind` is 3 for a positive definite matrix and 4 for any. The factorization scales by itself, out of sight: if the
 * control asks for a scaling, `scale` receives ones. */
void ma97_factor_d(int kind, const int *start, const int *rows, const double *values, void **analysis, void **factor,
                   const snlp_ma97_control *control, snlp_ma97_report *report, double *scale);

/* Only job 0, the whole solve, is offered. */
void ma97_solve_d(int job, int count, double *x, int stride, void **analysis, void **factor,
                  const snlp_ma97_control *control, snlp_ma97_report *report);

void ma97_factor_solve_d(int kind, const int *start, const int *rows, const double *values, int count, double *x,
                         int stride, void **analysis, void **factor, const snlp_ma97_control *control,
                         snlp_ma97_report *report, double *scale);

void ma97_free_akeep_d(void **analysis);
void ma97_free_fkeep_d(void **factor);
void ma97_finalise_d(void **analysis, void **factor);

#pragma GCC visibility pop

#endif
