#include "store/offline/legacy/cursor.h"

#include <inttypes.h>

static void stand(struct legacy_cursor *legacy, bool found)
{
    legacy->cursor.valid = found;
    legacy->cursor.cell = (struct cell){legacy->entries.key, legacy->entries.value, CELL_RECORD, 0};
}

static void seek(struct cursor *cursor, struct store_bytes name)
{
    struct legacy_cursor *legacy = (struct legacy_cursor *)cursor;
    legacy->steps = 0;
    stand(legacy, table_cursor_seek(&legacy->entries, name));
}

static void next(struct cursor *cursor)
{
    struct legacy_cursor *legacy = (struct legacy_cursor *)cursor;
    legacy->steps++;
    stand(legacy, table_cursor_move(&legacy->entries, TABLE_NEXT));
}

void legacy_cursor_open(struct legacy_cursor *legacy, struct tables *tables)
{
    *legacy = (struct legacy_cursor){.cursor = {.seek = seek, .next = next}};
    table_cursor_open(&legacy->entries, tables, tree_of(TABLE_D, LEVEL_BOTTOM));
    legacy->expected = tables_stats(tables, tree_of(TABLE_D, LEVEL_BOTTOM)).entries;
}

bool legacy_cursor_check_count(const struct legacy_cursor *legacy, bool ended,
                               struct store_error *error)
{
    return (ended ? legacy->steps == legacy->expected : legacy->steps <= legacy->expected) ||
           store_fail(error,
                      "%s has damaged pages: it should hold %" PRIu64
                      " records, but holds %s%" PRIu64 "; restore it from a backup",
                      legacy->entries.tables->database->path, legacy->expected,
                      ended ? "" : "over ", ended ? legacy->steps : legacy->expected);
}
