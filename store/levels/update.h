/* A write transaction that keeps the seal and the checkpoint. Every one of ours is such. */
#ifndef STORE_LEVELS_UPDATE_H
#define STORE_LEVELS_UPDATE_H

#include "store/levels/checkpoint.h"
#include "store/levels/seal.h"

/* The caller changes `seal` and `checkpoint` to match what it does to the tables. */
struct update {
    struct tables tables;
    struct seal seal;
    struct checkpoint checkpoint;
};

/* Begins on the set in use. The checkpoint is `doubted` if the seal is not current. A file that has
 * no checkpoint gets `first`; if that is NULL, it is damaged. Always call update_commit() or
 * tables_close() afterwards. */
bool update_begin(struct update *update, const struct database *database,
                  const struct checkpoint *first);

/* Returns false, having changed nothing, after any error. But if the status is STORE_EHALTED then
 * the outcome is unknown. */
bool update_commit(struct update *update);

#endif
