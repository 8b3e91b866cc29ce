/* A pool of worker threads that survives fork. */
#ifndef SNLP_THREADS_H
#define SNLP_THREADS_H

#include <stdint.h>

/* The processors that this process may use, or SPARSENLP_NUM_THREADS where that is set. */
int snlp_default_threads(void);

/* Calls body(context, index, worker) once for each index in [0, count), on at most `threads` threads, and returns when
 * all calls have. Indices are handed out in increasing order. `worker` is below `threads`, no two running calls share
 * it, and the caller's own is 0. While another caller holds the pool, or from inside a body, all runs on the caller. */
typedef void (*snlp_task)(void *context, int64_t index, int worker);
void snlp_parallel_for(int threads, int64_t count, snlp_task body, void *context);

/* Seconds on a monotonic clock. */
double snlp_seconds(void);

#endif
