#include "store/lmdb/tables.h"

#include <errno.h>
#include <sys/resource.h>
#include <sys/statvfs.h>

#include "store/lmdb/binding.h"
#include "store/lmdb/order.h"

enum {
    CAREFUL_SPLIT_SHARE = 16, /* LMDB takes care over a record of this share of a page */
    DISK_NEARLY_FULL = 1 << 20,
};

static const char *const names[2][TABLE_COUNT] = {
    {"D", "R", "expiry"},
    {"D2", "R2", "expiry2"},
};

static int blame_map(const struct database *database, int result)
{
    return result == MDB_MAP_FULL && database->cramped ? RESULT_CRAMPED : result;
}

/* Returns whether LMDB did what was asked. It is no error that a key is, or is not, there. */
static bool check(struct tables *tables, int result)
{
    if (result != MDB_NOTFOUND && result != MDB_KEYEXIST && tables->result == MDB_SUCCESS)
        tables->result = blame_map(tables->database, result);
    return result == MDB_SUCCESS;
}

static bool sound(const struct tables *tables)
{
    return tables->result == MDB_SUCCESS;
}

static MDB_dbi handle(const struct tables *tables, enum table table)
{
    return tables->database->tables[tables->set][table];
}

bool tables_fail_damaged(struct tables *tables)
{
    return check(tables, MDB_CORRUPTED);
}

bool tables_begin_read(struct tables *tables)
{
    tables_end_read(tables);
    tables->result = database_begin_read(tables->database, &tables->txn);
    tables->number = sound(tables) ? mdb_txn_id(tables->txn) : 0;
    return sound(tables);
}

void tables_end_read(struct tables *tables)
{
    if (tables->number)
        mdb_txn_reset(tables->txn);
    tables->number = 0;
}

bool tables_begin_write(struct tables *tables)
{
    const struct database *database = tables->database;
    tables->result = mdb_txn_begin(database->env, NULL, 0, &tables->txn);
    tables->number = sound(tables) ? mdb_txn_id(tables->txn) : 0;
    if (sound(tables))
        reader_table_honour_claims(&database->readers, database->env);
    return sound(tables);
}

/* Finds the true cause of a failed commit. */
static int diagnose(const struct database *database, int result)
{
    MDB_txn *txn;
    int next = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &txn);
    if (next == MDB_SUCCESS)
        mdb_txn_abort(txn);
    if (next == MDB_PANIC)
        return next;

    /* LMDB reports a short write as EIO. */
    struct rlimit limit;
    if (result == EIO && getrlimit(RLIMIT_FSIZE, &limit) == 0 &&
        database_file_size(database) >= limit.rlim_cur)
        return EFBIG;
    struct statvfs disk;
    if (result == EIO && statvfs(database->path, &disk) == 0 &&
        disk.f_bavail * disk.f_frsize < DISK_NEARLY_FULL)
        return ENOSPC;
    return blame_map(database, result);
}

bool tables_commit(struct tables *tables)
{
    if (sound(tables)) {
        int result = mdb_txn_commit(tables->txn);
        tables->txn = NULL;
        if (result != MDB_SUCCESS)
            tables->result = diagnose(tables->database, result);
    }
    tables_close(tables);
    return sound(tables);
}

void tables_close(struct tables *tables)
{
    if (tables->txn)
        mdb_txn_abort(tables->txn);
    tables->txn = NULL;
    tables->number = 0;
}

bool tables_attach(struct tables *tables, struct database *database, bool create)
{
    for (size_t i = 0; i < TABLE_COUNT; i++) {
        MDB_dbi *table = &database->tables[tables->set][i];
        if (!sound(tables) || !check(tables, mdb_dbi_open(tables->txn, names[tables->set][i],
                                                          create ? MDB_CREATE : 0, table)))
            return false;
        check(tables, mdb_set_compare(tables->txn, *table, order_compare));
    }
    return sound(tables);
}

bool tables_has_dictionary(struct tables *tables)
{
    MDB_dbi table;
    return sound(tables) &&
           check(tables, mdb_dbi_open(tables->txn, names[tables->set][TABLE_D], 0, &table));
}

static bool get(struct tables *tables, MDB_dbi table, struct store_bytes key,
                struct store_bytes *value)
{
    MDB_val wanted = val_of(key), found;
    if (!sound(tables) || !check(tables, mdb_get(tables->txn, table, &wanted, &found)))
        return false;
    *value = bytes_of(found);
    return true;
}

bool tables_get(struct tables *tables, enum table table, struct store_bytes key,
                struct store_bytes *value)
{
    return get(tables, handle(tables, table), key, value);
}

bool tables_get_meta(struct tables *tables, const char *name, struct store_bytes *value)
{
    return get(tables, tables->database->meta, (struct store_bytes){name, strlen(name)}, value);
}

void tables_put_meta(struct tables *tables, const char *name, struct store_bytes value)
{
    MDB_val key = val_of((struct store_bytes){name, strlen(name)}), data = val_of(value);
    if (sound(tables))
        check(tables, mdb_put(tables->txn, tables->database->meta, &key, &data, 0));
}

void tables_clear(struct tables *tables)
{
    for (enum table table = 0; table < TABLE_COUNT && sound(tables); table++)
        check(tables, mdb_drop(tables->txn, handle(tables, table), 0));
}

struct table_stats tables_stats(struct tables *tables)
{
    struct table_stats stats = {0};
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        MDB_stat stat;
        if (!sound(tables) || !check(tables, mdb_stat(tables->txn, handle(tables, table), &stat)))
            break;
        stats.entries[table] = stat.ms_entries;
        stats.pages[table] = stat.ms_branch_pages + stat.ms_leaf_pages + stat.ms_overflow_pages;
        stats.bytes += stats.pages[table] * stat.ms_psize;
    }
    return stats;
}

void table_cursor_open(struct table_cursor *cursor, struct tables *tables, enum table table)
{
    *cursor = (struct table_cursor){.tables = tables};
    if (sound(tables))
        check(tables, mdb_cursor_open(tables->txn, handle(tables, table), &cursor->cursor));
}

void table_cursor_close(struct table_cursor *cursor)
{
    if (cursor->cursor)
        mdb_cursor_close(cursor->cursor);
    cursor->cursor = NULL;
}

static bool step(struct table_cursor *cursor, struct store_bytes wanted, MDB_cursor_op operation)
{
    MDB_val key = val_of(wanted), value;
    if (!sound(cursor->tables) ||
        !check(cursor->tables, mdb_cursor_get(cursor->cursor, &key, &value, operation)))
        return false;
    cursor->key = bytes_of(key);
    cursor->value = bytes_of(value);
    return key.mv_size <= STORE_NAME_MAX || tables_fail_damaged(cursor->tables);
}

bool table_cursor_move(struct table_cursor *cursor, enum table_move move)
{
    static const MDB_cursor_op operations[] = {
        [TABLE_NEXT] = MDB_NEXT,
        [TABLE_PREVIOUS] = MDB_PREV,
        [TABLE_FIRST] = MDB_FIRST,
        [TABLE_LAST] = MDB_LAST,
    };
    return step(cursor, (struct store_bytes){0}, operations[move]);
}

bool table_cursor_seek(struct table_cursor *cursor, struct store_bytes key)
{
    return step(cursor, key, key.size > 0 ? MDB_SET_RANGE : MDB_FIRST);
}

/* LMDB does not say how many pages it has copied, but a key's address shows which it is in. */
static bool note_change(struct table_cursor *cursor)
{
    MDB_val key;
    if (mdb_cursor_get(cursor->cursor, &key, NULL, MDB_GET_CURRENT) == MDB_SUCCESS) {
        uintptr_t page = (uintptr_t)key.mv_data, size = cursor->tables->database->page_size;
        if (page + size <= cursor->page || page >= cursor->page + size) {
            cursor->pages_changed++;
            cursor->page = page;
        }
    }
    return true;
}

/* For a small record, an LMDB that splits badly halves a page by count, and fails if one half is
 * then too full. So a large record goes in first, and the real one takes its place. */
static int put_with_care(struct table_cursor *cursor, MDB_val *name, MDB_val *data)
{
    MDB_val stand_in = {.mv_size = cursor->tables->database->page_size / CAREFUL_SPLIT_SHARE};
    int result = mdb_cursor_put(cursor->cursor, name, &stand_in, MDB_RESERVE);
    return result != MDB_SUCCESS ? result : mdb_cursor_put(cursor->cursor, name, data, 0);
}

bool table_cursor_put(struct table_cursor *cursor, struct store_bytes key, struct store_bytes value,
                      enum table_put how)
{
    static const unsigned flags[] = {[TABLE_ADD] = MDB_NOOVERWRITE, [TABLE_APPEND] = MDB_APPEND};
    MDB_val name = val_of(key), data = val_of(value);
    bool careful = cursor->tables->database->splits_badly && how == TABLE_REPLACE;
    if (!sound(cursor->tables) ||
        !check(cursor->tables, careful ? put_with_care(cursor, &name, &data)
                                       : mdb_cursor_put(cursor->cursor, &name, &data, flags[how])))
        return false;
    cursor->pages_changed += value.size / cursor->tables->database->page_size;
    return how == TABLE_APPEND || note_change(cursor);
}

bool table_cursor_delete(struct table_cursor *cursor, struct store_bytes key)
{
    MDB_val name = val_of(key);
    return sound(cursor->tables) &&
           check(cursor->tables, mdb_cursor_get(cursor->cursor, &name, NULL, MDB_SET)) &&
           check(cursor->tables, mdb_cursor_del(cursor->cursor, 0)) && note_change(cursor);
}
