/* The garbage collector: finds garbage, and has the writer remove it. It does all the reading
 * itself. While one round cannot take all that there is, its thread throttles the writer. */
#ifndef STORE_ENGINE_BACKGROUND_GC_H
#define STORE_ENGINE_BACKGROUND_GC_H

#include "store/engine/state.h"

/* Has gc_remove() called in a group, and returns that group's status once it has ended. */
typedef enum store_status gc_submit(struct gc *gc);

/* Returns NULL if memory ran out. */
struct gc *gc_create(struct store *store, gc_submit *submit);
void gc_destroy(struct gc *gc);

/* Takes a round for each kind of garbage. Returns how long to sleep, which is 0 if it is behind. */
int64_t gc_step(struct gc *gc);

/* Removes what the round has found, but spares a record that has been written since. */
void gc_remove(struct gc *gc, struct store_txn *txn);

/* Has a thread take the steps. Call gc_stop() even if this fails. */
bool gc_start(struct store *store);
void gc_stop(struct store *store);

#endif
