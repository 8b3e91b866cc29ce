#include "base/cpu.h"

#include <stdlib.h>
#include <string.h>

static snlp_isa supported(void) {
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return SNLP_PORTABLE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        return SNLP_AVX512;
    return SNLP_AVX2;
#elif defined(__aarch64__)
    return SNLP_NEON;
#else
    return SNLP_PORTABLE;
#endif
}

snlp_isa snlp_cpu_isa(void) {
    const char *wanted = getenv("SPARSENLP_KERNELS");
    const snlp_isa best = supported();
    if (wanted && !strcmp(wanted, "portable")) return SNLP_PORTABLE;
    if (wanted && !strcmp(wanted, "avx2") && best > SNLP_AVX2) return SNLP_AVX2;
    return best;
}
