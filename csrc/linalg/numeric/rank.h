/* Decides which pivots are zero eigenvalues. */
#ifndef SNLP_RANK_H
#define SNLP_RANK_H

#include "linalg/numeric/scaling.h"

typedef struct {
    snlp_stored *stored;
    const snlp_scaling *scaling;
    double hidden_error; /* the largest rounding error that hid a pivot */
    double margin;       /* the least ratio of a sound small pivot to its rounding error */
    snlp_buffer suspects, samples, vectors;
} snlp_rank;

/* Compares each small pivot with its rounding error, and turns those that it hides into zeros. */
snlp_status snlp_find_zeros(snlp_rank *rank);

void snlp_rank_release(snlp_rank *rank);

#endif
