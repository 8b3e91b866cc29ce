/* The kernels for AVX2 with FMA: sixteen registers of four numbers. */
#include "linalg/kernels/kernels.h"

#ifdef __x86_64__
#define KERNELS snlp_avx2_kernels
#define TARGET __attribute__((target("avx2,fma,bmi,bmi2,popcnt")))
#define WIDTH 4
#define TILE_COLUMNS 4
#define UPDATE_ROWS 120

#include "linalg/kernels/table.h"
#endif
