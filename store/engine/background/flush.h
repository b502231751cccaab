/* Moving memtables into the levels. The flush has a position in each table, which moves through the
 * names and wraps around at the end. Each step writes the cells that come next, from all the
 * memtables that have joined the flush. A memtable joins wherever the positions are, and is
 * finished when each has been round once. So a block that is rewritten gets the writes of the whole
 * buffer, and not of one memtable.
 *
 * 1. A step writes the newest cell that any joined memtable has for a name, so no older one can be
 *    written after it.
 * 2. Between steps the three tables may disagree, but only about names that the write buffer still
 *    has, and readers ask the buffer first.
 * 3. Writing a cell twice does no harm, so a replay may repeat effects that were flushed. */
#ifndef STORE_ENGINE_BACKGROUND_FLUSH_H
#define STORE_ENGINE_BACKGROUND_FLUSH_H

#include "store/levels/compaction.h"
#include "store/memtable/overlay.h"

#define FLUSH_BATCH_MAX 4096

/* All zeros has nothing joined. It can be copied, to go back to if a step fails. */
struct flush {
    size_t joined, finished; /* of the buffer's memtables, from the oldest */
    bool clear_first;
    struct flush_progress {
        uint32_t items[TABLE_COUNT], left[TABLE_COUNT];
        struct commit commit;
    } progress[MEMTABLES_MAX];
    struct name positions[TABLE_COUNT];
    size_t cells_a_page[TABLE_COUNT]; /* in the last batch */
};

/* What a step needs to work in. Starts as zeros. */
struct flush_workspace {
    struct compaction compaction;
    struct overlay overlay;
    struct cell cells[FLUSH_BATCH_MAX];
    char names[FLUSH_BATCH_MAX][RECORD_EXPIRY_KEY_SIZE];
};

/* Takes in the next memtable, which is sealed and completes `commit`. Errors: ENOMEM. */
enum store_status flush_join(struct flush *flush, struct memtable *memtable,
                             const struct commit *commit);

/* Writes about `pages` pages, or fewer if all that have joined are then finished. Errors are left
 * in the update's tables. */
void flush_step(struct flush *flush, const struct memtables *memtables, struct update *update,
                size_t pages, struct flush_workspace *space);

/* Forgets the memtables that are finished. */
void flush_retire(struct flush *flush);

/* The share of the oldest memtable that is left. */
double flush_share_left(const struct flush *flush);

#endif
