#include "store/memtable/view.h"

enum store_status view_cursor_open(struct view_cursor *cursor, struct view *view, enum table table,
                                   bool nonblocking)
{
    cursor->table_steps = 0;
    table_cursor_open(&cursor->table, &view->tables, table);
    return overlay_open(&cursor->overlay, view->memtables.items, view->memtables.count, table,
                        view->version, nonblocking);
}

void view_cursor_close(struct view_cursor *cursor)
{
    overlay_close(&cursor->overlay);
    table_cursor_close(&cursor->table);
}

void view_cursor_seek(struct view_cursor *cursor, struct store_bytes key)
{
    cursor->table_stands = !cursor->overlay.cleared && table_cursor_seek(&cursor->table, key);
    cursor->table_taken = false;
    overlay_seek(&cursor->overlay, key);
    cursor->change_taken = true;
}

bool view_cursor_next(struct view_cursor *cursor)
{
    const struct change *change = &cursor->change;
    if (cursor->table_taken)
        cursor->table_stands = table_cursor_move(&cursor->table, TABLE_NEXT);
    if (cursor->change_taken)
        cursor->change_stands = overlay_next(&cursor->overlay, &cursor->change);
    cursor->table_taken = cursor->change_taken = false;
    if (cursor->table.tables->result != 0 || (!cursor->table_stands && !cursor->change_stands))
        return false;

    int order = cursor->table_stands && cursor->change_stands
                    ? bytes_compare(cursor->table.key, change->key)
                    : cursor->change_stands - cursor->table_stands;
    cursor->table_taken = order <= 0;
    cursor->change_taken = order >= 0;
    cursor->table_steps += cursor->table_taken;
    cursor->entry = cursor->change_taken ? change->entry : NULL;
    cursor->key = cursor->change_taken ? change->key : cursor->table.key;
    cursor->present = cursor->entry ? change->present : cursor->table_taken;
    cursor->value = cursor->entry ? change->value : cursor->table.value;
    return true;
}
