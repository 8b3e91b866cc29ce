/* Defines the table KERNELS, for vectors of WIDTH numbers and functions with the attribute TARGET. */
#include "linalg/kernels/vector.h"

#include "linalg/kernels/assemble.h"
#include "linalg/kernels/column.h"
#include "linalg/kernels/residual.h"
#include "linalg/kernels/small_front.h"
#include "linalg/kernels/sweeps.h"
#include "linalg/kernels/update.h"

#include "linalg/kernels/invert.h"

const snlp_kernels KERNELS = {
    .small_front = small_front,
    .update = update,
    .update_rows = UPDATE_ROWS,
    .substitute = substitute,
    .extend_add = extend_add,
    .reduce_column = reduce_column,
    .combine = combine,
    .scale_entries = scale_entries,
    .mark_leading = mark_leading,
    .draw_sample = draw_sample,
    .sample_is_below = sample_is_below,
    .multiply_with_noise = multiply_with_noise,
    .invert_panel = invert_panel,
    .sweeps = {{forward_columns, backward_columns, forward_panel, backward_panel, divide, residual},
               {forward_columns_lanes, backward_columns_lanes, forward_panel_lanes, backward_panel_lanes, divide_lanes,
                residual_lanes}},
};
