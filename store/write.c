/* Writes to D and the expiry table. R follows at commit, in id order: see group.c. */
#include <stdlib.h>
#include <string.h>

#include "store/internal.h"

static bool begin_write(struct store_txn *txn)
{
    if (!txn->group)
        store_txn_fail(txn, STORE_WOULD_BLOCK);
    if (txn->command.status != STORE_OK)
        return false;
    txn->command.wrote = true;
    txn->group->writes++;
    return true;
}

static void note_change(struct store_txn *txn, broom_id id, bool before, bool after, bool by_client)
{
    struct change *change = changes_add(&txn->group->changes, id, before);
    if (!change) {
        store_txn_fail(txn, STORE_ENOMEM);
        return;
    }
    change->after = after;
    change->written |= by_client;
    txn->tally.dictionary_writes++;
}

static void move_expiry(struct store_txn *txn, MDB_val name, broom_id id, int64_t from, int64_t to)
{
    char bytes[RECORD_EXPIRY_KEY_SIZE];
    MDB_val key = database_val(bytes, sizeof bytes);
    MDB_dbi table = txn->store->database.expiry;
    if (from != to && from != STORE_NO_EXPIRY) {
        record_expiry_encode(from, id, bytes);
        txn_check(txn, mdb_del(txn->lmdb, table, &key, NULL));
    }
    if (from != to && to != STORE_NO_EXPIRY) {
        record_expiry_encode(to, id, bytes);
        txn->group->expiries_set++;
        txn_check(txn, mdb_put(txn->lmdb, table, &key, &name, 0));
    }
}

/* The caller's bytes may lie in a page that the write is about to change. */
static MDB_val copy_name(struct store_bytes name, char out[RECORD_KEY_MAX])
{
    return database_val(memmove(out, name.data, name.size), name.size);
}

static bool reserve_scratch(struct store_txn *txn, size_t size)
{
    struct group *group = txn->group;
    if (size > group->scratch_size) {
        free(group->scratch);
        group->scratch = malloc(size);
        group->scratch_size = group->scratch ? size : 0;
    }
    if (!group->scratch)
        store_txn_fail(txn, STORE_ENOMEM);
    return group->scratch != NULL;
}

void store_put(struct store_txn *txn, const struct store_record *record)
{
    /* What is written stays in RAM until the commit, and a short request can write a great deal. */
    uint64_t limit = atomic_load_explicit(&txn->store->max_command_size, memory_order_relaxed);
    txn->command.bytes += record->key.size + record->value.size;
    if (limit > 0 && txn->command.bytes > limit)
        store_txn_fail(txn, STORE_ETOOBIG);

    size_t size = record_size(record);
    if ((txn->group && !reserve_scratch(txn, size)) || !begin_write(txn))
        return;
    struct group *group = txn->group;
    char scratch[RECORD_KEY_MAX];
    MDB_val name = copy_name(record_name(record->key, scratch), scratch);
    broom_id id = lookup_id(txn, record->key);
    record_encode(record, group->scratch);
    group->bytes += size;

    MDB_val key = name, value = database_val(group->scratch, size), old = value;
    int result = mdb_cursor_put(group->cursor, &key, &old, MDB_NOOVERWRITE);
    bool existed = result == MDB_KEYEXIST;
    int64_t expired = existed ? record_peek_expiry(database_bytes(old)) : STORE_NO_EXPIRY;
    if (existed) {
        key = name;
        result = mdb_cursor_put(group->cursor, &key, &value, 0);
    }
    if (txn_check(txn, result)) {
        note_change(txn, id, existed, true, true);
        move_expiry(txn, name, id, expired, record->expires);
    }
}

void write_erase(struct store_txn *txn, struct store_bytes name, broom_id id, bool by_client)
{
    if (!begin_write(txn))
        return;
    char scratch[RECORD_KEY_MAX];
    MDB_val key = copy_name(name, scratch), old;
    if (!txn_check(txn, mdb_cursor_get(txn->group->cursor, &key, &old, MDB_SET)))
        return;
    int64_t expired = record_peek_expiry(database_bytes(old));
    if (txn_check(txn, mdb_cursor_del(txn->group->cursor, 0))) {
        note_change(txn, id, true, false, by_client);
        move_expiry(txn, key, id, expired, STORE_NO_EXPIRY);
    }
}

void store_remove(struct store_txn *txn, struct store_bytes key)
{
    char scratch[RECORD_KEY_MAX];
    write_erase(txn, record_name(key, scratch), lookup_id(txn, key), true);
}

bool store_delete(struct store_txn *txn, struct store_bytes key)
{
    if (!txn->group)
        txn->command.patience = STORE_NEVER_WAIT;
    struct store_record record;
    broom_id id = lookup_id(txn, key);
    enum presence presence = lookup(txn, key, id, &record);
    if (presence == KEY_ABSENT)
        return false;
    char scratch[RECORD_KEY_MAX];
    write_erase(txn, record_name(key, scratch), id, presence != KEY_EXPIRED);
    txn->tally.expired_keys += presence == KEY_EXPIRED;
    return presence != KEY_EXPIRED;
}

void store_clear(struct store_txn *txn)
{
    if (!begin_write(txn))
        return;
    const struct database *database = &txn->store->database;
    struct changes *changes = &txn->group->changes;
    for (size_t i = 0; i < changes->count; i++)
        changes->items[i].before = changes->items[i].after = false;
    changes->cleared = true;

    MDB_dbi tables[] = {database->dictionary, database->remote, database->expiry};
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++)
        txn_check(txn, mdb_drop(txn->lmdb, tables[i], 0));
}
