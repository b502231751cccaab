#include "store/levels/builder.h"

#include <stdatomic.h>
#include <stdlib.h>

enum {
    INDEX_SORT_MEMORY = 16 << 20,
    TRANSACTION_BYTES = 8 << 20, /* LMDB holds a transaction's pages in RAM */
};

bool builder_explain(const struct tables *tables, struct store_error *error)
{
    if (tables_status(tables) == STORE_EFULL)
        return store_fail(error, "the data does not fit in max_db_size: raise --max-db-size");
    return store_fail(error, "cannot write %s: %s (%s)", tables->database->path,
                      store_strerror(tables_status(tables)), result_text(tables->result));
}

bool builder_open(struct builder *builder, struct store_error *error)
{
    builder->ids = sorter_create(builder->directory, INDEX_SORT_MEMORY);
    builder->expiries = sorter_create(builder->directory, INDEX_SORT_MEMORY);
    builder->writer = calloc(1, sizeof *builder->writer);
    return (builder->ids && builder->expiries && builder->writer) ||
           store_fail(error, "out of memory");
}

void builder_close(struct builder *builder)
{
    if (builder->writer)
        level_writer_close(builder->writer);
    tables_close(&builder->update.tables);
    free(builder->writer);
    builder->writer = NULL;
    sorter_destroy(builder->ids);
    sorter_destroy(builder->expiries);
    builder->ids = builder->expiries = NULL;
}

bool builder_pause(struct builder *builder, struct store_error *error)
{
    if (!builder->update.tables.number)
        return true;
    level_writer_close(builder->writer);
    builder->uncommitted = 0;
    if (builder->last_own_transaction)
        atomic_store(builder->last_own_transaction, builder->update.tables.number);
    struct tables *tables = &builder->update.tables;
    /* Each transaction reads a few pages of the last, and the kernel maps their neighbours too. */
    if (update_commit(&builder->update) && builder->alone)
        tables->result = database_remap(builder->database);
    return tables->result == 0 || builder_explain(tables, error);
}

static void append_long_record(struct tables *tables, struct cell whole)
{
    struct table_cursor cursor;
    table_cursor_open(&cursor, tables, TREE_LONG);
    table_cursor_put(&cursor, whole.name, whole.value, true);
    table_cursor_close(&cursor);
}

/* A transaction fills one table. */
static bool append(struct builder *builder, enum table table, struct cell given,
                   struct store_error *error)
{
    struct tables *tables = &builder->update.tables;
    if (table != builder->table && !builder_pause(builder, error))
        return false;
    builder->table = table;
    if (!tables->number) {
        update_begin(&builder->update, builder->database);
        tables->set = builder->set;
        level_writer_open(builder->writer, tables, &builder->stats, table, LEVEL_BOTTOM);
    }
    struct cell cell = given.kind == CELL_RECORD ? levels_cell_of(given.name, given.value) : given;
    if (cell.kind == CELL_LONG)
        append_long_record(tables, given);
    level_writer_put(builder->writer, &cell);
    if (tables->result != 0)
        return builder_explain(tables, error);
    builder->uncommitted += given.name.size + given.value.size;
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

bool builder_add(struct builder *builder, struct cell cell, const struct store_record *record,
                 struct store_error *error)
{
    char key[RECORD_EXPIRY_KEY_SIZE];
    broom_id id = record_id(&builder->database->secret, record);
    counts_add(&builder->counts, record);
    return append(builder, TABLE_D, cell, error) &&
           note(builder->ids, record_id_encode(id, key), (struct store_bytes){0}, error) &&
           (record->expires == STORE_NO_EXPIRY ||
            note(builder->expiries, record_expiry_encode(record->expires, id, key), cell.name,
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
            if (!append(builder, table, (struct cell){entry.key, entry.value, CELL_VALUE, 0},
                        error))
                return false;
        }
    }
    level_writer_close(builder->writer);
    return true;
}

bool builder_finish(struct builder *builder, bool (*proceed)(void *context, uint64_t written),
                    void *context, struct store_error *error)
{
    return builder_index(builder, proceed, context, error) && builder_pause(builder, error);
}
