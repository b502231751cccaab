#include "store/levels/builder.h"

#include <stdatomic.h>

enum {
    INDEX_SORT_MEMORY = 16 << 20,
    TRANSACTION_BYTES = 8 << 20, /* LMDB holds a transaction's pages in RAM */
    NODE_OVERHEAD = 10,
};

bool builder_explain(const struct tables *tables, struct store_error *error)
{
    if (tables->result == 0)
        return store_fail(error, "the dictionary's pages are damaged, as its keys are out of "
                                 "order: export it, and import that into a new directory");
    if (tables_status(tables) == STORE_EFULL)
        return store_fail(error, "the data does not fit in max_db_size: raise --max-db-size");
    return store_fail(error, "cannot write %s: %s (%s)", tables->database->path,
                      store_strerror(tables_status(tables)), result_text(tables->result));
}

bool builder_open(struct builder *builder, struct store_error *error)
{
    builder->ids = sorter_create(builder->directory, INDEX_SORT_MEMORY);
    builder->expiries = sorter_create(builder->directory, INDEX_SORT_MEMORY);
    return (builder->ids && builder->expiries) || store_fail(error, "out of memory");
}

void builder_close(struct builder *builder)
{
    table_cursor_close(&builder->cursor);
    tables_close(&builder->update.tables);
    sorter_destroy(builder->ids);
    sorter_destroy(builder->expiries);
    builder->ids = builder->expiries = NULL;
}

bool builder_pause(struct builder *builder, struct store_error *error)
{
    if (!builder->update.tables.number)
        return true;
    table_cursor_close(&builder->cursor);
    builder->uncommitted = 0;
    if (builder->claimed)
        atomic_store(builder->claimed, builder->update.tables.number);
    return update_commit(&builder->update) || builder_explain(&builder->update.tables, error);
}

/* A transaction fills one table. */
static bool append(struct builder *builder, enum table table, struct sorter_entry entry,
                   struct store_error *error)
{
    struct tables *tables = &builder->update.tables;
    if (table != builder->table && !builder_pause(builder, error))
        return false;
    builder->table = table;
    if (!tables->number) {
        update_begin(&builder->update, builder->database, NULL);
        tables->set = builder->set;
        table_cursor_open(&builder->cursor, tables, table);
    }
    if (!table_cursor_put(&builder->cursor, entry.key, entry.value, TABLE_APPEND))
        return builder_explain(&builder->update.tables, error);
    builder->uncommitted += entry.key.size + entry.value.size + NODE_OVERHEAD;
    return builder->uncommitted < TRANSACTION_BYTES || builder_pause(builder, error);
}

static bool note(struct sorter *sorter, struct store_bytes key, struct store_bytes value,
                 struct store_error *error)
{
    char *place = sorter_add(sorter, key, value.size, error);
    if (place)
        bytes_copy(place, value);
    return place != NULL;
}

bool builder_add(struct builder *builder, struct sorter_entry entry,
                 const struct store_record *record, struct store_error *error)
{
    char key[RECORD_EXPIRY_KEY_SIZE];
    broom_id id = record_id(&builder->database->secret, record);
    seal_toggle(&builder->seal, id);
    counts_add(&builder->counts, record);
    return append(builder, TABLE_D, entry, error) &&
           note(builder->ids, record_id_encode(id, key), (struct store_bytes){0}, error) &&
           (record->expires == STORE_NO_EXPIRY ||
            note(builder->expiries, record_expiry_encode(record->expires, id, key), entry.key,
                 error));
}

bool builder_index(struct builder *builder, bool (*proceed)(void *context, uint64_t written),
                   void *context, struct store_error *error)
{
    for (enum table table = TABLE_R; table <= TABLE_EXPIRY; table++) {
        struct sorter *sorter = table == TABLE_R ? builder->ids : builder->expiries;
        if (!sorter_finish(sorter, error))
            return false;
        for (uint64_t written = 0;; written++) {
            struct sorter_entry entry;
            if (!proceed(context, written))
                return store_fail(error, "interrupted");
            if (!sorter_next(sorter, &entry, error))
                return false;
            if (!entry.key.data)
                break;
            if (!append(builder, table, entry, error))
                return false;
        }
    }
    return true;
}

bool builder_finish(struct builder *builder, bool (*proceed)(void *context, uint64_t written),
                    void *context, struct store_error *error)
{
    return builder_index(builder, proceed, context, error) && builder_pause(builder, error);
}
