#include "store/engine/read/keyspace.h"

#include "store/engine/filter/check.h"

static void decode(struct store_txn *txn, struct cell cell)
{
    struct store_record record;
    if (!record_decode_cell(&cell, RECORD_WHOLE, &record) ||
        !database_table_decode(record.value, &txn->databases.table))
        store_txn_fail(txn, STORE_ECORRUPT);
}

/* Only at the start, or in a command that a commit has just overtaken. */
static void read_table(struct store_txn *txn)
{
    struct counts counts = txn_commit(txn).counts;
    txn->databases.table.count = 0;
    if (counts.records == counts.keys + counts.members)
        return;

    struct store_record wanted = {.key = {"", 0}, .type = STORE_DATABASE_TABLE};
    struct filter_result check =
        filter_check(txn, record_id(&txn->store->database.secret, &wanted));
    struct cell cell;
    if (check.answer == BROOM_ABSENT)
        return;
    if (check.entry)
        decode(txn, (struct cell){NAME_OF_DATABASE_TABLE, effect_read(check.entry->effect).stored,
                                  CELL_RECORD, 0});
    else if (!txn_may_wait(txn))
        store_txn_fail(txn, STORE_WOULD_BLOCK);
    else if (txn_hold_tables(txn) &&
             levels_get(&txn->view.tables, TABLE_D, NAME_OF_DATABASE_TABLE, &cell))
        decode(txn, cell);
    txn_check_tables(txn);
}

const struct database_table *txn_databases(struct store_txn *txn)
{
    struct database_cache *cache = txn->store->databases;
    struct databases *own = &txn->databases;
    uint64_t version = txn->view.version - (txn->batch != NULL);
    if (own->known && (own->version == version ||
                       atomic_load_explicit(&cache->changed, memory_order_acquire) <= own->version))
        return &own->table;

    own->version = version;
    own->known = database_cache_find(cache, own->version, &own->table);
    if (!own->known && txn_ok(txn)) {
        read_table(txn);
        own->known = txn_ok(txn);
        if (own->known)
            database_cache_offer(cache, own->version, &own->table);
    }
    own->stored = own->table.count > 0;
    return &own->table;
}

static void enter(struct store_txn *txn, const struct database_table *table)
{
    uint64_t keyspace = database_table_keyspace(table, txn->database);
    if (keyspace == txn->keyspace)
        return;
    txn->keyspace = keyspace;
    txn->last.size = txn->header.size = SIZE_MAX;
    store_hints_drop(txn);
}

void txn_find_keyspace(struct store_txn *txn)
{
    enter(txn, txn_databases(txn));
    txn->keyspace_version = txn_ok(txn) ? txn->view.version : 0;
}

/* Hints come before any command has looked, so they get the likely keyspace. */
void store_select(struct store_txn *txn, unsigned database)
{
    if (database == txn->database)
        return;
    txn->database = database;
    txn->keyspace_version = 0;
    enter(txn, &txn->databases.table);
}

unsigned store_selected(const struct store_txn *txn)
{
    return txn->database;
}

void keyspace_load(struct store *store)
{
    struct store_txn *txn = store_reader_create(store);
    if (!txn)
        return;
    store_command_begin(txn, STORE_MAY_WAIT);
    txn_databases(txn);
    store_command_end(txn);
    store_reader_destroy(txn);
}
