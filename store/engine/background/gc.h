/* The garbage collector's thread: finds expired keys and the members of deleted collections, and
 * has the writer remove them. It does all the reading itself. */
#ifndef STORE_ENGINE_BACKGROUND_GC_H
#define STORE_ENGINE_BACKGROUND_GC_H

#include "store/engine/state.h"

/* Call gc_stop() even if this fails. */
bool gc_start(struct store *store);
void gc_stop(struct store *store);

#endif
