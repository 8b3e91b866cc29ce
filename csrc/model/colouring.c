#include "model/colouring.h"

#include "model/pattern.h"

int32_t snlp_colour_columns(int32_t rows, int32_t columns, const int64_t *start, const int32_t *index,
                            int32_t *colours) {
    const snlp_lines by_rows = {rows, (int64_t *)start, {(int32_t *)index, start[rows], start[rows]}};
    snlp_lines by_columns = {0};
    int32_t *origin = NULL, *barred_for = SNLP_ZEROS(int32_t, columns); /* by colour: a column plus one */
    int32_t count = barred_for && snlp_lines_transpose(&by_rows, NULL, columns, &by_columns, &origin) ? 0 : -1;
    for (int32_t j = 0; count >= 0 && j < columns; j++) {
        for (int64_t at = by_columns.start[j]; at < by_columns.start[j + 1]; at++)
            for (int64_t earlier = start[by_columns.index.items[at]]; earlier < origin[at]; earlier++)
                barred_for[colours[index[earlier]]] = j + 1;
        for (colours[j] = 0; barred_for[colours[j]] == j + 1;) colours[j]++;
        if (colours[j] == count) count++;
    }
    snlp_lines_free(&by_columns);
    snlp_release(origin);
    snlp_release(barred_for);
    return count;
}
