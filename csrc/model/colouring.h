/* Groups of columns that one finite difference can serve together (Curtis, Powell and Reid, 1974). */
#ifndef SNLP_COLOURING_H
#define SNLP_COLOURING_H

#include <stdint.h>

/* Gives each column of a pattern, stored by rows, the lowest colour that no column sharing a row with it has. Returns
 * the number of colours, or -1 when memory runs out. */
int32_t snlp_colour_columns(int32_t rows, int32_t columns, const int64_t *start, const int32_t *index,
                            int32_t *colours);

#endif
