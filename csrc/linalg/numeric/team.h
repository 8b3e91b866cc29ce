/* The threads of one factorization: their workspaces, and how they share the segments and the loops inside a front. */
#ifndef SNLP_TEAM_H
#define SNLP_TEAM_H

#include "linalg/kernels/kernels.h"
#include "linalg/numeric/storage.h"

typedef struct snlp_team snlp_team;
typedef struct snlp_worker snlp_worker;
typedef void (*snlp_shared_task)(void *context, int64_t index, snlp_worker *worker);

/* One thread's workspace, and the loop that it currently offers to idle threads. */
struct snlp_worker {
    snlp_team *team;
    snlp_buffer stacks, packed, pivoting, gathered, batches[2], vectors;
    atomic_bool open;
    atomic_int helpers;
    _Atomic int64_t next;
    int64_t count;
    snlp_shared_task task;
    void *context;
    char apart[64]; /* keeps two workers off one cache line */
};

struct snlp_team {
    const snlp_symbolic *symbolic;
    const snlp_kernels *kernels;
    snlp_worker *workers;
    int count, active;
    atomic_int *waiting; /* by segment: for how many others */
    atomic_int status;   /* the first failure of any thread */
    bool interruptible;
};

/* Gives each of `threads` threads a workspace. */
snlp_status snlp_team_hire(snlp_team *team, int threads);
void snlp_team_release(snlp_team *team);

/* The numbers in all workspaces. */
int64_t snlp_team_size(const snlp_team *team);

typedef void (*snlp_visit)(void *context, int32_t segment, snlp_worker *worker);

/* One more thread for each `cycles` of work off the critical path, as far as the options allow. */
static inline int snlp_threads_for(const snlp_team *team, double cycles) {
    return (int)fmin(team->count, 1 + team->symbolic->parallel_cycles / cycles);
}

/* Visits each segment after its children. Threads that run out of segments help with shared loops. */
void snlp_bottom_up(snlp_team *team, int threads, snlp_visit visit, void *context);

/* Visits each segment after its parent. */
void snlp_top_down(snlp_team *team, int threads, snlp_visit visit, void *context);

/* Runs a loop whose steps are independent. */
void snlp_for_each(snlp_team *team, int threads, int64_t count, snlp_shared_task task, void *context);

/* From inside a bottom-up visit: runs a loop, with whichever threads are idle. It ends early after a failure. */
void snlp_share_loop(snlp_worker *worker, int64_t count, snlp_shared_task task, void *context);

/* Records a failure, unless there was one before. */
void snlp_fail(snlp_team *team, snlp_status status);

/* Whether any thread has failed. On the calling thread it also looks for an interrupt. */
bool snlp_stopped(snlp_worker *worker);

#endif
