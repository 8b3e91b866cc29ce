#include "linalg/numeric/team.h"

#include <sched.h>
#include <time.h>

#include "base/interrupt.h"
#include "base/threads.h"

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

void snlp_team_release(snlp_team *team) {
    for (int k = 0; k < team->count; k++) {
        snlp_worker *w = &team->workers[k];
        snlp_buffer *buffers[] = {&w->stacks,     &w->packed,     &w->pivoting, &w->gathered,
                                  &w->batches[0], &w->batches[1], &w->vectors};
        for (size_t b = 0; b < sizeof buffers / sizeof *buffers; b++) snlp_buffer_release(buffers[b]);
    }
    snlp_release(team->workers);
    snlp_release(team->waiting);
    *team = (snlp_team){.symbolic = team->symbolic, .kernels = team->kernels};
}

snlp_status snlp_team_hire(snlp_team *team, int threads) {
    if (team->count == threads) return SNLP_OK;
    snlp_team_release(team);
    team->workers = SNLP_ZEROS(snlp_worker, threads);
    team->waiting = SNLP_NEW(atomic_int, team->symbolic->segment_count);
    if (!team->workers || !team->waiting) return SNLP_OUT_OF_MEMORY;
    for (; team->count < threads; team->count++) team->workers[team->count].team = team;
    return SNLP_OK;
}

int64_t snlp_team_size(const snlp_team *team) {
    int64_t numbers = 0;
    for (int k = 0; k < team->count; k++)
        numbers += team->workers[k].stacks.size + team->workers[k].packed.size + team->workers[k].pivoting.size;
    return numbers;
}

/* Fill that decays along a chain underflows, and each denormal operand costs a hundred cycles: flush them to zero. */
static unsigned flush_denormals(void) {
#ifdef __x86_64__
    const unsigned before = _mm_getcsr();
    _mm_setcsr(before | 0x8040);
    return before;
#else
    return 0;
#endif
}

static void restore_denormals(unsigned before) {
#ifdef __x86_64__
    _mm_setcsr(before);
#else
    (void)before;
#endif
}

/* A waiting thread spins, yields now and then, and after this many rounds, some milliseconds, sleeps. */
enum { ROUNDS_AWAKE = 1 << 16 };

static void wait_a_moment(unsigned round) {
    if (round > ROUNDS_AWAKE) nanosleep(&(struct timespec){.tv_nsec = 20000}, NULL);
    else if (round % 32 == 31) sched_yield();
#ifdef __x86_64__
    _mm_pause();
#endif
}

void snlp_fail(snlp_team *team, snlp_status status) {
    int none = SNLP_OK;
    atomic_compare_exchange_strong(&team->status, &none, (int)status);
}

bool snlp_stopped(snlp_worker *worker) {
    snlp_team *team = worker->team;
    const bool asks = worker == team->workers && team->interruptible && team->status != SNLP_INTERRUPTED;
    if (asks && snlp_interrupted()) atomic_store(&team->status, SNLP_INTERRUPTED);
    return atomic_load_explicit(&team->status, memory_order_relaxed) != SNLP_OK;
}

static bool drain(snlp_worker *owner, snlp_worker *worker) {
    bool worked = false;
    for (int64_t index; (index = atomic_fetch_add(&owner->next, 1)) < owner->count && !snlp_stopped(worker);
         worked = true)
        owner->task(owner->context, index, worker);
    return worked;
}

void snlp_share_loop(snlp_worker *worker, int64_t count, snlp_shared_task task, void *context) {
    if (count == 1) {
        task(context, 0, worker);
        return;
    }
    worker->count = count;
    worker->task = task;
    worker->context = context;
    atomic_store(&worker->next, 0);
    atomic_store(&worker->open, true);
    drain(worker, worker);
    atomic_store(&worker->open, false);
    for (unsigned round = 0; atomic_load(&worker->helpers); round++) wait_a_moment(round);
}

static bool help(snlp_worker *worker) {
    bool worked = false;
    for (snlp_worker *owner = worker->team->workers; owner < worker->team->workers + worker->team->active; owner++) {
        if (!atomic_load(&owner->open)) continue;
        atomic_fetch_add(&owner->helpers, 1);
        if (atomic_load(&owner->open)) worked |= drain(owner, worker);
        atomic_fetch_sub(&owner->helpers, 1);
    }
    return worked;
}

typedef struct {
    snlp_team *team;
    snlp_visit visit;
    void *context;
    atomic_int next_leaf, unfinished;
} traversal;

/* Whoever finishes a segment's last child goes on with that segment, while the children's blocks are in cache. */
static void climb(void *context, int64_t unused, int id) {
    (void)unused;
    traversal *t = context;
    const snlp_symbolic *s = t->team->symbolic;
    snlp_worker *worker = &t->team->workers[id];
    const unsigned mode = flush_denormals();
    for (int leaf; (leaf = atomic_fetch_add(&t->next_leaf, 1)) < s->leaf_count;) {
        int32_t g = s->leaves[leaf];
        do {
            t->visit(t->context, g, worker);
            atomic_fetch_sub(&t->unfinished, 1);
            g = s->segments[g].parent;
        } while (g >= 0 && atomic_fetch_sub(&t->team->waiting[g], 1) == 1);
    }
    for (unsigned round = 0; atomic_load(&t->unfinished); round = help(worker) ? 0 : round + 1) {
        wait_a_moment(round);
        if (round % 64 == 63) snlp_stopped(worker);
    }
    restore_denormals(mode);
}

void snlp_bottom_up(snlp_team *team, int threads, snlp_visit visit, void *context) {
    const snlp_symbolic *s = team->symbolic;
    traversal t = {.team = team, .visit = visit, .context = context, .unfinished = s->segment_count};
    team->active = threads;
    for (int32_t g = 0; g < s->segment_count; g++) atomic_init(&team->waiting[g], s->segments[g].children);
    snlp_parallel_for(threads, threads, climb, &t);
}

/* Segments are handed out in order, so the parent that one waits for is already under way. */
static void descend(void *context, int64_t index, int id) {
    traversal *t = context;
    const snlp_symbolic *s = t->team->symbolic;
    const int32_t g = s->top_down[index], parent = s->segments[g].parent;
    for (unsigned round = 0; parent >= 0 && atomic_load(&t->team->waiting[parent]); round++) wait_a_moment(round);
    const unsigned mode = flush_denormals();
    t->visit(t->context, g, &t->team->workers[id]);
    restore_denormals(mode);
    atomic_store(&t->team->waiting[g], 0);
}

void snlp_top_down(snlp_team *team, int threads, snlp_visit visit, void *context) {
    traversal t = {.team = team, .visit = visit, .context = context};
    for (int32_t g = 0; g < team->symbolic->segment_count; g++) atomic_init(&team->waiting[g], 1);
    snlp_parallel_for(threads, team->symbolic->segment_count, descend, &t);
}

typedef struct {
    snlp_team *team;
    snlp_shared_task task;
    void *context;
} loop;

static void step(void *context, int64_t index, int id) {
    const loop *l = context;
    const unsigned mode = flush_denormals();
    l->task(l->context, index, &l->team->workers[id]);
    restore_denormals(mode);
}

void snlp_for_each(snlp_team *team, int threads, int64_t count, snlp_shared_task task, void *context) {
    snlp_parallel_for(threads, count, step, &(loop){team, task, context});
}
