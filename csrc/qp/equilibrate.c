#include <math.h>

#include "qp/qp.h"

enum { PASSES = 8 };

void snlp_qp_equilibrate(const snlp_qp *qp, double *scale, double *largest) {
    int32_t order = qp->n + qp->m;
    for (int32_t i = 0; i < order; i++) scale[i] = 1;
    for (int pass = 0, changed = 1; pass < PASSES && changed; pass++) {
        for (int32_t i = 0; i < order; i++) largest[i] = 0;
        for (int32_t j = 0; j < qp->n; j++)
            for (int64_t p = qp->start[j]; p < qp->start[j + 1]; p++) {
                int32_t i = qp->index[p];
                double entry = fabs(qp->values[p]) * scale[i] * scale[j];
                if (entry > largest[i]) largest[i] = entry;
                if (entry > largest[j]) largest[j] = entry;
            }
        changed = 0;
        for (int32_t i = 0; i < order; i++) {
            int exponent = largest[i] > 0 ? ilogb(largest[i]) / 2 : 0;
            double limit = i < qp->n ? 0x1p20 : 0x1p60;
            scale[i] = fmin(fmax(ldexp(scale[i], -exponent), 1 / limit), limit);
            changed |= exponent != 0;
        }
    }
}
