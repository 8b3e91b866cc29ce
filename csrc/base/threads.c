#define _GNU_SOURCE
#include "base/threads.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { MOST_THREADS = 256 };

/* Waking a sleeping thread costs about as much as this, so a worker stays awake this long after a job. */
static const double SPIN_SECONDS = 3e-4;

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    int started;
    atomic_bool taken; /* a caller owns the job below */
    atomic_bool open;  /* workers may still join it */
    atomic_int inside, sleeping;
    atomic_uint generation;
    _Atomic int64_t next;
    int threads;
    int64_t count;
    snlp_task body;
    void *context;
} pool = {.mutex = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER};

double snlp_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* A container may see every processor of its host, yet get the time of a few. */
static long quota = MOST_THREADS;

static void read_quota(void) {
    long share, period;
    FILE *file = fopen("/sys/fs/cgroup/cpu.max", "r");
    if (file && fscanf(file, "%ld %ld", &share, &period) == 2 && period > 0) quota = (share + period - 1) / period;
    if (file) fclose(file);
}

static long available_processors(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    long count = 0;
#ifdef __linux__
    cpu_set_t allowed;
    if (!sched_getaffinity(0, sizeof allowed, &allowed)) count = CPU_COUNT(&allowed);
#endif
    if (count < 1) count = sysconf(_SC_NPROCESSORS_ONLN);
    pthread_once(&once, read_quota);
    return count < quota ? count : quota;
}

int snlp_default_threads(void) {
    const char *wanted = getenv("SPARSENLP_NUM_THREADS");
    long count = wanted ? strtol(wanted, NULL, 10) : 0;
    if (count < 1) count = available_processors();
    return count < 1 ? 1 : count > MOST_THREADS ? MOST_THREADS : (int)count;
}

/* Waits a moment; now and then gives the processor to whoever else wants it. */
static void relax(unsigned round) {
    if (round % 64 == 63) sched_yield();
#ifdef __x86_64__
    __builtin_ia32_pause();
#endif
}

static void drain(int worker) {
    for (int64_t index; (index = atomic_fetch_add(&pool.next, 1)) < pool.count;) pool.body(pool.context, index, worker);
}

static unsigned await_job(unsigned seen) {
    const double deadline = snlp_seconds() + SPIN_SECONDS;
    for (unsigned round = 0; atomic_load(&pool.generation) == seen; round++) {
        relax(round);
        if (round % 64 || snlp_seconds() < deadline) continue;
        pthread_mutex_lock(&pool.mutex);
        atomic_fetch_add(&pool.sleeping, 1);
        while (atomic_load(&pool.generation) == seen) pthread_cond_wait(&pool.wake, &pool.mutex);
        atomic_fetch_sub(&pool.sleeping, 1);
        pthread_mutex_unlock(&pool.mutex);
    }
    return atomic_load(&pool.generation);
}

/* A worker that comes late finds the job closed, so the caller never waits for one that has not begun. */
static void *work(void *argument) {
    const int worker = (int)(intptr_t)argument;
    for (unsigned seen = 0;;) {
        seen = await_job(seen);
        atomic_fetch_add(&pool.inside, 1);
        if (atomic_load(&pool.open) && worker < pool.threads) drain(worker);
        atomic_fetch_sub(&pool.inside, 1);
    }
    return NULL;
}

/* Only the forking thread lives on in a child. */
static void forget_workers(void) {
    pthread_mutex_init(&pool.mutex, NULL);
    pthread_cond_init(&pool.wake, NULL);
    pool.started = 0;
    pool.taken = pool.open = false;
    pool.inside = pool.sleeping = 0;
}

static void watch_forks(void) { pthread_atfork(NULL, NULL, forget_workers); }

/* Workers block every signal, so that handlers run on the program's own threads. */
static void start_workers(int count) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    for (pthread_t thread; pool.started < count; pool.started++) {
        if (pthread_create(&thread, NULL, work, (void *)(intptr_t)(pool.started + 1))) break;
        pthread_detach(thread);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static bool take_pool(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
    return !atomic_exchange(&pool.taken, true);
}

void snlp_parallel_for(int threads, int64_t count, snlp_task body, void *context) {
    if (threads > count) threads = (int)count;
    if (threads > MOST_THREADS) threads = MOST_THREADS;
    if (threads < 2 || !take_pool()) {
        for (int64_t index = 0; index < count; index++) body(context, index, 0);
        return;
    }
    if (pool.started < threads - 1) start_workers(threads - 1);
    pool.threads = threads, pool.count = count, pool.body = body, pool.context = context;
    atomic_store(&pool.next, 0);
    atomic_store(&pool.open, true);
    atomic_fetch_add(&pool.generation, 1);
    if (atomic_load(&pool.sleeping)) {
        pthread_mutex_lock(&pool.mutex);
        pthread_cond_broadcast(&pool.wake);
        pthread_mutex_unlock(&pool.mutex);
    }
    drain(0);
    atomic_store(&pool.open, false);
    for (unsigned round = 0; atomic_load(&pool.inside); round++) relax(round);
    atomic_store(&pool.taken, false);
}
