/* A view is one version of the data: memtables laid over a snapshot of the tables. */
#ifndef STORE_MEMTABLE_VIEW_H
#define STORE_MEMTABLE_VIEW_H

#include "store/memtable/overlay.h"

struct view {
    uint64_t version;
    struct tables tables;
    struct memtables memtables;
};

/* Goes through one table of a view in order. It belongs to one thread, and must not be moved. */
struct view_cursor {
    /* After a step. The key lasts until the next; in D it lasts as the value does, with the view.
     */
    struct store_bytes key, value;
    bool present;              /* otherwise the step only passed a key that is gone */
    const struct entry *entry; /* NULL unless it comes from the write buffer */
    uint64_t table_steps;      /* how many keys of LMDB's it has passed */

    struct table_cursor table;
    struct change change;
    bool table_stands, change_stands; /* on a key */
    bool table_taken, change_taken;   /* by the last step */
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

#endif
