/* Lets the host program stop a long computation. */
#ifndef SNLP_INTERRUPT_H
#define SNLP_INTERRUPT_H

#include <stdbool.h>

/* `stop` returns nonzero to stop. It is called on the thread that entered the library. */
void snlp_set_interrupt(int (*stop)(void));

/* Asks the host, at most every 50 ms on each thread. Call it from the thread that entered the library, and return
 * SNLP_INTERRUPTED when it says yes: it says so only once. */
bool snlp_interrupted(void);

#endif
