#include "methods/optimality.h"

#include <math.h>

#include "methods/scalars.h"

void snlp_optimality(const snlp_entries *p, double stake, double leeway, snlp_errors *errors) {
    snlp_errors e = *errors;
    double values = 0, multipliers = 0; /* each stays zero unless it meets a NaN or an infinity */
    for (int64_t k = 0; k < p->count; k++) {
        double value = p->value[k], multiplier = p->sign * p->multiplier[k], size = p->size[k];
        double below = value - p->lower[k], above = p->upper[k] - value;
        double miss = -lesser(below, above), room = multiplier > 0 ? above : below, force = fabs(multiplier);
        values += 0 * value;
        multipliers += 0 * multiplier;
        if (miss > e.violation * size) e.violation = miss / size;
        e.miss = greater(e.miss, miss);

        if (p->lower[k] < p->upper[k] && force > e.stationarity * p->price[k]) {
            double work = force * (room - p->noise[k]), worth = leeway * greater(stake, force * size);
            if (work > e.stationarity * worth) e.stationarity = lesser(force / p->price[k], work / worth);
        }
        if (room < size || p->lower[k] == p->upper[k]) {
            e.gap += force * fabs(room);
            e.clear_gap += force * greater(0, fabs(room) - p->noise[k]);
        } else {
            e.slope += force * size;
        }
    }
    if (values != 0) e.violation = e.miss = INFINITY;
    if (values != 0 || multipliers != 0) e.stationarity = e.gap = e.clear_gap = INFINITY;
    *errors = e;
}
