/* exp, log, sin and cos of a vector, to within two units in the last place, and what derives from them, to within four.
 * Arguments outside the common range go to the C library. The includer defines WIDTH, the numbers in a vector, and
 * TARGET, the attribute of its functions. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

typedef double vector __attribute__((vector_size(8 * WIDTH), may_alias));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH), may_alias));

#define INLINE static inline __attribute__((always_inline)) TARGET
#define LENGTH(array) ((int)(sizeof(array) / sizeof *(array)))

/* Adding this rounds to an integer, and leaves that integer in the low bits. */
static const double ROUNDER = 0x1.8p52;
/* The leading parts are short, so that their products with small integers are exact. */
static const double LN2[] = {0x1.62e42feep-1, 0x1.a39ef35793c76p-33};
static const double HALF_PI[] = {0x1.921fb544p0, 0x1.0b4611a6p-34, 0x1.3198a2e037073p-69};

INLINE vector splat(double number) { return number - (vector){0}; }
INLINE vector magnitude(vector x) { return (vector)((bits)x << 1 >> 1); }
INLINE vector choose(bits mask, vector yes, vector no) { return (vector)((mask & (bits)yes) | (~mask & (bits)no)); }

INLINE vector polynomial(vector x, const double *coefficients, int count) {
    vector sum = splat(coefficients[count - 1]);
#pragma GCC unroll 16
    for (int k = count - 2; k >= 0; k--) sum = sum * x + coefficients[k];
    return sum;
}

INLINE vector patched(vector result, bits covered, vector x, double (*function)(double)) {
    uint64_t all = ~(uint64_t)0;
    for (int k = 0; k < WIDTH; k++) all &= covered[k];
    if (__builtin_expect(all != 0, 1)) return result;
    for (int k = 0; k < WIDTH; k++)
        if (!covered[k]) result[k] = function(x[k]);
    return result;
}

/* exp(x) = 2^k exp(r), with |r| <= ln(2) / 2. Returns exp(r) - 1, and k in the place of an exponent. */
INLINE vector reduced_exp(vector x, bits *exponent) {
    static const double taylor[] = {1. / 2,      1. / 6,       1. / 24,       1. / 120,       1. / 720,
                                    1. / 5040,   1. / 40320,   1. / 362880,   1. / 3628800,   1. / 39916800,
                                    1. / 479001600, 1. / 6227020800};
    const vector rounded = x * 0x1.71547652b82fep0 + ROUNDER, k = rounded - ROUNDER;
    const vector r = (x - k * LN2[0]) - k * LN2[1];
    *exponent = (bits)rounded << 52;
    return r + r * r * polynomial(r, taylor, LENGTH(taylor));
}

INLINE vector vector_exp(vector x) {
    bits exponent;
    const vector near_one = 1 + reduced_exp(x, &exponent);
    return patched((vector)((bits)near_one + exponent), (bits)(magnitude(x) < 700), x, exp);
}

INLINE vector vector_expm1(vector x) {
    bits exponent;
    const vector rest = reduced_exp(x, &exponent), power = (vector)((bits)splat(1) + exponent);
    return patched(power * rest + (power - 1), (bits)(magnitude(x) < 700), x, expm1);
}

INLINE vector vector_tanh(vector x) {
    const vector size = magnitude(x), t = vector_expm1(-2 * choose((bits)(size > 30), splat(30), size));
    return (vector)((bits)magnitude(t / (t + 2)) | ((bits)x ^ (bits)size));
}

/* log(x) = k ln(2) + 2 atanh(s), where x = 2^k (1 + f) with 1 + f within a factor sqrt(2) of 1, and s = f / (2 + f). */
INLINE vector vector_log(vector x) {
    static const double series[] = {2. / 3,  2. / 5,  2. / 7,  2. / 9,  2. / 11,
                                    2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21};
    const bits one = (bits)splat(1), exponent = ((bits)x + (one - (bits)splat(0x1.6a09e667f3bcdp-1))) >> 52;
    const vector k = (vector)(exponent | (bits)splat(ROUNDER)) - (ROUNDER + 1023);
    const vector f = (vector)((bits)x - (exponent << 52) + one) - 1, s = f / (2 + f), z = s * s;
    const vector result = k * LN2[0] + (f - (s * (f - z * polynomial(z, series, LENGTH(series))) - k * LN2[1]));
    return patched(result, (bits)(x > 1e-300) & (bits)(x < 1e300), x, log);
}

/* The second term makes up for the rounding of 1 + x. */
INLINE vector vector_log1p(vector x) {
    const vector u = 1 + x;
    return patched(vector_log(u) + (x - (u - 1)) / u, (bits)(x > -1) & (bits)(x < 1e300), x, log1p);
}

INLINE vector vector_softplus(vector x) {
    return choose((bits)(x > 0), x, splat(0)) + vector_log1p(vector_exp(-magnitude(x)));
}

/* sin(x + quarters * pi / 2), from the sine or cosine of r = x - k pi / 2 with |r| <= pi / 4. */
INLINE vector shifted_sine(vector x, unsigned quarters, double (*function)(double)) {
    static const double odd[] = {-1. / 6,        1. / 120,        -1. / 5040,          1. / 362880,
                                 -1. / 39916800, 1. / 6227020800, -1. / 1307674368000, 1. / 355687428096000};
    static const double even[] = {-1. / 2,       1. / 24,        -1. / 720,         1. / 40320,
                                  -1. / 3628800, 1. / 479001600, -1. / 87178291200, 1. / 20922789888000};
    const vector rounded = x * 0x1.45f306dc9c883p-1 + ROUNDER, k = rounded - ROUNDER;
    const vector r = ((x - k * HALF_PI[0]) - k * HALF_PI[1]) - k * HALF_PI[2], z = r * r;
    const vector sine = r + r * z * polynomial(z, odd, LENGTH(odd)), cosine = 1 + z * polynomial(z, even, LENGTH(even));
    const bits quadrant = (bits)rounded + quarters;
    const vector result = (vector)((bits)choose(-(quadrant & 1), cosine, sine) ^ (quadrant >> 1 << 63));
    return patched(result, (bits)(magnitude(x) < 1e5), x, function);
}

INLINE vector vector_sin(vector x) { return shifted_sine(x, 0, sin); }
INLINE vector vector_cos(vector x) { return shifted_sine(x, 1, cos); }
