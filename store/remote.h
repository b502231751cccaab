/* One thread's window on R: a range of ids, copied out of a snapshot that is let go at once. */
#ifndef STORE_REMOTE_H
#define STORE_REMOTE_H

#include "store/changes.h"
#include "store/database.h"

struct id_list {
    broom_id *ids;
    size_t count;
    size_t capacity;
};

struct remote {
    const struct database *database;
    MDB_txn *txn;         /* reset between reads */
    uint64_t first, last; /* high words */
    uint64_t version;     /* of the snapshot; 0 if the range has not been read */
    struct id_list stored, members;
};

/* These return LMDB results. Ids that are malformed or out of order are MDB_CORRUPTED. */
int remote_open(struct remote *remote, const struct database *database);

/* Reads [first, last] into `stored`. */
int remote_fetch(struct remote *remote);

/* Checks the seal's ranges from `first` to `last` against their digests. */
int remote_verify(struct remote *remote, unsigned first, unsigned last);

/* Lists in `members` the ids of [first, last] that the filter holds: the stored ones, corrected by
 * a group in flight, if there is one. */
int remote_overlay(struct remote *remote, const struct changes *pending, uint64_t first,
                   uint64_t last);

void remote_close(struct remote *remote);

#endif
