/* Random changes to a matrix, beside a dense copy, with each allocation failed in turn. */
#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "base/memory.h"
#include "check.h"
#include "sparsenlp.h"

enum { FIRST = 12, MOST = 80 };

typedef struct {
    int n;
    double a[MOST][MOST];
    snlp_updater *update;
    uint64_t seed;
} twin;

/* A call that runs out of memory has changed nothing, so that it can be made again. */
#define RETRY(call)                                           \
    do {                                                      \
        snlp_status status = call;                            \
        if (status == SNLP_OUT_OF_MEMORY) status = call;      \
        CHECK(status == SNLP_OK);                             \
    } while (0)

static void create(twin *t) {
    int64_t start[FIRST + 1] = {0};
    int32_t index[2 * FIRST];
    double values[2 * FIRST];
    int count = 0;
    t->n = FIRST;
    for (int j = 0; j < FIRST; start[++j] = count)
        for (int i = j; i < FIRST && i < j + 2; i++) {
            index[count] = i;
            values[count++] = t->a[i][j] = t->a[j][i] = i > j ? uniform(&t->seed) : j % 3 ? 4 : -4;
        }
    RETRY(snlp_updater_create(FIRST, start, index, values, &t->update));
}

static void erase(twin *t, int i) {
    RETRY(snlp_updater_delete(t->update, i));
    t->n--;
    memmove(t->a[i], t->a[i + 1], sizeof t->a[0] * (t->n - i));
    for (int k = 0; k < t->n; k++) memmove(&t->a[k][i], &t->a[k][i + 1], sizeof(double) * (t->n - i));
}

/* Every change keeps the diagonal dominant enough for its signs to give the inertia. */
static void change(twin *t) {
    int32_t index[MOST], count = 0, kind = below(&t->seed, 3);
    double values[MOST], dense[MOST] = {0}, sign = below(&t->seed, 2) ? 1 : -1;
    for (int i = 0; i < t->n; i++)
        if (!below(&t->seed, 5)) index[count] = i, values[count++] = dense[i] = 0.2 * uniform(&t->seed);
    if (kind == 0 && t->n > 3) {
        erase(t, below(&t->seed, t->n));
    } else if (kind == 1 && t->n < MOST - 1) {
        RETRY(snlp_updater_append(t->update, count, index, values, 5 * sign));
        dense[t->n] = 5 * sign;
        for (int i = 0; i <= t->n; i++) t->a[i][t->n] = t->a[t->n][i] = dense[i];
        t->n++;
    } else {
        RETRY(snlp_updater_rank_one(t->update, sign, count, index, values));
        for (int i = 0; i < t->n; i++)
            for (int j = 0; j < t->n; j++) t->a[i][j] += sign * dense[i] * dense[j];
    }
}

static void compare(twin *t) {
    double x[MOST], error;
    snlp_inertia inertia;
    int negative = 0;
    for (int i = 0; i < t->n; i++) x[i] = i + 1, negative += t->a[i][i] < 0;
    RETRY(snlp_updater_inertia(t->update, &inertia));
    CHECK(snlp_updater_order(t->update) == t->n);
    CHECK(inertia.negative == negative && inertia.positive == t->n - negative && inertia.zero == 0);
    RETRY(snlp_updater_solve(t->update, 1, x, &error));
    CHECK(error < 1e-13);
    for (int i = 0; i < t->n; i++) {
        double residual = i + 1;
        for (int j = 0; j < t->n; j++) residual -= t->a[i][j] * x[j];
        CHECK(fabs(residual) < 1e-11);
    }
}

static void pass_through_a_singular_matrix(twin *t) {
    snlp_inertia inertia;
    RETRY(snlp_updater_append(t->update, 0, NULL, NULL, 0));
    RETRY(snlp_updater_inertia(t->update, &inertia));
    CHECK(inertia.zero == 1);
    RETRY(snlp_updater_delete(t->update, t->n));
}

static void run(int changes, uint64_t seed) {
    static twin t;
    t = (twin){.seed = seed};
    create(&t);
    for (int k = 0; k < changes; k++) {
        change(&t);
        if (k == 9) pass_through_a_singular_matrix(&t);
        compare(&t);
    }
    snlp_updater_free(t.update);
}

static void refuses_bad_arguments(void) {
    static twin t;
    create(&t);
    int32_t beyond[] = {FIRST}, unsorted[] = {2, 1}, sorted[] = {1, 2};
    double ones[] = {1, 1}, broken[FIRST] = {1, NAN};
    CHECK(snlp_updater_append(t.update, 1, beyond, ones, 1) == SNLP_BAD_ARGUMENT);
    CHECK(snlp_updater_append(t.update, 2, unsorted, ones, 1) == SNLP_BAD_PATTERN);
    CHECK(snlp_updater_append(t.update, 2, sorted, broken, 1) == SNLP_NOT_FINITE);
    CHECK(snlp_updater_append(t.update, 2, NULL, ones, 1) == SNLP_BAD_ARGUMENT);
    CHECK(snlp_updater_rank_one(t.update, NAN, 2, sorted, ones) == SNLP_NOT_FINITE);
    CHECK(snlp_updater_delete(t.update, FIRST) == SNLP_BAD_ARGUMENT);
    CHECK(snlp_updater_delete(NULL, 0) == SNLP_BAD_ARGUMENT);
    CHECK(snlp_updater_solve(t.update, 1, broken, NULL) == SNLP_NOT_FINITE);
    compare(&t);
    snlp_updater_free(t.update);
}

int main(void) {
    refuses_bad_arguments();
    run(400, 1);
    for (int64_t allowed = 0;; allowed++) {
        snlp_fail_allocation_after(allowed);
        run(25, 2);
        if (snlp_fail_allocation_after(-1) >= 0) return 0;
    }
}
