/* The merger thread: decides when to move the write buffer into LMDB, and commits each slice. */
#ifndef STORE_ENGINE_BACKGROUND_COMPACTOR_H
#define STORE_ENGINE_BACKGROUND_COMPACTOR_H

#include "store/engine/state.h"

/* Call merger_stop() even if this fails. */
bool merger_start(struct store *store);
void merger_stop(struct store *store);

#endif
