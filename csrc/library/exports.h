/* Included ahead of every file of a build with hidden symbols, so that exactly what sparsenlp.h declares is exported.
 * It comes before each file's own requests of the C library, and so makes the widest one. */
#define _GNU_SOURCE

#pragma GCC visibility push(default)
#include "sparsenlp.h"
#pragma GCC visibility pop
