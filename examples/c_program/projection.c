/* A program without Python: finds the point of the plane x + y + z = 3 that is nearest to (1, 2, 3).
 * `make lib` builds the library, and this program with it.
 */
#include <sparsenlp.h>
#include <stdio.h>

int main(void) {
    /* The lower triangle of the KKT matrix [I a; a' 0], by columns, and the right-hand side. */
    const int64_t start[] = {0, 2, 4, 6, 6};
    const int32_t index[] = {0, 3, 1, 3, 2, 3};
    const double values[] = {1, 1, 1, 1, 1, 1};
    double x[] = {1, 2, 3, 3};

    snlp_symbolic *symbolic = NULL;
    snlp_factor *factor = NULL;
    snlp_inertia inertia = {0, 0, 0};
    snlp_status status = snlp_analyze(4, start, index, values, NULL, &symbolic);
    if (!status) status = snlp_factor_create(symbolic, &factor);
    if (!status) status = snlp_refactor(factor, values);
    if (!status) status = snlp_factor_inertia(factor, &inertia);
    if (!status) status = snlp_solve_refined(factor, 1, x, 0, NULL);
    snlp_factor_free(factor);
    snlp_symbolic_free(symbolic);
    if (status) {
        fprintf(stderr, "projection: %s\n", snlp_status_message(status));
        return 1;
    }
    printf("inertia (%d, %d, %d)\n", (int)inertia.positive, (int)inertia.negative, (int)inertia.zero);
    printf("point (%g, %g, %g), multiplier %g\n", x[0], x[1], x[2], x[3]);
    return 0;
}
