#include "store/engine/write/databases.h"

#include "store/engine/read/keyspace.h"

/* Saves it first, in case the command fails. */
static struct database_table *change(struct store_txn *txn)
{
    if (!txn->command.saved_databases)
        databases_copy(&txn->saved_databases, &txn->databases);
    txn->command.saved_databases = txn->databases.changed = true;
    return &txn->databases.table;
}

bool databases_count(struct store_txn *txn, const struct store_record *old,
                     const struct store_record *new)
{
    const struct store_record *key = new ? new : old;
    bool live = database_table_is_live(txn_databases(txn), key);
    if (!txn_ok(txn) || (live && record_keyspace(key) == 0) ||
        (old && new && !old->expires == !new->expires && old->count == new->count))
        return live;
    struct database_table *table = change(txn);
    if (old)
        database_table_remove(table, old);
    if (new)
        database_table_add(table, new);
    return live;
}

/* It ends the group, so that a watch finds the group's writes to its key under one id. */
void databases_flushdb(struct store_txn *txn)
{
    database_table_flushdb(change(txn), txn->database);
    txn->keyspace_version = 0;
    txn->batch->ends_at = 0;
}

void databases_clear(struct store_txn *txn)
{
    struct databases *own = &txn->databases;
    if (!own->known || txn_databases(txn)->count > 0)
        txn->batch->ends_at = 0; /* as after a flush */
    change(txn)->count = 0;
    own->version = txn->view.version - 1;
    own->known = true;
    own->stored = false;
    txn->keyspace_version = 0;
}

enum store_status databases_write(struct store_txn *txn)
{
    struct databases *own = &txn->databases;
    struct counts *counts = &txn->batch->totals.counts;
    if (!own->changed)
        return STORE_OK;
    own->changed = own->known = false; /* the commit may yet fail */
    txn->keyspace_version = 0;

    database_table_prune(&own->table, key_counts_of(*counts));
    bool needed = own->table.count > 0;
    if (!needed && !own->stored)
        return STORE_OK;
    char value[DATABASE_TABLE_SIZE_MAX];
    struct store_record record = database_table_encode(&own->table, value);
    struct effect effect = {.kind = needed ? EFFECT_PUT : EFFECT_DELETE, .existed = own->stored};
    counts->records = counts->records + needed - own->stored;
    return batch_add(txn->batch, txn->store, &txn->view,
                     record_id(&txn->store->database.secret, &record), effect, &record);
}
