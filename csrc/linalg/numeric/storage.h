/* Memory that outlives a factorization, so that the next one allocates nothing. All of it starts on a cache line. */
#ifndef SNLP_STORAGE_H
#define SNLP_STORAGE_H

#include <pthread.h>

#include "linalg/matrix.h"

/* Vector loads may stray this many numbers before or after what they need. */
enum { SNLP_MARGIN = 32 };

/* A block that only grows. Growing loses its contents. */
typedef struct {
    void *raw;
    double *data;
    int64_t size;
} snlp_buffer;

/* Returns room for `count` numbers, or NULL. */
double *snlp_reserve(snlp_buffer *buffer, int64_t count);

/* The same, but a failure leaves the buffer as it was. */
double *snlp_enlarge(snlp_buffer *buffer, int64_t count);
void snlp_buffer_release(snlp_buffer *buffer);

/* Hands out pieces in sequence. They never move, and are all taken back at once. */
typedef struct snlp_chunk snlp_chunk;
typedef struct {
    snlp_chunk *first, *current;
    int64_t used, expected;
} snlp_arena;

double *snlp_arena_take(snlp_arena *arena, int64_t count);
void snlp_arena_rewind(snlp_arena *arena);
int64_t snlp_arena_size(const snlp_arena *arena);
void snlp_arena_release(snlp_arena *arena);

/* Large blocks, which any thread may take or give back. Each goes into the first gap that it fits, so that little more
 * memory is touched than is ever in use at once. */
typedef struct {
    pthread_mutex_t mutex;
    snlp_chunk *chunks;
    int64_t expected; /* numbers in use at once */
} snlp_pool;

double *snlp_pool_take(snlp_pool *pool, int64_t count);
void snlp_pool_give(snlp_pool *pool, const double *block);
void snlp_pool_rewind(snlp_pool *pool);
int64_t snlp_pool_size(const snlp_pool *pool);
void snlp_pool_release(snlp_pool *pool);

#endif
