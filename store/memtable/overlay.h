/* What memtables do to one table, key by key in its order. Of one key's changes the newest wins. */
#ifndef STORE_MEMTABLE_OVERLAY_H
#define STORE_MEMTABLE_OVERLAY_H

#include "store/memtable/index.h"
#include "store/memtable/memtables.h"

struct overlay_source {
    const struct memtable *memtable;
    struct ordering *ordering;
    uint32_t at, passed;
    uint32_t clear;         /* the entries before this offset do not count */
    struct store_bytes key; /* of the item at `at`, if there is one */
    char scratch[RECORD_EXPIRY_KEY_SIZE];
};

/* Belongs to one thread, and must not be moved. */
struct overlay {
    enum table table;
    uint64_t version;
    bool cleared; /* nothing in LMDB's table counts */
    size_t count;
    struct overlay_source sources[2 * MEMTABLES_MAX];
};

struct change {
    const struct entry *entry;     /* NULL if the key has only changes that do not count */
    bool present;                  /* after it */
    struct store_bytes key, value; /* the key may lie in `scratch` */
    char scratch[RECORD_EXPIRY_KEY_SIZE];
};

/* Shows the changes up to `version` in memtables that are oldest first. It must seek before it
 * steps, and be closed even if this fails. Errors: as of index_hold(). */
enum store_status overlay_open(struct overlay *overlay, struct memtable *const *memtables,
                               size_t count, enum table table, uint64_t version, bool nonblocking);
void overlay_close(struct overlay *overlay);

/* Goes to just before the first key that is not below this one. */
void overlay_seek(struct overlay *overlay, struct store_bytes key);

/* Returns false at the end. */
bool overlay_next(struct overlay *overlay, struct change *change);

/* How many of a memtable's items the steps have passed. */
uint32_t overlay_passed(const struct overlay *overlay, const struct memtable *memtable);

#endif
