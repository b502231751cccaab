/* The expiry table, which lists keys by the time when they are due. */
#include "store/internal.h"

/* Moves to an entry, and says whether it is due. A malformed one is, so that it gets removed. */
static bool step_to_due(struct store_txn *txn, MDB_cursor *cursor, MDB_cursor_op operation,
                        MDB_val *key, MDB_val *name)
{
    broom_id id;
    return txn->command.status == STORE_OK &&
           txn_check(txn, mdb_cursor_get(cursor, key, name, operation)) &&
           (key->mv_size != RECORD_EXPIRY_KEY_SIZE ||
            record_expiry_decode(key->mv_data, &id) < store_now(txn));
}

static bool open_cursor(struct store_txn *txn, MDB_cursor **cursor)
{
    return txn_pin(txn) &&
           txn_check(txn, mdb_cursor_open(txn->lmdb, txn->store->database.expiry, cursor));
}

uint64_t expiry_count_due(struct store_txn *txn, uint64_t limit)
{
    MDB_cursor *cursor;
    if (!open_cursor(txn, &cursor))
        return 0;
    uint64_t due = 0;
    for (MDB_val key, name; due < limit && step_to_due(txn, cursor, MDB_NEXT, &key, &name);)
        due++;
    mdb_cursor_close(cursor);
    return due;
}

/* Only D is precious, so nothing is removed on the word of the expiry table alone. */
static bool find_expired(struct store_txn *txn, MDB_val name, struct store_record *record)
{
    MDB_val stored;
    return name.mv_size > 0 && name.mv_size <= RECORD_KEY_MAX &&
           txn_check(txn, mdb_get(txn->lmdb, txn->store->database.dictionary, &name, &stored)) &&
           record_decode(database_bytes(name), database_bytes(stored), record) &&
           txn_expired(txn, record);
}

void expiry_reap(struct store_txn *txn, size_t limit)
{
    MDB_cursor *cursor;
    if (!open_cursor(txn, &cursor))
        return;
    MDB_val key, name;
    while (limit-- > 0 && !store_group_full(txn) &&
           step_to_due(txn, cursor, MDB_FIRST, &key, &name)) {
        struct store_record record;
        if (find_expired(txn, name, &record)) {
            write_erase(txn, database_bytes(name), lookup_id(txn, record.key), false);
            txn->tally.expired_keys++;
        } else {
            txn->group->writes++;
            txn_check(txn, mdb_cursor_del(cursor, 0));
        }
    }
    mdb_cursor_close(cursor);
}
