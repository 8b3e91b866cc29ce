/* The one allocator. Every block in csrc comes from here, so that a test can fail each allocation in turn. */
#ifndef SNLP_MEMORY_H
#define SNLP_MEMORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each returns NULL when memory runs out, or when count is negative or count * size overflows. A count of zero gives a
 * valid block. A failed snlp_reallocate leaves the old block as it was. */
void *snlp_allocate(int64_t count, size_t size);
void *snlp_allocate_zeros(int64_t count, size_t size);
void *snlp_reallocate(void *block, int64_t count, size_t size);
void snlp_release(void *block);

#define SNLP_NEW(type, count) ((type *)snlp_allocate(count, sizeof(type)))
#define SNLP_ZEROS(type, count) ((type *)snlp_allocate_zeros(count, sizeof(type)))

/* Whether this many bytes are within the physical memory, the address-space limit and the container's limit. The system
 * may grant a larger request, and then kill the process that uses it. */
bool snlp_fits_in_memory(double bytes);

/* For tests: lets `count` allocations succeed and fails the next one. A negative count fails none. Returns what was
 * left of the previous count, which is negative once its failure has happened. */
int64_t snlp_fail_allocation_after(int64_t count);

#endif
