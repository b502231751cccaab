/* The register of watched ids. A watch is registered before its key is read, and a commit marks
 * watches only after it has become visible, so no write can slip between the two. */
#ifndef STORE_ENGINE_WRITE_WATCH_H
#define STORE_ENGINE_WRITE_WATCH_H

#include "store/base/database_table.h"
#include "store/memtable/memtables.h"

struct watches;

/* Returns NULL if memory ran out. */
struct watches *watches_create(void);
void watches_destroy(struct watches *watches);

/* Marks the watches on the entries from `walk` on, which a group has just committed. */
void watches_touch(struct watches *watches, struct entry_walk walk);
void watches_touch_all(struct watches *watches);

/* Moves the watches of a database that has been flushed to their keys' new ids, and marks those
 * whose keys existed. */
void watches_rename(struct watches *watches, const struct secret *secret,
                    const struct database_table *table);

#endif
