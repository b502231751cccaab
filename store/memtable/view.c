#include "store/memtable/view.h"

#define LARGE_VALUE (32 << 10) /* worth reading ahead */

enum store_status view_cursor_open(struct view_cursor *cursor, struct view *view, enum table table,
                                   bool nonblocking)
{
    enum store_status status =
        overlay_open(&cursor->overlay, view->memtables.items, view->memtables.count, table,
                     view->version, nonblocking);
    cursor->tables = &view->tables;
    bool has_levels = !cursor->overlay.cleared && view->tables.database->format == DATABASE_FORMAT;
    levels_cursor_open(&cursor->levels, &view->tables, table, 0, has_levels ? LEVEL_COUNT : 0,
                       cursor->overlay.count > 0 ? &cursor->overlay.cursor : NULL);
    return status;
}

void view_cursor_close(struct view_cursor *cursor)
{
    if (!cursor->tables)
        return;
    overlay_close(&cursor->overlay);
    levels_cursor_close(&cursor->levels);
    cursor->tables = NULL;
}

void view_cursor_seek(struct view_cursor *cursor, struct store_bytes key)
{
    struct name copy; /* it may be the cursor's own */
    name_set(&copy, key);
    cursor_seek(&cursor->levels.merge.cursor, name_bytes(&copy));
    cursor->stepped = false;
}

bool view_cursor_next(struct view_cursor *cursor)
{
    struct merge_cursor *merge = &cursor->levels.merge;
    if (cursor->stepped && merge->cursor.valid)
        cursor_next(&merge->cursor);
    cursor->stepped = true;
    if (!merge->cursor.valid || cursor->tables->result != 0)
        return false;

    const struct cell *cell = &merge->cursor.cell;
    cursor->key = cell->name;
    cursor->value = cell->value;
    cursor->damaged = cell->kind == CELL_DAMAGED;
    cursor->present = !cursor->damaged && cell->kind != CELL_TOMBSTONE && cell->kind != CELL_NONE;
    cursor->entry =
        merge->sources[merge->winner] == &cursor->overlay.cursor ? cursor->overlay.entry : NULL;
    return true;
}

struct cell view_cursor_cell(const struct view_cursor *cursor)
{
    struct cell cell = cursor->levels.merge.cursor.cell;
    levels_resolve(cursor->tables, &cell);
    return cell;
}

bool view_cursor_record(const struct view_cursor *cursor, enum record_depth depth,
                        struct store_record *record)
{
    struct cell cell = view_cursor_cell(cursor);
    return view_decode(&cell, cursor->entry ? RECORD_TRUSTED : depth, record);
}

bool view_decode(const struct cell *cell, enum record_depth depth, struct store_record *record)
{
    if (depth == RECORD_WHOLE && cell->kind == CELL_RECORD && cell->value.size > LARGE_VALUE &&
        record_peek_size(cell->value.data) == cell->value.size)
        database_read_ahead(cell->value);
    return record_decode_cell(cell, depth, record);
}
