/* Runs the segments of a factorization on several threads. */
#ifndef SNLP_SCHEDULE_H
#define SNLP_SCHEDULE_H

#include "linalg/numeric/factor.h"

typedef void (*snlp_visit)(void *context, int32_t segment, snlp_worker *worker);

/* One more thread for each `cycles` of work off the critical path, as far as the options allow. */
static inline int snlp_threads_for(const snlp_factor *factor, double cycles) {
    return (int)fmin(factor->worker_count, 1 + factor->symbolic->parallel_cycles / cycles);
}

/* Visits each segment after its children. Threads that run out of segments help with shared loops. */
void snlp_bottom_up(snlp_factor *factor, int threads, snlp_visit visit, void *context);

/* Visits each segment after its parent. */
void snlp_top_down(snlp_factor *factor, int threads, snlp_visit visit, void *context);

/* From inside a bottom-up visit: runs a loop, with whichever threads are idle. It ends early after a failure. */
void snlp_share_loop(snlp_worker *worker, int64_t count, snlp_shared_task task, void *context);

/* Records a failure, unless there was one before. */
void snlp_fail(snlp_factor *factor, snlp_status status);

/* Whether any thread has failed. On the calling thread it also looks for an interrupt. */
bool snlp_stopped(snlp_worker *worker);

#endif
