/* The kernels on vectors of two numbers, which every 64-bit processor has. */
#define KERNELS snlp_portable_kernels
#define TARGET
#define WIDTH 2
#define TILE_COLUMNS 4
#define UPDATE_ROWS 96

#include "linalg/kernels/table.h"
