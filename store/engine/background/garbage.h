/* Finding garbage: expired keys, the keys of flushed databases and the members of deleted
 * collections. A round finds some of one kind, inside a command that may wait. */
#ifndef STORE_ENGINE_BACKGROUND_GARBAGE_H
#define STORE_ENGINE_BACKGROUND_GARBAGE_H

#include "store/engine/write/write.h"

#define GARBAGE_ROUND_MAX 8192 /* records */

/* Everything before these has been dealt with. They spare each round a walk over the last one's
 * deletes. All zeros is the start. */
struct garbage_cursors {
    char expiry[RECORD_EXPIRY_KEY_SIZE];
    uint64_t orphan;
    struct store_position member; /* a whole name, in that orphan */
    uint64_t keyspace;
    struct store_position key; /* a whole name, in that keyspace */

    /* The expiry table has this many entries from `expiry` up to `counted`. It may say too many
     * where a client has written over an expired key, until a round finds no more. */
    uint64_t expired;
    char counted[RECORD_EXPIRY_KEY_SIZE];
};

struct garbage {
    struct store_txn *txn;      /* the caller sets this, and leaves the rest zero */
    struct old_record *records; /* each owns its key */
    size_t count, bytes;
};

/* Each adds to the records and moves its cursors past them. Returns whether there may be more. */
typedef bool garbage_finder(struct garbage *garbage, struct garbage_cursors *cursors);
bool garbage_find_expired(struct garbage *garbage, struct garbage_cursors *cursors);
bool garbage_find_flushed(struct garbage *garbage, struct garbage_cursors *cursors);
bool garbage_find_orphaned(struct garbage *garbage, struct garbage_cursors *cursors);

/* Frees the records. */
void garbage_clear(struct garbage *garbage);

#endif
