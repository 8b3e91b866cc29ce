/* Making panels, and passing on the columns that they delay. */
#ifndef SNLP_PANEL_H
#define SNLP_PANEL_H

#include "linalg/numeric/pivoting.h"

/* A new last panel of the chain, or NULL. */
snlp_panel *snlp_append_panel(snlp_arena *arena, snlp_chain *chain, int32_t f, int32_t order, int32_t columns);

/* Copies the columns that a child delayed to position `at` on. `rows` has the positions of the child's rest. */
void snlp_adopt_delayed(snlp_panel *panel, const snlp_panel *child, const int32_t *rows, int32_t at);

/* Sets up the elimination of a panel's leading columns in the worker's space. `spare` receives room for as many
 * positions as the panel has rows. False when memory runs out. */
bool snlp_begin_elimination(snlp_worker *worker, const snlp_panel *panel, int32_t columns, snlp_rule rule,
                            snlp_elimination *e, int32_t **spare);

/* Stores the inverses of the pivots that were taken, and counts them. */
void snlp_record_pivots(snlp_stored *stored, const snlp_elimination *e, snlp_tally *tally);

#endif
