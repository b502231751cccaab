/* The filter thread: puts new writes into the filter, and moves its frontier. */
#ifndef STORE_ENGINE_FILTER_THREAD_H
#define STORE_ENGINE_FILTER_THREAD_H

#include "store/engine/state.h"

/* Call filter_thread_stop() even if this fails. */
bool filter_thread_start(struct store *store);
void filter_thread_stop(struct store *store);

#endif
