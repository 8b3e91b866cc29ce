/* A library of imported functions. It declares only the leading fields of the interface's two structures. */
#include <math.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    int n, nr, *at;
    double *ra;
    const char **sa;
    double *derivs, *hes;
    char *dig;
    void *funcinfo, *exports, *internal[2];
    const char *error;
} arglist;

typedef struct exports {
    FILE *errors;
    void (*add)(const char *, double (*)(arglist *), int type, int arguments, void *info, struct exports *);
} exports;

/* a^2 b + sin(b c) */
static double mix(arglist *al) {
    const double a = al->ra[0], b = al->ra[1], c = al->ra[2], s = sin(b * c), k = cos(b * c);
    const double first[] = {2 * a * b, a * a + c * k, b * k};
    const double second[] = {2 * b, 2 * a, -c * c * s, 0, k - b * c * s, -b * b * s};
    if (al->derivs) memcpy(al->derivs, first, sizeof first);
    if (al->hes) memcpy(al->hes, second, sizeof second);
    return a * a * b + s;
}

/* The factor in funcinfo times the logarithm. */
static double scaled_log(arglist *al) {
    const double x = al->ra[0], factor = *(double *)al->funcinfo;
    if (x <= 0) return al->error = "the argument must be positive", 1e9;
    if (al->derivs) al->derivs[0] = factor / x;
    if (al->hes) al->hes[0] = -factor / (x * x);
    return factor * log(x);
}

/* The one number, to the power of the strings' total length. */
static double by_name(arglist *al) {
    double x = 0, p = 0;
    for (int k = 0; k < al->n; k++)
        if (al->at[k] >= 0) x = al->ra[al->at[k]];
        else p += (double)strlen(al->sa[-1 - al->at[k]]);
    if (al->derivs) al->derivs[0] = p * pow(x, p - 1);
    if (al->hes) al->hes[0] = p * (p - 1) * pow(x, p - 2);
    return pow(x, p);
}

static double first_order(arglist *al) {
    if (al->derivs) al->derivs[0] = sinh(al->ra[0]);
    if (al->hes) al->error = "\"no second derivatives";
    return cosh(al->ra[0]);
}

void funcadd_ASL(exports *host) {
    static double three = 3;
    host->add("mix", mix, 0, 3, NULL, host);
    host->add("scaled_log", scaled_log, 0, 1, &three, host);
    host->add("by_name", by_name, 1, -3, NULL, host);
    host->add("first_order", first_order, 0, 1, NULL, host);
}
