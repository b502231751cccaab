/* The rolling merge. A cursor for each table goes round and round its keys, and takes along
 * whatever the memtables that have joined hold for the pages that it passes. A memtable joins
 * wherever the cursors stand, and LMDB has all of it when each has been round once. So a page that
 * is copied gets the writes of the whole buffer, and not of one memtable.
 *
 * 1. Every slice takes the newest of a key's changes in all that have joined, so no older one can
 * be written after it.
 * 2. Between slices the tables disagree with each other, but only on keys that the buffer hides.
 * 3. The seal follows what a slice really changes, as a replay may give it the same effects again.
 */
#ifndef STORE_ENGINE_BACKGROUND_FLUSH_H
#define STORE_ENGINE_BACKGROUND_FLUSH_H

#include "store/levels/update.h"
#include "store/lmdb/read_ahead.h"
#include "store/memtable/overlay.h"

#define MERGE_BATCH 4096

/* All zeros has nothing joined. It can be copied, to go back to if a slice fails. */
struct merge {
    size_t joined, finished; /* of the buffer's memtables, from the oldest */
    bool clear_first;
    struct merge_progress {
        uint32_t items[TABLE_COUNT], left[TABLE_COUNT];
        struct commit commit;
    } progress[MEMTABLES_MAX];
    struct merge_cursor {
        size_t size;
        char key[STORE_NAME_MAX + 1];
    } cursors[TABLE_COUNT];
};

/* What a slice needs to work in. */
struct merge_space {
    struct read_ahead ahead;
    size_t density[TABLE_COUNT]; /* the changes that a page got in the last batch, less one */
    size_t stride;               /* from one change that is read ahead to the next */
    struct overlay overlay;
    struct change changes[MERGE_BATCH];
};

/* Takes in the next memtable, which is sealed and completes `commit`. Errors: ENOMEM. */
enum store_status merge_join(struct merge *merge, struct memtable *memtable,
                             const struct commit *commit);

/* Changes about `pages` pages, or fewer if all that have joined are then finished. Errors are left
 * in the update's tables. If `failed_table` is then TABLE_R, that may be done without. */
void merge_slice(struct merge *merge, const struct memtables *memtables, struct update *update,
                 size_t pages, struct merge_space *space, enum table *failed_table);

/* Forgets the memtables that are finished. */
void merge_retire(struct merge *merge);

/* How many changes the memtables that have joined hold. */
uint64_t merge_size(const struct merge *merge);

/* The share of the oldest memtable that is left. */
double merge_unmerged(const struct merge *merge);

#endif
