/* The reaper thread: finds expired keys and the members of deleted collections, and has the writer
 * remove them. It does all the reading itself. */
#ifndef STORE_ENGINE_BACKGROUND_GC_H
#define STORE_ENGINE_BACKGROUND_GC_H

#include "store/engine/state.h"

/* Call reaper_stop() even if this fails. */
bool reaper_start(struct store *store);
void reaper_stop(struct store *store);

#endif
