#include "store/lmdb/tables.h"

#include <errno.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/statvfs.h>

#include "store/lmdb/binding.h"
#include "store/lmdb/order.h"

enum {
    CAREFUL_SPLIT_SHARE = 16, /* LMDB takes care over a record of this share of a page */
    DISK_NEARLY_FULL = 1 << 20,
};

_Static_assert(2 * TREE_COUNT <= 32, "each tree has a bit in `asked` and `empty`");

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

static MDB_dbi handle(const struct tables *tables, unsigned tree)
{
    return tables->database->trees[tables->set][tree];
}

bool tables_fail_damaged(struct tables *tables)
{
    return check(tables, MDB_CORRUPTED);
}

bool tables_begin_read(struct tables *tables)
{
    tables_end_read(tables);
    bool was_sound = sound(tables);
    tables->result = database_begin_read(tables->database, &tables->txn);
    tables->number = sound(tables) ? mdb_txn_id(tables->txn) : 0;
    if (!was_sound || tables->number != tables->last_read)
        tables->asked = 0;
    tables->last_read = tables->number;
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
    tables->asked = 0;
    tables->last_read = 0;
    tables->result = mdb_txn_begin(database->env, NULL, 0, &tables->txn);
    tables->number = sound(tables) ? mdb_txn_id(tables->txn) : 0;
    if (sound(tables))
        reader_table_honour_pins(&database->readers, database->env);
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

static bool open_tree(struct tables *tables, unsigned tree, unsigned flags, MDB_dbi *handle)
{
    static const char *const table_names[] = {"D", "R", "expiry"};
    static const char *const level_names[] = {".spare", ".top", ".middle", ""};
    bool holds_blocks = tree < TREE_BLOOMS;
    char name[32];
    snprintf(name, sizeof name, "%s%s%s%s",
             table_names[holds_blocks ? tree / LEVEL_COUNT : TABLE_D], tables->set ? "2" : "",
             level_names[tree % LEVEL_COUNT],
             holds_blocks        ? ""
             : tree == TREE_LONG ? ".long"
                                 : ".bloom");
    return sound(tables) && check(tables, mdb_dbi_open(tables->txn, name, flags, handle));
}

static bool format_has(const struct tables *tables, unsigned tree)
{
    return tables->database->format == DATABASE_FORMAT ||
           (tree < TREE_BLOOMS && tree % LEVEL_COUNT == LEVEL_BOTTOM);
}

bool tables_attach(struct tables *tables, struct database *database, bool create)
{
    bool whole = true;
    for (unsigned tree = 0; tree < TREE_COUNT; tree++) {
        MDB_dbi *opened = &database->trees[tables->set][tree];
        if (!format_has(tables, tree))
            continue;
        if (open_tree(tables, tree, create ? MDB_CREATE : 0, opened)) {
            check(tables, mdb_set_compare(tables->txn, *opened, order_compare));
        } else {
            *opened = 0;
            whole = false;
        }
    }
    tables->asked = 0;
    return whole && sound(tables);
}

bool tables_has_dictionary(struct tables *tables)
{
    MDB_dbi ignored;
    for (unsigned tree = 0; tree < TREE_COUNT; tree++)
        if ((tree < LEVEL_COUNT || tree == TREE_LONG) && format_has(tables, tree) &&
            !open_tree(tables, tree, 0, &ignored))
            return false;
    return true;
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

bool tables_get(struct tables *tables, unsigned tree, struct store_bytes key,
                struct store_bytes *value)
{
    return get(tables, handle(tables, tree), key, value);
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

struct tree_stats tables_stats(struct tables *tables, unsigned tree)
{
    MDB_stat stat;
    if (!sound(tables) || !handle(tables, tree) ||
        !check(tables, mdb_stat(tables->txn, handle(tables, tree), &stat)))
        return (struct tree_stats){0};
    uint64_t pages = stat.ms_branch_pages + stat.ms_leaf_pages + stat.ms_overflow_pages;
    return (struct tree_stats){stat.ms_entries, pages * stat.ms_psize};
}

bool tables_is_empty(struct tables *tables, unsigned tree)
{
    uint32_t bit = UINT32_C(1) << (tables->set * TREE_COUNT + tree);
    if (!(tables->asked & bit)) {
        tables->empty = (tables->empty & ~bit) | (tables_stats(tables, tree).entries ? 0 : bit);
        tables->asked |= bit;
    }
    return tables->empty & bit;
}

uint64_t tables_size(struct tables *tables)
{
    uint64_t bytes = 0;
    for (unsigned tree = 0; tree < TREE_COUNT; tree++)
        bytes += tables_stats(tables, tree).bytes;
    return bytes;
}

/* LMDB reads the first page of every value that it frees, so dropping a large tree at once would
 * hold up all other writes while it read the whole of it. */
bool tables_clear_some(struct tables *tables, size_t most)
{
    for (unsigned tree = 0; tree < TREE_COUNT && sound(tables); tree++) {
        struct prefetch prefetch = {0};
        uint64_t entries = tables_stats(tables, tree).entries;
        tables_prefetch(tables, tree, (struct store_bytes){0}, (struct store_bytes){0}, most,
                        &prefetch);
        prefetch_submit(&prefetch);
        tables->asked = 0;
        if (entries <= most) {
            most -= entries;
            if (entries > 0 && sound(tables))
                check(tables, mdb_drop(tables->txn, handle(tables, tree), 0));
            continue;
        }
        struct table_cursor cursor;
        table_cursor_open(&cursor, tables, tree);
        for (; most > 0 && table_cursor_seek(&cursor, (struct store_bytes){0}); most--)
            check(tables, mdb_cursor_del(cursor.cursor, 0));
        table_cursor_close(&cursor);
        return false;
    }
    return sound(tables);
}

/* A short value lies in a page that has been read to find it. */
void prefetch_add(struct prefetch *prefetch, const struct tables *tables, struct store_bytes value)
{
    size_t page_size = tables->database->page_size;
    struct store_bytes *pending = &prefetch->pending;
    if (value.size < page_size / 2)
        return;
    value.size = 1;
    if ((uintptr_t)value.data - ((uintptr_t)pending->data + pending->size) < page_size) {
        pending->size = (size_t)(value.data - pending->data) + 1;
    } else if ((uintptr_t)pending->data - (uintptr_t)value.data == page_size) {
        *pending = (struct store_bytes){value.data, pending->size + page_size};
    } else {
        prefetch_submit(prefetch);
        *pending = value;
    }
}

void prefetch_submit(struct prefetch *prefetch)
{
    if (prefetch->pending.size > 0)
        database_read_ahead(prefetch->pending);
    prefetch->pending = (struct store_bytes){0};
}

size_t tables_prefetch(struct tables *tables, unsigned tree, struct store_bytes first,
                       struct store_bytes last, size_t most, struct prefetch *prefetch)
{
    struct table_cursor cursor;
    size_t count = 0;
    if (tables_is_empty(tables, tree))
        return 0;
    table_cursor_open(&cursor, tables, tree);
    for (bool more = most > 0 && table_cursor_seek(&cursor, first); more;) {
        if (prefetch)
            prefetch_add(prefetch, tables, cursor.value);
        more = ++count < most && (last.size == 0 || bytes_compare(cursor.key, last) < 0) &&
               table_cursor_move(&cursor, TABLE_NEXT);
    }
    table_cursor_close(&cursor);
    return count;
}

void table_cursor_open(struct table_cursor *cursor, struct tables *tables, unsigned tree)
{
    *cursor = (struct table_cursor){.tables = tables};
    if (sound(tables))
        check(tables, mdb_cursor_open(tables->txn, handle(tables, tree), &cursor->cursor));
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
        [TABLE_LAST] = MDB_LAST,
    };
    return step(cursor, (struct store_bytes){0}, operations[move]);
}

bool table_cursor_seek(struct table_cursor *cursor, struct store_bytes key)
{
    return step(cursor, key, key.size > 0 ? MDB_SET_RANGE : MDB_FIRST);
}

/* For a small record, an LMDB that splits badly halves a page by count, and fails if one half is
 * then too full. So a large record goes in first, and the real one takes its place. */
static int put_with_care(struct table_cursor *cursor, MDB_val *name, MDB_val *data)
{
    MDB_val stand_in = {.mv_size = cursor->tables->database->page_size / CAREFUL_SPLIT_SHARE};
    int result = mdb_cursor_put(cursor->cursor, name, &stand_in, MDB_RESERVE);
    return result != MDB_SUCCESS ? result : mdb_cursor_put(cursor->cursor, name, data, 0);
}

void table_cursor_put(struct table_cursor *cursor, struct store_bytes key, struct store_bytes value,
                      bool append)
{
    struct tables *tables = cursor->tables;
    MDB_val name = val_of(key), data = val_of(value);
    tables->asked = 0;
    if (sound(tables) &&
        !check(tables, tables->database->splits_badly && !append
                           ? put_with_care(cursor, &name, &data)
                           : mdb_cursor_put(cursor->cursor, &name, &data, append ? MDB_APPEND : 0)))
        tables_fail_damaged(tables); /* its keys are out of order */
}

bool table_cursor_delete(struct table_cursor *cursor, struct store_bytes key)
{
    MDB_val name = val_of(key);
    cursor->tables->asked = 0;
    return sound(cursor->tables) &&
           check(cursor->tables, mdb_cursor_get(cursor->cursor, &name, NULL, MDB_SET)) &&
           check(cursor->tables, mdb_cursor_del(cursor->cursor, 0));
}
