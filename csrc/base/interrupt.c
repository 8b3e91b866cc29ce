#include "base/interrupt.h"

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
