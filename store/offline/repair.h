/* Rebuilds R, the expiry table and the collections' counts, and drops members that no collection
 * has. */
#ifndef STORE_OFFLINE_REPAIR_H
#define STORE_OFFLINE_REPAIR_H

#include "store/offline/rebuild.h"

/* Fails at a damaged record unless told to drop it. */
bool repair_database(const struct task *task, bool drop_damaged, struct rebuild_result *result,
                     struct store_error *error);

#endif
