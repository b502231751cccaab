/* One LMDB transaction on a database's trees, and cursors in it. Each belongs to one thread.
 *
 * Errors are sticky: after the first, every operation does nothing and finds nothing. */
#ifndef STORE_LMDB_TABLES_H
#define STORE_LMDB_TABLES_H

#include "store/lmdb/database.h"
#include "store/lmdb/result.h"

/* Starts as {.database = ...}. */
struct tables {
    const struct database *database;
    struct MDB_txn *txn;
    uint64_t number;       /* of the transaction that it sees or makes; 0 between transactions */
    unsigned set;          /* which set of trees it uses. The caller's to choose */
    int result;            /* the first error */
    uint64_t last_read;    /* the number of the last snapshot */
    uint32_t asked, empty; /* a bit for each tree of each set: see tables_is_empty() */
};

/* Takes a snapshot of the last commit. The first takes a reader's slot too, until the close. */
bool tables_begin_read(struct tables *tables);
void tables_end_read(struct tables *tables);

/* Waits for any other writer. Use update.h, which keeps the checkpoint. */
bool tables_begin_write(struct tables *tables);

/* Ends the transaction, and returns whether it took effect. */
bool tables_commit(struct tables *tables);

/* Abandons whatever is under way. */
void tables_close(struct tables *tables);

/* Gives `database` handles on this set, and returns false with no error if a tree is missing. A
 * write transaction can make such trees. The handles last as long as the transaction, and for good
 * if it is committed. No other thread may be using this set, or attaching the other. */
bool tables_attach(struct tables *tables, struct database *database, bool create);

bool tables_has_dictionary(struct tables *tables);

static inline enum store_status tables_status(const struct tables *tables)
{
    return result_status(tables->result);
}

/* For damage that the caller has found. Returns false. */
bool tables_fail_damaged(struct tables *tables);

/* What is found lasts until the end of a snapshot, or the next change in a write transaction. */
bool tables_get(struct tables *tables, unsigned tree, struct store_bytes key,
                struct store_bytes *value);
bool tables_get_meta(struct tables *tables, const char *name, struct store_bytes *value);
void tables_put_meta(struct tables *tables, const char *name, struct store_bytes value);

/* It asks LMDB once for each commit that it sees, and again if it changes a tree itself. */
bool tables_is_empty(struct tables *tables, unsigned tree);

struct tree_stats {
    uint64_t entries;
    uint64_t bytes; /* of its pages */
};

struct tree_stats tables_stats(struct tables *tables, unsigned tree);

/* Of the pages of every tree in the set. */
uint64_t tables_size(struct tables *tables);

/* Deletes up to `most` entries from the set, and returns whether it is then empty. */
bool tables_clear_some(struct tables *tables, size_t most);

/* Gathers pages of the map to be read from the disk together. Starts as zeros. */
struct prefetch {
    struct store_bytes pending;
};

void prefetch_add(struct prefetch *prefetch, const struct tables *tables, struct store_bytes value);
void prefetch_submit(struct prefetch *prefetch);

/* Starts to read the values of up to `most` entries, from the first that is not below `first` to
 * the first that is not below `last`, or to the end if that is empty. Returns how many there were.
 * With a NULL `prefetch` it only counts. */
size_t tables_prefetch(struct tables *tables, unsigned tree, struct store_bytes first,
                       struct store_bytes last, size_t most, struct prefetch *prefetch);

struct table_cursor {
    struct tables *tables;
    struct MDB_cursor *cursor;
    struct store_bytes key, value; /* after a move that succeeded */
};

enum table_move {
    TABLE_NEXT, /* from nowhere, to the first */
    TABLE_PREVIOUS,
    TABLE_LAST,
};

/* Close it before the transaction ends, whether or not it opened. */
void table_cursor_open(struct table_cursor *cursor, struct tables *tables, unsigned tree);
void table_cursor_close(struct table_cursor *cursor);

bool table_cursor_move(struct table_cursor *cursor, enum table_move move);

/* To the first key that is not below this one, which may be empty. */
bool table_cursor_seek(struct table_cursor *cursor, struct store_bytes key);

/* With `append`, the key must be the greatest, and pages are left full. */
void table_cursor_put(struct table_cursor *cursor, struct store_bytes key, struct store_bytes value,
                      bool append);

/* Returns whether the key was there. */
bool table_cursor_delete(struct table_cursor *cursor, struct store_bytes key);

#endif
