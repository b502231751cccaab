#include "store/levels/open_check.h"

#include "store/levels/seal.h"

/* It writes no seal, which leaves R in doubt. Only D cannot be made again. */
static bool restore_tables(struct database *database, struct tables *tables)
{
    struct tables writer = {.database = database, .set = tables->set};
    tables_close(tables);
    if (tables_begin_write(&writer) && tables_has_dictionary(&writer))
        tables_attach(&writer, database, true);
    else
        tables_fail_damaged(&writer);
    if (tables_commit(&writer))
        return tables_begin_read(tables);
    tables->result = writer.result;
    return false;
}

/* Without a checkpoint, the set in use is the one that has a whole table of ids. */
static unsigned guess_set(struct database *database, struct tables *tables)
{
    tables->set = 1;
    if (!tables_attach(tables, database, false))
        return 0;
    struct table_stats stats = tables_stats(tables);
    return stats.entries[TABLE_D] > 0 && stats.entries[TABLE_D] == stats.entries[TABLE_R];
}

static const char *find_doubt(struct open_check *opened, struct tables *tables)
{
    struct seal seal;
    enum seal_state state = seal_read(tables, &seal);
    if (state == SEAL_DAMAGED)
        return "its seal is damaged";
    if (state == SEAL_STALE || opened->checkpoint.doubted)
        return "another program has written to it, or damage was found earlier";
    return NULL;
}

/* Between merges the tables agree with the checkpoint, unless something else has changed them. */
static void compare_counts(struct open_check *opened)
{
    struct counts *counts = &opened->checkpoint.commit.counts;
    const uint64_t *entries = opened->stats.entries;
    if (opened->checkpoint.horizon != opened->checkpoint.commit.sequence)
        return;
    if (!opened->doubt &&
        (entries[TABLE_D] != entries[TABLE_R] || entries[TABLE_D] != counts->records))
        opened->doubt = "it has not one id for each key";

    uint64_t internal = counts->records - counts->keys;
    counts->records = entries[TABLE_D];
    counts->keys = counts->records > internal ? counts->records - internal : 0;
    counts->expiring_keys = entries[TABLE_EXPIRY];
}

bool open_check_run(struct open_check *opened, struct database *database, struct tables *tables,
                    enum open_mode mode, struct store_error *error)
{
    *opened = (struct open_check){0};
    if (!tables_begin_read(tables))
        return database_explain(database, tables->result, error);
    enum checkpoint_state state = checkpoint_read(tables, &opened->checkpoint);
    if (state == CHECKPOINT_DAMAGED && tables->result == 0 && mode != OPEN_SALVAGE)
        return store_fail(
            error,
            "the checkpoint in %s is damaged; restore it from a backup, or run 'broomd "
            "check --repair --drop-damaged', which loses any writes in the journal",
            database->path);
    if (state == CHECKPOINT_DAMAGED)
        opened->checkpoint.set = guess_set(database, tables);

    tables->set = opened->checkpoint.set;
    if (!tables_attach(tables, database, false) && tables->result == 0) {
        if (mode == OPEN_READ)
            return store_fail(error, "%s lacks a table: run 'broomd check --repair'",
                              database->path);
        restore_tables(database, tables);
    }
    opened->stats = tables_stats(tables);
    if (state != CHECKPOINT_SOUND) {
        uint64_t records = opened->stats.entries[TABLE_D];
        checkpoint_init(&opened->checkpoint, (struct counts){.records = records, .keys = records});
        opened->checkpoint.set = tables->set;
    }
    opened->doubt = find_doubt(opened, tables);
    compare_counts(opened);
    return tables->result == 0 || database_explain(database, tables->result, error);
}
