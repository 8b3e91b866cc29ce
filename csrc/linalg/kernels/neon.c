/* The kernels for NEON, which every 64-bit ARM processor has: thirty-two registers of two numbers. */
#include "linalg/kernels/kernels.h"

#ifdef __aarch64__
#define KERNELS snlp_neon_kernels
#define TARGET
#define NEON
#define WIDTH 2
#define TILE_COLUMNS 8
#define UPDATE_ROWS 96

#include "linalg/kernels/table.h"
#endif
