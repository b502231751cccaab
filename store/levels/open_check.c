#include "store/levels/open_check.h"

/* It does not write the levels' statistics, so the store is marked for repair. It fails if a tree
 * of D is missing, as nothing can rebuild that. */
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

/* Without a checkpoint or statistics, it is the second set if that has come as far as its ids. */
static unsigned guess_set(struct database *database, struct tables *tables)
{
    struct level_stats stats;
    if (level_stats_read(tables, &stats) != LEVEL_STATS_DAMAGED)
        return stats.set;
    tables->set = 1;
    if (!tables_attach(tables, database, false))
        return 0;
    uint64_t records = tables_stats(tables, tree_of(TABLE_D, LEVEL_BOTTOM)).entries;
    uint64_t ids = tables_stats(tables, tree_of(TABLE_R, LEVEL_BOTTOM)).entries;
    return ids > 0 && (ids == records || database->format == DATABASE_FORMAT);
}

/* A level that has lost all its blocks has no gap to show it. */
static bool has_lost_level(struct tables *tables, const struct level_stats *stats, enum table table)
{
    for (enum level level = 0; level < LEVEL_COUNT; level++)
        if (stats->levels[table][level].cells > 0 && tables_is_empty(tables, tree_of(table, level)))
            return true;
    return false;
}

static bool check_levels(struct open_check *opened, struct tables *tables, enum open_mode mode,
                         struct store_error *error)
{
    enum level_stats_state state = level_stats_read(tables, &opened->stats);
    if (state == LEVEL_STATS_DAMAGED)
        opened->repair_reason = "the statistics of its levels are damaged";
    else if (state == LEVEL_STATS_STALE || opened->checkpoint.needs_repair)
        opened->repair_reason = "another program has written to it, or damage was found earlier";
    else if (has_lost_level(tables, &opened->stats, TABLE_R))
        opened->repair_reason = "its table of ids is damaged";
    opened->lost_level = has_lost_level(tables, &opened->stats, TABLE_D) && tables->result == 0;
    return !opened->lost_level || mode == OPEN_SALVAGE ||
           store_fail(error,
                      "%s has lost a whole level of its records; restore it from a backup, or run "
                      "'broomd check --repair --drop-damaged' to keep what is left",
                      tables->database->path);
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
    if (state != CHECKPOINT_SOUND) {
        uint64_t records = tables_stats(tables, tree_of(TABLE_D, LEVEL_BOTTOM)).entries;
        checkpoint_init(&opened->checkpoint, (struct counts){.records = records, .keys = records});
        opened->checkpoint.set = tables->set;
    }
    if (database->format == DATABASE_FORMAT && !check_levels(opened, tables, mode, error))
        return false;
    return tables->result == 0 || database_explain(database, tables->result, error);
}
