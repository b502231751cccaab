#include "store/offline/builder.h"

#include <string.h>

enum {
    INDEX_SORT_MEMORY = 16 << 20,
    TRANSACTION_BYTES = 8 << 20, /* LMDB holds a transaction's pages in RAM */
    NODE_OVERHEAD = 10,
};

static bool succeeded(const struct builder *builder, int result, struct store_error *error)
{
    if (result == 0)
        return true;
    if (result == MDB_KEYEXIST)
        return store_fail(error, "the dictionary's pages are damaged, as its keys are out of "
                                 "order: export it, and import that into a new directory");
    if (result == MDB_MAP_FULL)
        return store_fail(error, "the data does not fit in max_db_size: raise --max-db-size");
    return store_fail(error, "cannot write %s: %s", builder->draft.path,
                      store_strerror(store_status_of(result)));
}

bool builder_open(struct builder *builder, const struct task *task, const char *directory,
                  const unsigned char *secret, struct store_error *error)
{
    *builder = (struct builder){
        .task = task,
        .ids = sorter_create(directory, INDEX_SORT_MEMORY),
        .expiries = sorter_create(directory, INDEX_SORT_MEMORY),
    };
    if (!builder->ids || !builder->expiries)
        return store_fail(error, "out of memory");
    builder->open = database_draft_open(&builder->draft, directory, task->max_size, secret, error);
    return builder->open;
}

void builder_close(struct builder *builder)
{
    if (builder->txn)
        mdb_txn_abort(builder->txn);
    if (builder->open)
        database_draft_discard(&builder->draft);
    sorter_destroy(builder->ids);
    sorter_destroy(builder->expiries);
}

static int commit(struct builder *builder)
{
    MDB_txn *txn = builder->txn;
    builder->txn = NULL;
    builder->uncommitted = 0;
    if (!txn)
        return 0;
    int result = seal_write(&builder->draft, txn, &builder->seal);
    if (result == 0)
        return mdb_txn_commit(txn);
    mdb_txn_abort(txn);
    return result;
}

/* A transaction fills one table: commit before turning to another. */
static int append(struct builder *builder, MDB_dbi table, struct sorter_entry entry)
{
    int result = 0;
    if (!builder->txn) {
        result = mdb_txn_begin(builder->draft.env, NULL, 0, &builder->txn);
        if (result == 0)
            result = mdb_cursor_open(builder->txn, table, &builder->cursor);
    }
    MDB_val key = database_val(entry.key.data, entry.key.size);
    MDB_val value = database_val(entry.value.data, entry.value.size);
    if (result == 0)
        result = mdb_cursor_put(builder->cursor, &key, &value, MDB_APPEND);
    builder->uncommitted += entry.key.size + entry.value.size + NODE_OVERHEAD;
    return result == 0 && builder->uncommitted >= TRANSACTION_BYTES ? commit(builder) : result;
}

static bool note_id(struct builder *builder, broom_id id, struct store_error *error)
{
    char key[RECORD_ID_SIZE];
    record_id_encode(id, key);
    seal_toggle(&builder->seal, id);
    return sorter_add(builder->ids, (struct store_bytes){key, sizeof key}, 0, error) != NULL;
}

static bool note_expiry(struct builder *builder, int64_t expires, broom_id id,
                        struct store_bytes name, struct store_error *error)
{
    char key[RECORD_EXPIRY_KEY_SIZE];
    record_expiry_encode(expires, id, key);
    char *value =
        sorter_add(builder->expiries, (struct store_bytes){key, sizeof key}, name.size, error);
    if (value)
        memcpy(value, name.data, name.size);
    return value != NULL;
}

bool builder_add(struct builder *builder, struct sorter_entry entry,
                 const struct store_record *record, struct store_error *error)
{
    broom_id id = record_id(builder->draft.secret, record->key);
    return succeeded(builder, append(builder, builder->draft.dictionary, entry), error) &&
           note_id(builder, id, error) &&
           (record->expires == STORE_NO_EXPIRY ||
            note_expiry(builder, record->expires, id, entry.key, error)) &&
           task_progress(builder->task, "writing", ++builder->keys, error);
}

static bool write_index(struct builder *builder, MDB_dbi table, struct sorter *sorter,
                        struct store_error *error)
{
    if (!sorter_finish(sorter, error))
        return false;
    for (uint64_t written = 0;; written++) {
        struct sorter_entry entry;
        if (!task_progress(builder->task, "indexing", written, error) ||
            !sorter_next(sorter, &entry, error))
            return false;
        if (!entry.key.data)
            return succeeded(builder, commit(builder), error);
        if (!succeeded(builder, append(builder, table, entry), error))
            return false;
    }
}

bool builder_publish(struct builder *builder, struct store_error *error)
{
    if (!succeeded(builder, commit(builder), error) ||
        !write_index(builder, builder->draft.remote, builder->ids, error) ||
        !write_index(builder, builder->draft.expiry, builder->expiries, error) ||
        !database_draft_publish(&builder->draft, error))
        return false;
    builder->open = false;
    return true;
}
