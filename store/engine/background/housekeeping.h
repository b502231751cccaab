/* The housekeeping thread: the chores that must be done on time whatever the others wait for. It
 * syncs for `durability nosync`, retires the journal, and looks out for other programs and for the
 * clock. */
#ifndef STORE_ENGINE_BACKGROUND_HOUSEKEEPING_H
#define STORE_ENGINE_BACKGROUND_HOUSEKEEPING_H

#include "store/engine/state.h"

/* Call housekeeping_stop() even if this fails. */
bool housekeeping_start(struct store *store);
void housekeeping_stop(struct store *store);

#endif
