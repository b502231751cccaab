#include "store/offline/finder.h"

bool finder_open(struct finder *finder, struct snapshot *snapshot, struct store_error *error)
{
    finder->snapshot = snapshot;
    return snapshot_cursor_open(&finder->cursor, snapshot, error);
}

void finder_close(struct finder *finder)
{
    if (finder->snapshot)
        snapshot_cursor_close(&finder->cursor);
    finder->snapshot = NULL;
}

static enum snapshot_step conclude(struct finder *finder, bool found, struct store_error *error)
{
    bool sound = found && view_cursor_record(&finder->cursor.view, RECORD_WHOLE, &finder->record);
    if (finder->snapshot->view.tables.result != 0) {
        snapshot_fail(finder->snapshot, error);
        return SNAPSHOT_FAILED;
    }
    return sound ? SNAPSHOT_RECORD : found ? SNAPSHOT_DAMAGED : SNAPSHOT_END;
}

enum snapshot_step finder_get(struct finder *finder, struct store_bytes name,
                              struct store_error *error)
{
    struct view_cursor *cursor = &finder->cursor.view;
    if (!finder->snapshot)
        return SNAPSHOT_END;
    view_cursor_seek(cursor, name);
    bool damaged = false, found;
    while ((found = view_cursor_next(cursor) && bytes_equal(cursor->key, name)) && cursor->damaged)
        damaged = true; /* unless a newer cell follows */
    enum snapshot_step step = conclude(finder, found && cursor->present, error);
    return step == SNAPSHOT_END && damaged && !found ? SNAPSHOT_DAMAGED : step;
}

void finder_seek_members(struct finder *finder, uint64_t collection)
{
    struct store_bytes stem = record_name_prefix(collection, (struct store_bytes){0}, finder->stem);
    finder->stem_size = stem.size;
    view_cursor_seek(&finder->cursor.view, stem);
}

enum snapshot_step finder_next_member(struct finder *finder, struct store_error *error)
{
    struct view_cursor *cursor = &finder->cursor.view;
    struct store_bytes stem = {finder->stem, finder->stem_size};
    bool found;
    do
        found = view_cursor_next(cursor) && bytes_start_with(cursor->key, stem);
    while (found && !cursor->present && !cursor->damaged);
    return conclude(finder, found, error);
}
