/* The compactor thread: decides when to move the write buffer into LMDB, and commits each slice. */
#ifndef STORE_ENGINE_BACKGROUND_COMPACTOR_H
#define STORE_ENGINE_BACKGROUND_COMPACTOR_H

#include "store/engine/state.h"

/* Call compactor_stop() even if this fails. */
bool compactor_start(struct store *store);
void compactor_stop(struct store *store);

#endif
