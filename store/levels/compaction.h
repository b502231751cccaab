/* Moving cells down the levels. A flush and a compaction are the same move: a range of names is
 * merged into one level and removed from those above it, in one transaction, so no reader sees a
 * change. A flush brings new cells along.
 *
 * The middle level may hold 1/11 as many cells as the bottom one, and the top 1/121. A level that
 * has more is compacted from where its last compaction ended, wrapping around at the last name.
 *
 * A damaged block stays where it is, and nothing moves into it, out of it or past it. The step that
 * finds one fails, and later steps leave that range to the levels above. */
#ifndef STORE_LEVELS_COMPACTION_H
#define STORE_LEVELS_COMPACTION_H

#include "store/levels/level_writer.h"
#include "store/levels/update.h"

/* Starts as zeros. Errors are left in the update's tables. */
struct compaction {
    /* The caller sets these. */
    uint64_t small_size;    /* a table of up to this many bytes keeps to its bottom level */
    size_t batch_pages_max; /* that one flush of cells may rewrite, for want of disk */
    enum {
        TOMBSTONES_IN_TURN, /* they go down with all other cells */
        TOMBSTONES_MANY,    /* they are worth a compaction of their own if there are many */
        TOMBSTONES_ALL,
    } tombstones;
    bool spares_bottom; /* a long reader would keep whatever is rewritten, so upper levels grow */

    /* After a step that failed with STORE_ECORRUPT. */
    enum table failed_table;
    bool found_damage; /* and will go around it from now on */

    struct table_compaction {
        struct rolling_cursor {
            struct name next;
            bool moved;         /* anything, in this round */
            bool blocked;       /* by damage: the last round moved nothing */
        } cursors[LEVEL_COUNT]; /* the last is for moves from every level to the bottom */
        struct name_range damaged[LEVEL_COUNT]; /* each spans all that is known in its level */
        struct name push_first, push_last;
    } tables[TABLE_COUNT];

    struct levels_cursor input;
    struct level_writer writer;
};

/* Writes cells that ascend and are newer than all in the levels. In D they are tombstones and
 * CELL_RECORDs, and it changes them. Returns how many pages that took. */
size_t compaction_flush(struct compaction *compaction, struct update *update, enum table table,
                        struct cell *cells, size_t count);

/* Asks for a range to be moved to the bottom, which drops its tombstones. */
void compaction_push(struct compaction *compaction, enum table table, struct store_bytes first,
                     struct store_bytes last);

/* About how many bytes are waiting to be moved down, or 0 if no step is due. */
uint64_t compaction_backlog(const struct compaction *compaction, struct update *update);

/* How many tombstones the levels hold, in the tables where damage does not keep them. */
uint64_t compaction_tombstones(const struct compaction *compaction, const struct update *update);

/* Makes the moves that are most due, until about `pages` pages are written or none is due. */
void compaction_step(struct compaction *compaction, struct update *update, size_t pages);

/* Forgets what it knew about the data, which has been cleared or replaced. */
void compaction_reset(struct compaction *compaction);

#endif
