/* When to give the data file's free pages back to the file system. The compactor does it, between
 * its steps. */
#ifndef STORE_ENGINE_BACKGROUND_RECLAIM_H
#define STORE_ENGINE_BACKGROUND_RECLAIM_H

#include "store/engine/state.h"
#include "store/lmdb/holes.h"

/* Starts as zeros. */
struct reclaim {
    bool long_reader; /* has held its snapshot through many transactions */

    struct holes holes;

    /* Of the last pass. */
    uint64_t oldest; /* snapshot, when it began */
    bool was_idle;   /* then */
    uint64_t kept;   /* unused bytes of the file that it could not give back */

    int64_t next_at; /* at the earliest */
    bool unsupported;
};

/* Punches holes for a while, if enough has stayed free. Returns whether it did. */
bool reclaim_step(struct reclaim *reclaim, struct store *store, bool idle);

#endif
