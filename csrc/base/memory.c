#include "base/memory.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

static _Atomic int64_t until_failure = -1;

int64_t snlp_fail_allocation_after(int64_t count) { return atomic_exchange(&until_failure, count); }

static bool refused(int64_t count, size_t size) {
    if (count < 0 || (uint64_t)count > (uint64_t)PTRDIFF_MAX / size) return true;
    return atomic_load_explicit(&until_failure, memory_order_relaxed) >= 0 && atomic_fetch_sub(&until_failure, 1) == 0;
}

static size_t bytes(int64_t count, size_t size) { return count ? (size_t)count * size : 1; }

/* A large block is mostly touched at once, and faulting it in 4 KiB at a time costs more than filling it. */
static void *with_huge_pages(void *block, size_t length) {
#ifdef MADV_HUGEPAGE
    const uintptr_t page = 4096, start = ((uintptr_t)block + page - 1) & ~(page - 1);
    if (block && length >= (size_t)4 << 20) madvise((void *)start, length - page, MADV_HUGEPAGE);
#else
    (void)length;
#endif
    return block;
}

void *snlp_allocate(int64_t count, size_t size) {
    return refused(count, size) ? NULL : with_huge_pages(malloc(bytes(count, size)), bytes(count, size));
}

void *snlp_allocate_zeros(int64_t count, size_t size) {
    return refused(count, size) ? NULL : with_huge_pages(calloc(bytes(count, size), 1), bytes(count, size));
}

void *snlp_reallocate(void *block, int64_t count, size_t size) {
    return refused(count, size) ? NULL : realloc(block, bytes(count, size));
}

void snlp_release(void *block) { free(block); }

/* Fewer bytes than this are not worth the system calls. */
static const double ALWAYS_FITS = 1e8;

bool snlp_fits_in_memory(double size) {
    if (size < ALWAYS_FITS) return true;
    const double physical = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    struct rlimit space;
    if (physical > 1 && size > physical) return false;
    if (!getrlimit(RLIMIT_AS, &space) && space.rlim_cur != RLIM_INFINITY && size > (double)space.rlim_cur) return false;
    double allowed;
    FILE *file = fopen("/sys/fs/cgroup/memory.max", "r");
    const bool fits = !file || fscanf(file, "%lf", &allowed) != 1 || size <= allowed;
    if (file) fclose(file);
    return fits;
}
