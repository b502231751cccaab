/* One LMDB transaction on a database's tables, and cursors in it. Each belongs to one thread.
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
    uint64_t number; /* of the transaction that it sees or makes; 0 between transactions */
    unsigned set;    /* which set of tables it uses. The caller's to choose */
    int result;      /* the first error */
};

/* Takes a snapshot of the last commit. The first takes a reader's slot too, until the close. */
bool tables_begin_read(struct tables *tables);
void tables_end_read(struct tables *tables);

/* Waits for any other writer. Use update.h, which keeps the seal and the checkpoint. */
bool tables_begin_write(struct tables *tables);

/* Ends the transaction, and returns whether it took effect. */
bool tables_commit(struct tables *tables);

/* Abandons whatever is under way. */
void tables_close(struct tables *tables);

/* Gives `database` handles on this set, and returns false with no error if a table is missing. A
 * write transaction can make such tables. The handles last as long as the transaction, and for good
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
bool tables_get(struct tables *tables, enum table table, struct store_bytes key,
                struct store_bytes *value);
bool tables_get_meta(struct tables *tables, const char *name, struct store_bytes *value);
void tables_put_meta(struct tables *tables, const char *name, struct store_bytes value);

/* Empties every table of the set. It may read all their pages. */
void tables_clear(struct tables *tables);

struct table_stats {
    uint64_t entries[TABLE_COUNT];
    uint64_t pages[TABLE_COUNT];
    uint64_t bytes; /* of all those pages */
};

struct table_stats tables_stats(struct tables *tables);

struct table_cursor {
    struct tables *tables;
    struct MDB_cursor *cursor;
    struct store_bytes key, value; /* after a move that succeeded */
    uintptr_t page;                /* of the last change */
    size_t pages_changed;          /* roughly */
};

enum table_move {
    TABLE_NEXT, /* from nowhere, to the first */
    TABLE_PREVIOUS,
    TABLE_FIRST,
    TABLE_LAST,
};

/* Close it before the transaction ends, whether or not it opened. */
void table_cursor_open(struct table_cursor *cursor, struct tables *tables, enum table table);
void table_cursor_close(struct table_cursor *cursor);

bool table_cursor_move(struct table_cursor *cursor, enum table_move move);

/* To the first key that is not below this one, which may be empty. */
bool table_cursor_seek(struct table_cursor *cursor, struct store_bytes key);

enum table_put {
    TABLE_REPLACE,
    TABLE_ADD,    /* unless the key is there */
    TABLE_APPEND, /* unless the key is not the greatest. It leaves full pages */
};

/* These return whether they changed the table. */
bool table_cursor_put(struct table_cursor *cursor, struct store_bytes key, struct store_bytes value,
                      enum table_put how);
bool table_cursor_delete(struct table_cursor *cursor, struct store_bytes key);

#endif
