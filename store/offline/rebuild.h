/* Writes a new database from an old one and some changes, and puts it in place atomically. So one
 * that fails or is killed leaves the directory as it was. */
#ifndef STORE_OFFLINE_REBUILD_H
#define STORE_OFFLINE_REBUILD_H

#include "store/base/sorter.h"
#include "store/offline/snapshot.h"

/* It decides what replicas make of the result. */
enum rebuild_mode {
    REBUILD_COPY,    /* the same data, so it can carry on as one of them */
    REBUILD_IMPORT,  /* one commit later, which they get by a full copy */
    REBUILD_REPAIR,  /* it may lack what they have */
    REBUILD_SALVAGE, /* a repair that drops damaged records, which fail any other rebuild */
};

struct rebuild_input {
    struct snapshot *old;   /* or NULL, in an import */
    struct sorter *changes; /* finished, or NULL. Of those of one name, the last counts */
};

struct rebuild_result {
    uint64_t keys;       /* in the new database */
    uint64_t dropped;    /* damaged blocks and long records */
    uint64_t superseded; /* changes */
};

/* The caller holds the lock on `destination`. Closes the old snapshot, even if it fails, because a
 * file cannot be replaced while it has a reader. */
bool rebuild_run(const struct task *task, struct rebuild_input input, enum rebuild_mode mode,
                 const char *destination, struct rebuild_result *result, struct store_error *error);

#endif
