#include "model/special.h"

#include <math.h>
#include <stdint.h>

/* From here on the asymptotic series of the polygamma functions reach full precision, for orders up to MOST_ORDER. */
static const double SERIES_BEGINS = 30;
enum { MOST_ORDER = 12 };
/* The recurrence takes a step for each unit, so it is not begun further left. */
static const double FURTHEST_LEFT = -1e4;
/* Beyond this, erfc underflows. */
static const double FAR_TAIL = -35;

double snlp_polygamma(double order, double x) {
    static const double bernoulli[] = {1. / 6, -1. / 30, 1. / 42, -1. / 30, 5. / 66,
                                       -691. / 2730, 7. / 6, -3617. / 510};
    if (!(order >= 0 && order <= MOST_ORDER && x > FURTHEST_LEFT) || (x <= 0 && x == floor(x))) return NAN;
    const int n = (int)order;
    double steps = 0, factorial = 1;
    for (int k = 2; k <= n; k++) factorial *= k;
    for (; x < SERIES_BEGINS; x++) steps += n ? pow(x, -n - 1) : 1 / x;
    /* The Euler-Maclaurin sum of x^-(n + 1) + (x + 1)^-(n + 1) + ... */
    const double power = pow(x, -n);
    double tail = (n ? power / n : -log(x)) + power / (2 * x), factor = power * (n + 1) / (2 * x * x);
    for (int k = 1; k <= (int)(sizeof bernoulli / sizeof *bernoulli); k++) {
        tail += bernoulli[k - 1] * factor;
        factor *= (n + 2 * k) * (n + 2 * k + 1.0) / ((2 * k + 1) * (2 * k + 2) * x * x);
    }
    return (n % 2 ? factorial : -factorial) * (steps + tail);
}

double snlp_log_ndtr(double x) {
    if (x > 0) return log1p(-0.5 * erfc(x * M_SQRT1_2));
    if (!(x < FAR_TAIL)) return log(0.5 * erfc(-x * M_SQRT1_2));
    double series = 0, term = 1;
    for (int k = 1; k <= 8; k++) series += term *= -(2 * k - 1) / (x * x);
    return -0.5 * x * x - log(-x) - 0.5 * log(2 * M_PI) + log1p(series);
}

double snlp_table_interval(const double *table, double x) {
    int64_t low = 0, high = (int64_t)table[0] - 1;
    while (high - low > 1) {
        const int64_t middle = (low + high) / 2;
        if (table[1 + middle] <= x) low = middle;
        else high = middle;
    }
    return isnan(x) ? x : (double)low;
}

double snlp_table_entry(const double *table, double position) {
    return isnan(position) ? position : table[1 + (int64_t)fmin(fmax(position, 0), table[0] - 1)];
}
