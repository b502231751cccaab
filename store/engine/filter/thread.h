/* The sweeper thread: puts new writes into the filter, and moves its frontier. */
#ifndef STORE_ENGINE_FILTER_THREAD_H
#define STORE_ENGINE_FILTER_THREAD_H

#include "store/engine/state.h"

/* Call sweeper_stop() even if this fails. */
bool sweeper_start(struct store *store);
void sweeper_stop(struct store *store);

#endif
