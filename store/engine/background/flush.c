#include "store/engine/background/flush.h"

#include <errno.h>
#include <sys/param.h>

#define ANY_VERSION (VERSION_ROLLED_BACK - 1)

enum {
    BATCH_MIN = 16,
    CELLS_A_PAGE_MAX =
        64, /* that a batch counts on, as the next may be far sparser than the last */
    BLOCKS_CLEARED_A_PAGE = 8, /* freeing one costs much less than writing one */
};

enum store_status flush_join(struct flush *flush, struct memtable *memtable,
                             const struct commit *commit)
{
    struct flush_progress progress = {.commit = *commit};
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        struct ordering *orderings[2];
        enum store_status status = index_hold(memtable, table, false, orderings);
        if (status != STORE_OK)
            return status;
        for (size_t i = 0; i < 2; i++) {
            progress.items[table] += orderings[i] ? orderings[i]->count : 0;
            ordering_release(orderings[i]);
        }
        progress.left[table] = progress.items[table];
    }
    if (memtable_find_clear(memtable, ANY_VERSION)) {
        flush->clear_first = true;
        flush->finished = flush->joined;
    }
    flush->progress[flush->joined++] = progress;
    return STORE_OK;
}

/* The table that is furthest behind for this memtable, so that all three finish it together; or
 * TABLE_COUNT if they have. */
static enum table choose_table(const struct flush_progress *progress, bool needs_repair)
{
    enum table chosen = TABLE_COUNT;
    double most = 0;
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        double left = progress->left[table] / (progress->items[table] + 1.0);
        if (left > most && !(table == TABLE_R && needs_repair)) {
            chosen = table;
            most = left;
        }
    }
    return chosen;
}

/* Takes the next cells, enough for about `pages` pages, and moves the position on. */
static size_t gather(struct flush *flush, struct flush_workspace *space, size_t pages,
                     size_t page_size)
{
    enum table table = space->overlay.table;
    struct cursor *cursor = &space->overlay.cursor;
    struct name *next = &flush->positions[table];
    size_t count = 0, bytes = 0;
    size_t most =
        MIN(MAX(pages * flush->cells_a_page[table], (size_t)BATCH_MIN), (size_t)FLUSH_BATCH_MAX);
    most = MIN(most, 1 + space->compaction.batch_pages_max / 2); /* each may split a block */
    for (bool more = cursor_seek(cursor, name_bytes(next)); more; more = cursor_next(cursor)) {
        if (cursor->cell.kind == CELL_NONE)
            continue;
        struct cell *cell = &space->cells[count];
        *cell = cursor->cell;
        if (table != TABLE_D)
            cell->name.data = memcpy(space->names[count], cell->name.data, cell->name.size);
        bytes += cell->value.size;
        if (++count == most || bytes >= pages * page_size) {
            name_set_after(next, cell->name);
            return count;
        }
    }
    next->size = 0;
    return count;
}

/* Returns how many pages it wrote. */
static size_t flush_batch(struct flush *flush, const struct memtables *memtables,
                          struct update *update, enum table table, size_t pages,
                          struct flush_workspace *space)
{
    struct overlay *overlay = &space->overlay;
    size_t first = flush->finished;
    if (overlay_open(overlay, memtables->items + first, flush->joined - first, table, ANY_VERSION,
                     false) != STORE_OK) {
        update->tables.result = ENOMEM;
        overlay_close(overlay);
        return 0;
    }
    size_t count = gather(flush, space, pages, update->tables.database->page_size);
    for (size_t i = first; i < flush->joined; i++) {
        uint32_t *left = &flush->progress[i].left[table];
        *left -= MIN(*left, overlay_passed(overlay, memtables->items[i]));
    }
    overlay_close(overlay);

    size_t written = compaction_flush(&space->compaction, update, table, space->cells, count);
    if (written > 0)
        flush->cells_a_page[table] = MIN(count / written, (size_t)CELLS_A_PAGE_MAX);
    return written;
}

void flush_step(struct flush *flush, const struct memtables *memtables, struct update *update,
                size_t pages, struct flush_workspace *space)
{
    if (flush->clear_first)
        update->stats = (struct level_stats){.clearing = true};
    flush->clear_first = false;
    if (update->stats.clearing) {
        compaction_reset(&space->compaction);
        if (!tables_clear_some(&update->tables, BLOCKS_CLEARED_A_PAGE * pages))
            return;
        update->stats.clearing = false;
    }
    for (size_t written = 0; flush->finished < flush->joined && update->tables.result == 0;) {
        enum table table =
            choose_table(&flush->progress[flush->finished], update->checkpoint.needs_repair);
        if (table == TABLE_COUNT)
            flush->finished++;
        else if (written < pages)
            written += 1 + flush_batch(flush, memtables, update, table, pages - written, space);
        else
            break;
    }
    if (flush->finished > 0)
        update->checkpoint.commit = flush->progress[flush->finished - 1].commit;
}

void flush_retire(struct flush *flush)
{
    flush->joined -= flush->finished;
    memmove(flush->progress, flush->progress + flush->finished,
            flush->joined * sizeof *flush->progress);
    flush->finished = 0;
    if (flush->joined == 0)
        memset(flush->positions, 0, sizeof flush->positions);
}

double flush_share_left(const struct flush *flush)
{
    double items = 1, left = 1;
    for (enum table table = 0; table < TABLE_COUNT && flush->joined > 0; table++) {
        items += flush->progress->items[table];
        left += flush->progress->left[table];
    }
    return left / items;
}
