/* A store without its threads. The caller does their work, by calling group_begin() and
 * group_commit(), filter_sync_follow() and filter_sync_sweep(), compactor_step(), and gc_step(). */
#ifndef STORE_ENGINE_ASSEMBLY_H
#define STORE_ENGINE_ASSEMBLY_H

#include "store/store.h"

/* All that store_open() does before it starts them. */
struct store *store_assemble(const struct store_options *options, struct store_error *error);

/* Frees it and writes nothing, so the directory is left as a kill would leave it. */
void store_dismantle(struct store *store);

#endif
