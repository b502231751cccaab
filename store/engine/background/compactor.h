/* The compactor: decides when to flush the write buffer, compact the levels and give disk back, and
 * commits each step. */
#ifndef STORE_ENGINE_BACKGROUND_COMPACTOR_H
#define STORE_ENGINE_BACKGROUND_COMPACTOR_H

#include "store/engine/state.h"

/* Returns NULL if memory ran out. */
struct compactor *compactor_create(struct store *store);
void compactor_destroy(struct compactor *compactor);

/* Takes one step, if any is due. Returns how long to sleep before the next. */
int64_t compactor_step(struct compactor *compactor);

/* Has a thread take the steps, until background_stop(). */
bool compactor_start(struct store *store);

#endif
