#include "base/interrupt.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "base/threads.h"

static int (*host)(void);

void snlp_set_interrupt(int (*stop)(void)) { host = stop; }

bool snlp_interrupted(void) {
    static _Thread_local double next;
    if (!host) return false;
    const double now = snlp_seconds();
    if (now < next) return false;
    next = now + 0.05;
    return host() != 0;
}

typedef struct {
    void (*work)(void *), (*abandon)(void *), *context;
    atomic_bool one_has_left; /* whichever of the two threads leaves second cleans up */
} errand;

static void *run_errand(void *argument) {
    errand *e = argument;
    e->work(e->context);
    if (atomic_exchange(&e->one_has_left, true)) e->abandon(e->context), free(e);
    return NULL;
}

static bool start_without_signals(pthread_t *thread, errand *e) {
    sigset_t all, before;
    sigfillset(&all);
    sigdelset(&all, SIGABRT); /* METIS raises it to report that memory ran out */
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool started = !pthread_create(thread, NULL, run_errand, e);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

bool snlp_run_interruptibly(void (*work)(void *), void (*abandon)(void *), void *context) {
    struct sigaction on_terminate;
    sigaction(SIGTERM, NULL, &on_terminate);
    errand *e = host ? malloc(sizeof *e) : NULL;
    pthread_t thread;
    if (e) *e = (errand){work, abandon, context, false};
    if (!e || !start_without_signals(&thread, e)) return free(e), work(context), true;
    bool stop = false;
    while (!atomic_load(&e->one_has_left) && !(stop = snlp_interrupted())) {
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
        sigaction(SIGTERM, &on_terminate, NULL); /* METIS installs a handler that works on its own thread only */
    }
    if (stop && !atomic_exchange(&e->one_has_left, true)) return pthread_detach(thread), false;
    pthread_join(thread, NULL);
    free(e);
    if (stop) abandon(context);
    return !stop;
}
