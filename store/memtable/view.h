/* A view is one version of the data: memtables laid over a snapshot of the tables. */
#ifndef STORE_MEMTABLE_VIEW_H
#define STORE_MEMTABLE_VIEW_H

#include "store/levels/levels.h"
#include "store/memtable/overlay.h"

struct view {
    uint64_t version;
    struct tables tables;
    struct memtables memtables;
};

/* Goes through one table of a view in order. It belongs to one thread, and must not be moved. It
 * may be closed while `tables` is NULL. */
struct view_cursor {
    /* After a step. The key lasts until the next, and the value as the view does. */
    struct store_bytes key, value; /* in D, view_cursor_record() reads the value */
    bool present;              /* otherwise the step only passed a key that is gone, or damage */
    bool damaged;              /* from `key` up to and including `value` */
    const struct entry *entry; /* NULL unless it comes from the write buffer */

    struct tables *tables;
    bool stepped; /* since the last seek */
    struct levels_cursor levels;
    struct overlay overlay;
};

/* It must seek before it steps, and be closed even if this fails. Errors: as of index_hold(). Those
 * of LMDB, now and later, are in the view's tables. */
enum store_status view_cursor_open(struct view_cursor *cursor, struct view *view, enum table table,
                                   bool nonblocking);
void view_cursor_close(struct view_cursor *cursor);

/* Goes to just before the first key that is not below this one, which may be empty. */
void view_cursor_seek(struct view_cursor *cursor, struct store_bytes key);

/* Returns false at the end, or after an error. */
bool view_cursor_next(struct view_cursor *cursor);

/* The cell that it stands on, with a long record in place of the reference to it. */
struct cell view_cursor_cell(const struct view_cursor *cursor);

/* Reads the record of D that it stands on, whose key may last only as the cursor's does. Returns
 * false if that is damaged. */
bool view_cursor_record(const struct view_cursor *cursor, enum record_depth depth,
                        struct store_record *record);

/* record_decode_cell(), which first has all the pages of a long value read together. */
bool view_decode(const struct cell *cell, enum record_depth depth, struct store_record *record);

#endif
