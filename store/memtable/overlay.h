/* What memtables do to one table, as a cursor. Of one name's changes the newest wins. */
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

/* In D its cells are CELL_RECORDs, whose names last as the memtables do. */
struct overlay {
    struct cursor cursor;
    const struct entry *entry; /* that the cell comes from; NULL for a CELL_NONE */
    char name[RECORD_EXPIRY_KEY_SIZE];

    enum table table;
    uint64_t version;
    bool cleared; /* nothing in the table's levels counts */
    size_t count;
    struct overlay_source sources[2 * MEMTABLES_MAX];
};

/* Shows the changes up to `version` in memtables that are oldest first. Close it even if this
 * fails. Errors: as of index_hold(). */
enum store_status overlay_open(struct overlay *overlay, struct memtable *const *memtables,
                               size_t count, enum table table, uint64_t version, bool nonblocking);
void overlay_close(struct overlay *overlay);

/* How many of a memtable's items it has come to. */
uint32_t overlay_passed(const struct overlay *overlay, const struct memtable *memtable);

#endif
