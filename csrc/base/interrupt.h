/* Lets the host program stop a long computation. */
#ifndef SNLP_INTERRUPT_H
#define SNLP_INTERRUPT_H

#include <stdbool.h>

/* `stop` returns nonzero to stop. It is called on the thread that entered the library. */
void snlp_set_interrupt(int (*stop)(void));

/* Asks the host, at most every 50 ms on each thread. Call it from the thread that entered the library, and return
 * SNLP_INTERRUPTED when it says yes: it says so only once. */
bool snlp_interrupted(void);

/* Runs code that cannot be interrupted on a thread of its own, and waits. After an interrupt it returns false at once:
 * the context then belongs to that thread, which passes it to `abandon` when `work` ends. */
bool snlp_run_interruptibly(void (*work)(void *context), void (*abandon)(void *context), void *context);

#endif
