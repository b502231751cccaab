/* A memtable's entries in the order of one table's keys. Writes pay nothing for this: whoever first
 * needs an order sorts the entries that have come since it was last needed.
 *
 * An item is an entry's change to one key of the table. Every put or delete is one for D; one that
 * adds or removes a record is one for R; one that changes an expiry time is one for the old time,
 * and one for the new. Overwritten entries are listed too, and so are those that were rolled back
 * after they were sorted. The items of one key stand oldest first. */
#ifndef STORE_MEMTABLE_INDEX_H
#define STORE_MEMTABLE_INDEX_H

#include "store/memtable/memtable.h"

/* An item is its entry's offset, with this added if it stands for the old expiry time. */
#define ITEM_OLD_EXPIRY 1U

static inline uint32_t item_offset(uint32_t item)
{
    return item & ~ITEM_OLD_EXPIRY;
}

/* The item's key in the table, which may be built in `scratch`. */
static inline struct store_bytes item_key(const struct memtable *memtable, enum table table,
                                          uint32_t item, char scratch[RECORD_EXPIRY_KEY_SIZE])
{
    const struct entry *entry = memtable_at(memtable, item_offset(item));
    if (table == TABLE_D)
        return effect_name(entry->effect);
    if (table == TABLE_R)
        return record_id_encode(entry->id, scratch);
    struct effect effect = effect_read(entry->effect);
    return record_expiry_encode(
        item & ITEM_OLD_EXPIRY ? effect.old_expires : effect_expires(&effect), entry->id, scratch);
}

/* Gives two orderings to release, either of which may be NULL, that between them hold every item.
 * Errors: ENOMEM; if `nonblocking`, STORE_WOULD_BLOCK in place of a long sort or a wait. */
enum store_status index_hold(struct memtable *memtable, enum table table, bool nonblocking,
                             struct ordering *orderings[2]);

/* The number of the first item from `first` on whose key is not below `key`. */
uint32_t index_seek(const struct memtable *memtable, enum table table,
                    const struct ordering *ordering, uint32_t first, struct store_bytes key);

/* The same for the first whose key is above it. */
uint32_t index_seek_past(const struct memtable *memtable, enum table table,
                         const struct ordering *ordering, uint32_t first, struct store_bytes key);

#endif
