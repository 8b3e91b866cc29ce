#ifdef __x86_64__
#define WIDTH 4
#define TARGET __attribute__((target("avx2,fma")))
#define KERNEL snlp_run_avx2
#define MULTIPLY snlp_multiply_avx2
#include "model/kernel.h"
#include "model/multiply.h"
#endif
