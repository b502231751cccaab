/* Commits that a full copy is about to replace may have been acknowledged, so they are first
 * written to the data directory as commands that `broomd import` reads. */
#ifndef SERVER_REPLICATION_DISCARDS_H
#define SERVER_REPLICATION_DISCARDS_H

#include <limits.h>

#include "store/replica/replica.h"

struct discards {
    struct store *store; /* which must be taking no commits */
    const char *directory;
    uint64_t shared; /* the last commit that is kept; 0 if none is */

    /* Called often. Returns false to give up. */
    bool (*proceed)(void *context);
    void *context;

    char path[PATH_MAX]; /* of the file that was written */
};

/* If the journal cannot tell what they wrote, the file is an export of all the data. It appears
 * only once it is whole and on disk. */
bool discards_save(struct discards *discards, struct store_error *error);

#endif
