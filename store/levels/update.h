/* An update is an LMDB write transaction that also writes the checkpoint and the levels'
 * statistics. broomd changes the tables in no other way. */
#ifndef STORE_LEVELS_UPDATE_H
#define STORE_LEVELS_UPDATE_H

#include "store/levels/checkpoint.h"
#include "store/levels/stats.h"

/* The caller changes `stats` and `checkpoint` to match what it does to the tables. */
struct update {
    struct tables tables;
    struct level_stats stats;
    struct checkpoint checkpoint;
};

/* Begins on the set in use. The checkpoint gets `needs_repair` if another program may have written
 * since the last update. Always call update_commit() or tables_close() afterwards. */
bool update_begin(struct update *update, const struct database *database);

/* The same, but only to look: it takes a snapshot, which tables_end_read() ends. `update` starts as
 * {.tables.database = ...}, and may be used again. */
bool update_peek(struct update *update);

/* Returns false, having changed nothing, after any error. But if the status is STORE_EHALTED then
 * the outcome is unknown. */
bool update_commit(struct update *update);

#endif
