/* The kernels for AVX-512: thirty-two registers of eight numbers. */
#include "linalg/kernels/kernels.h"

#ifdef __x86_64__
#define KERNELS snlp_avx512_kernels
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma,bmi,bmi2,popcnt")))
#define WIDTH 8
#define TILE_COLUMNS 8
#define UPDATE_ROWS 264

#include "linalg/kernels/table.h"
#endif
