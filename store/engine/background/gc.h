/* The garbage collector's thread: finds garbage, and has the writer remove it. It does all the
 * reading itself. While one round cannot take all that there is, it throttles the writer. */
#ifndef STORE_ENGINE_BACKGROUND_GC_H
#define STORE_ENGINE_BACKGROUND_GC_H

#include "store/engine/state.h"

/* Call gc_stop() even if this fails. */
bool gc_start(struct store *store);
void gc_stop(struct store *store);

#endif
