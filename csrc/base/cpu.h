/* Which vector instructions this processor has. */
#ifndef SNLP_CPU_H
#define SNLP_CPU_H

/* On each architecture the sets count up from the portable one. */
typedef enum { SNLP_PORTABLE, SNLP_AVX2, SNLP_AVX512, SNLP_NEON = 1 } snlp_isa;

/* The widest set that the processor supports, or the narrower one that SPARSENLP_KERNELS names ("portable", "avx2").
 * AVX2 includes FMA; AVX-512 includes F, DQ and VL. */
snlp_isa snlp_cpu_isa(void);

#endif
