/* Writes a new database from an old one and some amendments, and puts it in place atomically. */
#ifndef STORE_OFFLINE_REVISION_H
#define STORE_OFFLINE_REVISION_H

#include "store/base/sorter.h"
#include "store/offline/rebuild.h"
#include "store/offline/snapshot.h"

struct revision {
    const struct task *task;
    struct snapshot *old;      /* or NULL */
    struct sorter *amendments; /* finished, or NULL. Of those of one name, the last counts */
    bool drop_damaged;         /* otherwise a damaged record fails the revision */
    enum rebuild_kinship kinship;

    /* Afterwards. */
    uint64_t keys;       /* in the new database */
    uint64_t dropped;    /* damaged blocks and long records */
    uint64_t superseded; /* amendments */
};

/* The task for a revision that adds nothing. max_db_size limits what is added, so data that is
 * there already must fit whatever the setting is now: a daemon may have been given more while it
 * ran. */
struct task revision_task(struct snapshot *old, const struct task *task);

/* The caller holds the lock on `destination`. Closes the old snapshot, even if it fails, because a
 * file cannot be replaced while it has a reader. */
bool revision_write(struct revision *revision, const char *destination, struct store_error *error);

#endif
