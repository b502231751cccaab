#include "store/engine/background/flush.h"

#include <errno.h>
#include <sys/param.h>

#define ANY_VERSION (VERSION_ROLLED_BACK - 1)

enum store_status merge_join(struct merge *merge, struct memtable *memtable,
                             const struct commit *commit)
{
    struct merge_progress progress = {.commit = *commit};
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
        merge->clear_first = true;
        merge->finished = merge->joined;
    }
    merge->progress[merge->joined++] = progress;
    return STORE_OK;
}

/* The table that is furthest behind for this memtable, so that all three finish it together; or
 * TABLE_COUNT if they have. */
static enum table choose_table(const struct merge_progress *progress, bool doubted)
{
    enum table chosen = TABLE_COUNT;
    double most = 0;
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        double left = progress->left[table] / (progress->items[table] + 1.0);
        if (left > most && !(table == TABLE_R && doubted)) {
            chosen = table;
            most = left;
        }
    }
    return chosen;
}

/* Takes the next changes, enough for about `pages` pages, and moves the cursor on.
 */
static size_t gather(struct merge *merge, struct merge_space *space, size_t pages, size_t page_size)
{
    struct merge_cursor *cursor = &merge->cursors[space->overlay.table];
    size_t count = 0;
    size_t most = MIN(pages * (1 + space->density[space->overlay.table]), (size_t)MERGE_BATCH);
    overlay_seek(&space->overlay, (struct store_bytes){cursor->key, cursor->size});
    for (size_t bytes = 0; count < most && bytes < pages * page_size;) {
        struct change *change = &space->changes[count];
        if (!overlay_next(&space->overlay, change)) {
            cursor->size = 0;
            return count;
        }
        bytes += change->entry ? change->value.size : 0;
        count += change->entry != NULL;
    }
    struct store_bytes last = space->changes[count - 1].key;
    *bytes_copy(cursor->key, last) = '\0'; /* the least key after it */
    cursor->size = last.size + 1;
    return count;
}

static void touch(void *context, struct tables *tables, size_t index)
{
    const struct merge_space *space = context;
    struct store_bytes value;
    if (tables_get(tables, space->overlay.table, space->changes[index * space->stride].key,
                   &value) &&
        value.size > 0)
        (void)*(
            const volatile char *)value.data; /* LMDB reads a long value's first page to free it */
}

static size_t apply(struct update *update, enum table table, const struct change *changes,
                    size_t count)
{
    struct table_cursor cursor;
    table_cursor_open(&cursor, &update->tables, table);
    for (const struct change *change = changes; change < changes + count; change++) {
        bool changed = change->present
                           ? table_cursor_put(&cursor, change->key, change->value,
                                              table == TABLE_R ? TABLE_ADD : TABLE_REPLACE)
                           : table_cursor_delete(&cursor, change->key);
        if (changed && table == TABLE_R)
            seal_toggle(&update->seal, change->entry->id);
    }
    table_cursor_close(&cursor);
    return cursor.pages_changed;
}

/* Returns how many pages it changed. */
static size_t merge_batch(struct merge *merge, const struct memtables *memtables,
                          struct update *update, enum table table, size_t pages,
                          struct merge_space *space)
{
    struct overlay *overlay = &space->overlay;
    size_t first = merge->finished;
    if (overlay_open(overlay, memtables->items + first, merge->joined - first, table, ANY_VERSION,
                     false) != STORE_OK) {
        update->tables.result = ENOMEM;
        overlay_close(overlay);
        return 0;
    }
    size_t count = gather(merge, space, pages, update->tables.database->page_size);
    for (size_t i = first; i < merge->joined; i++) {
        uint32_t *left = &merge->progress[i].left[table];
        *left -= MIN(*left, overlay_passed(overlay, memtables->items[i]));
    }
    overlay_close(overlay);

    space->stride = 1 + space->density[table] / 3;
    read_ahead_run(&space->ahead, update->tables.set, count / space->stride, touch, space);
    size_t changed = apply(update, table, space->changes, count);
    if (changed > 0)
        space->density[table] = (count - 1) / changed;
    return changed;
}

void merge_slice(struct merge *merge, const struct memtables *memtables, struct update *update,
                 size_t pages, struct merge_space *space, enum table *failed_table)
{
    *failed_table = TABLE_COUNT;
    if (merge->clear_first) {
        tables_clear(&update->tables);
        update->seal = (struct seal){{0}};
        merge->clear_first = false;
    }
    for (size_t changed = 0; merge->finished < merge->joined && update->tables.result == 0;) {
        enum table table =
            choose_table(&merge->progress[merge->finished], update->checkpoint.doubted);
        if (table == TABLE_COUNT) {
            merge->finished++;
        } else if (changed < pages) {
            changed += 1 + merge_batch(merge, memtables, update, table, pages - changed, space);
            *failed_table = update->tables.result != 0 ? table : TABLE_COUNT;
        } else {
            break;
        }
    }
    if (merge->finished > 0)
        update->checkpoint.commit = merge->progress[merge->finished - 1].commit;
}

void merge_retire(struct merge *merge)
{
    merge->joined -= merge->finished;
    memmove(merge->progress, merge->progress + merge->finished,
            merge->joined * sizeof *merge->progress);
    merge->finished = 0;
    if (merge->joined == 0)
        memset(merge->cursors, 0, sizeof merge->cursors);
}

uint64_t merge_size(const struct merge *merge)
{
    uint64_t items = 0;
    for (size_t i = 0; i < merge->joined; i++)
        for (enum table table = 0; table < TABLE_COUNT; table++)
            items += merge->progress[i].items[table];
    return items;
}

double merge_unmerged(const struct merge *merge)
{
    double items = 1, left = 1;
    for (enum table table = 0; table < TABLE_COUNT && merge->joined > 0; table++) {
        items += merge->progress->items[table];
        left += merge->progress->left[table];
    }
    return left / items;
}
