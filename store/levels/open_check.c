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
    struct census census = tables_census(tables);
    return census.entries[TABLE_D] > 0 && census.entries[TABLE_D] == census.entries[TABLE_R];
}

static const char *find_doubt(struct survey *survey, struct tables *tables)
{
    struct seal seal;
    enum seal_state state = seal_read(tables, &seal);
    if (state == SEAL_DAMAGED)
        return "its seal is damaged";
    if (state == SEAL_STALE || survey->checkpoint.doubted)
        return "another program has written to it, or damage was found earlier";
    return NULL;
}

/* Between merges the tables agree with the checkpoint, unless something else has changed them. */
static void compare_counts(struct survey *survey)
{
    struct counts *counts = &survey->checkpoint.commit.counts;
    const uint64_t *entries = survey->census.entries;
    if (survey->checkpoint.horizon != survey->checkpoint.commit.sequence)
        return;
    if (!survey->doubt &&
        (entries[TABLE_D] != entries[TABLE_R] || entries[TABLE_D] != counts->records))
        survey->doubt = "it has not one id for each key";

    uint64_t internal = counts->records - counts->keys;
    counts->records = entries[TABLE_D];
    counts->keys = counts->records > internal ? counts->records - internal : 0;
    counts->expiring_keys = entries[TABLE_EXPIRY];
}

bool survey_take(struct survey *survey, struct database *database, struct tables *tables,
                 enum survey_mode mode, struct store_error *error)
{
    *survey = (struct survey){0};
    if (!tables_begin_read(tables))
        return database_explain(database, tables->result, error);
    enum checkpoint_state state = checkpoint_read(tables, &survey->checkpoint);
    if (state == CHECKPOINT_DAMAGED && tables->result == 0 && mode != SURVEY_SALVAGE)
        return store_fail(
            error,
            "the checkpoint in %s is damaged; restore it from a backup, or run 'broomd "
            "check --repair --drop-damaged', which loses any writes in the journal",
            database->path);
    if (state == CHECKPOINT_DAMAGED)
        survey->checkpoint.set = guess_set(database, tables);

    tables->set = survey->checkpoint.set;
    if (!tables_attach(tables, database, false) && tables->result == 0) {
        if (mode == SURVEY_READ)
            return store_fail(error, "%s lacks a table: run 'broomd check --repair'",
                              database->path);
        restore_tables(database, tables);
    }
    survey->census = tables_census(tables);
    if (state != CHECKPOINT_SOUND) {
        uint64_t records = survey->census.entries[TABLE_D];
        checkpoint_init(&survey->checkpoint, (struct counts){.records = records, .keys = records});
        survey->checkpoint.set = tables->set;
    }
    survey->doubt = find_doubt(survey, tables);
    compare_counts(survey);
    return tables->result == 0 || database_explain(database, tables->result, error);
}
