/* When to give the data file's free pages back to the file system. The compactor does it, between
 * its steps. */
#ifndef STORE_ENGINE_BACKGROUND_RECLAIM_H
#define STORE_ENGINE_BACKGROUND_RECLAIM_H

#include "store/engine/state.h"
#include "store/lmdb/holes.h"

/* Starts as zeros. */
struct reclaim {
    bool long_reader;   /* has held its snapshot through many transactions */
    bool awaits_reader; /* the disk is nearly full, and no step should add to what it keeps */

    struct holes holes;
    uint64_t held; /* the oldest snapshot */
    int64_t held_since;

    /* Of the last pass. */
    uint64_t oldest; /* snapshot, when it began */
    bool was_idle;   /* then */
    uint64_t kept;   /* unused bytes of the file that it could not give back */

    int64_t next_at; /* at the earliest */
    bool unsupported;
};

/* Frees some of what a full copy has left in the unused set of trees, or else punches holes for a
 * while, if enough has stayed free. Returns whether it did either. */
bool reclaim_step(struct reclaim *reclaim, struct store *store, bool idle);

#endif
