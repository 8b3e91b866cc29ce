#ifdef __x86_64__
#define WIDTH 8
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,fma")))
#define KERNEL snlp_run_avx512
#define MULTIPLY snlp_multiply_avx512
#include "model/kernel.h"
#include "model/multiply.h"
#endif
