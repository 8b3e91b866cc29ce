/* What every C test shares: an assertion that is never compiled out, and a seeded generator. */
#ifndef CHECK_H
#define CHECK_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition)                                                    \
    do {                                                                    \
        if (!(condition)) {                                                 \
            fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition); \
            exit(1);                                                        \
        }                                                                   \
    } while (0)

#define CHECK_OK(call) CHECK((call) == 0)

/* Uniform on [0, 1). */
static inline double uniform(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (double)(*state >> 11) / 9007199254740992.0;
}

/* Uniform on 0 .. count - 1. */
static inline int below(uint64_t *state, int count) { return (int)(uniform(state) * count); }

#endif
