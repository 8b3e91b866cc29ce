/* A vector of WIDTH numbers, and the few operations on it that C lacks. */
#ifndef SNLP_VECTOR_H
#define SNLP_VECTOR_H

#include "linalg/kernels/kernels.h"

#if WIDTH > 2
#include <immintrin.h>
#elif defined(NEON)
#include <arm_neon.h>
#endif

typedef double vec __attribute__((vector_size(8 * WIDTH)));
typedef double unaligned_vec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef __typeof__((vec){0} < (vec){0}) mask;

/* Vectors in a line of eight numbers. */
enum { LINE = 8 / WIDTH };

#define KERNEL static TARGET

/* Inlining turns sizes into constants, and arrays of vectors into registers. Sanitized builds would take minutes. */
#ifdef __SANITIZE_ADDRESS__
#define INLINE static inline TARGET
#define UNROLLED_FOR for
#else
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED_FOR _Pragma("GCC unroll 16") for
#endif

INLINE vec load(const double *at) { return *(const unaligned_vec *)at; }
INLINE void store(double *at, vec value) { *(unaligned_vec *)at = value; }
INLINE vec splat(double value) { return value - (vec){0}; }
INLINE vec keep(mask where, vec value) { return (vec)(where & (mask)value); }
INLINE vec magnitude(vec value) { return keep(~(mask)splat(-0.0), value); }

/* The rounding is the same in every kernel of one instruction set, whatever the compiler contracts. */
INLINE vec multiply_add(vec a, vec b, vec c) {
#if WIDTH == 8
    return _mm512_fmadd_pd(a, b, c);
#elif WIDTH == 4
    return _mm256_fmadd_pd(a, b, c);
#elif defined(NEON)
    return vfmaq_f64(c, a, b);
#else
    return a * b + c;
#endif
}

INLINE vec larger(vec a, vec b) {
#if WIDTH == 8
    return _mm512_max_pd(a, b);
#elif WIDTH == 4
    return _mm256_max_pd(a, b);
#elif defined(NEON)
    return vbslq_f64(vcgtq_f64(a, b), a, b); /* as on x86, b wins against NaN */
#else
    return (vec)((mask)keep(a > b, a) | (mask)keep(~(a > b), b));
#endif
}

INLINE double largest_of(vec v) {
#if WIDTH == 8
    return _mm512_reduce_max_pd(v);
#elif WIDTH == 4
    return snlp_larger(snlp_larger(v[0], v[2]), snlp_larger(v[1], v[3]));
#else
    return snlp_larger(v[0], v[1]);
#endif
}

INLINE double sum_of(vec v) {
#if WIDTH == 8
    return _mm512_reduce_add_pd(v);
#elif WIDTH == 4
    return (v[0] + v[2]) + (v[1] + v[3]);
#else
    return v[0] + v[1];
#endif
}

/* The lanes of the vector at row i that hold row `first` or a later one. */
INLINE mask from_row(int64_t i, int64_t first) {
    static const double lane[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return load(lane) >= splat((double)(first - i));
}

#endif
