/* Each record is looked up in every table as the daemon would, which also tests the branch pages.
 * A derived table that has every entry it should, and no more entries than that, is right. */
#include "store/offline/check.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/levels/seal.h"
#include "store/offline/audit.h"
#include "store/offline/snapshot.h"

struct check {
    const struct task *task;
    struct check_result *result;
    struct snapshot snapshot;
    struct view_cursor cursors[TABLE_COUNT];
    struct audit audit;
    struct counts counts;               /* of the sound records */
    struct database_table databases;    /* likewise */
    uint64_t ids_found, expiries_found; /* entries that belong to a sound record */
};

static void fault(struct check *check, const char *what, const struct store_bytes *key)
{
    check->result->repairable++;
    check->task->problem(check->task->context, what, key);
}

static void table_fault(struct check *check, const char *table, const char *what)
{
    char text[256];
    snprintf(text, sizeof text, "%s %s", table, what);
    fault(check, text, NULL);
}

/* An error in one table must not end the reading of the others. Returns whether there was none. */
static bool forgive(struct check *check)
{
    int *result = &check->snapshot.view.tables.result;
    bool sound = *result == 0;
    *result = 0;
    return sound;
}

/* The journal may hold an id's entries too, if it holds its record. */
static bool has_entry(struct check *check, enum table table, struct store_bytes key,
                      struct store_bytes expected)
{
    struct tables *tables = &check->snapshot.view.tables;
    struct view_cursor *cursor = &check->cursors[table];
    struct store_bytes value;
    bool found;
    if (check->snapshot.cursor.entry) {
        view_cursor_seek(cursor, key);
        found = view_cursor_next(cursor) && cursor->present && bytes_equal(cursor->key, key);
        value = cursor->value;
    } else {
        found = tables_get(tables, table, key, &value);
    }
    return forgive(check) && found && bytes_equal(value, expected);
}

static void check_record(struct check *check)
{
    const struct snapshot *snapshot = &check->snapshot;
    const struct store_record *record = &snapshot->record;
    broom_id id = record_id(&snapshot->database.secret, record);
    char key[RECORD_EXPIRY_KEY_SIZE];

    if (!snapshot->cursor.entry && !has_entry(check, TABLE_D, snapshot->name, snapshot->stored))
        fault(check, "a search of the dictionary misses a record", &record->key);

    if (has_entry(check, TABLE_R, record_id_encode(id, key), (struct store_bytes){"", 0}))
        check->ids_found++;
    else
        fault(check, "the remote state lacks an id", &record->key);

    if (record->expires == STORE_NO_EXPIRY)
        return;
    check->result->expiring_keys += snapshot_is_live(snapshot, record);
    if (has_entry(check, TABLE_EXPIRY, record_expiry_encode(record->expires, id, key),
                  snapshot->name))
        check->expiries_found++;
    else
        fault(check, "the expiry table lacks an entry", &record->key);
}

static bool check_dictionary(struct check *check, struct store_error *error)
{
    while (task_progress(check->task, "checking", check->snapshot.seen, error)) {
        enum snapshot_step step = snapshot_next(&check->snapshot, error);
        if (step == SNAPSHOT_END || step == SNAPSHOT_FAILED)
            return step == SNAPSHOT_END && audit_finish(&check->audit, error);
        if (step == SNAPSHOT_RECORD) {
            check->result->keys += snapshot_is_live(&check->snapshot, &check->snapshot.record);
            if (record_is_key(&check->snapshot.record))
                database_table_add(&check->databases, &check->snapshot.record);
            check_record(check);
            counts_add(&check->counts, &check->snapshot.record);
            if (!audit_note(&check->audit, &check->snapshot.record, error))
                return false;
        } else {
            check->result->keys += !name_is_internal(check->snapshot.name);
            check->result->damaged++;
            snapshot_report_damage(&check->snapshot, check->task);
        }
    }
    return false;
}

/* Returns whether LMDB's keys all have this size, ascend, and are as many as it says. */
static bool is_well_formed(struct check *check, enum table table, size_t key_size,
                           struct seal *seal)
{
    struct table_cursor cursor;
    struct store_bytes last = {"", 0};
    uint64_t entries = 0;
    bool more;
    table_cursor_open(&cursor, &check->snapshot.view.tables, table);
    while ((more = table_cursor_move(&cursor, TABLE_NEXT)) && cursor.key.size == key_size &&
           bytes_compare(last, cursor.key) < 0) {
        last = cursor.key;
        entries++;
        if (seal)
            seal_toggle(seal, record_id_decode(cursor.key.data));
    }
    table_cursor_close(&cursor);
    return forgive(check) && !more && entries == check->snapshot.opened.stats.entries[table];
}

/* With the journal laid over it. */
static uint64_t count_entries(struct check *check, enum table table)
{
    struct view_cursor *cursor = &check->cursors[table];
    uint64_t entries = 0, stored = check->snapshot.opened.stats.entries[table];
    if (check->snapshot.view.memtables.count == 0)
        return stored;
    for (view_cursor_seek(cursor, (struct store_bytes){0});
         view_cursor_next(cursor) && cursor->table_steps <= stored;)
        entries += cursor->present;
    forgive(check);
    return entries;
}

/* A damaged record may own an entry that could not be traced to it. */
static void check_surplus(struct check *check, const char *table, uint64_t entries, uint64_t found)
{
    uint64_t explained = found + check->result->damaged;
    if (entries > explained) {
        char what[80];
        snprintf(what, sizeof what, "has entries that belong to no record: %" PRIu64,
                 entries - explained);
        table_fault(check, table, what);
    }
}

static void check_seal(struct check *check, const struct seal *expected)
{
    struct seal seal;
    enum seal_state state = seal_read(&check->snapshot.view.tables, &seal);
    if (state == SEAL_DAMAGED)
        fault(check, "the seal is missing or damaged", NULL);
    else if (state == SEAL_STALE || check->snapshot.checkpoint.doubted)
        fault(check,
              "the seal is stale: another program has written to the database, or a daemon has "
              "found damage",
              NULL);
    else if (memcmp(&seal, expected, sizeof seal) != 0)
        fault(check, "the seal does not match the remote state", NULL);
}

/* DBSIZE is answered from these, and a new collection is numbered after them. */
static void check_counts(struct check *check)
{
    const struct counts *found = &check->counts,
                        *stated = &check->snapshot.checkpoint.commit.counts;
    bool agree = found->records == stated->records && found->keys == stated->keys &&
                 found->expiring_keys == stated->expiring_keys &&
                 found->members == stated->members && found->orphans == stated->orphans &&
                 found->collections <= stated->collections;
    if (!agree && check->result->damaged == 0)
        fault(check, "the checkpoint's counts do not match the records", NULL);
    if (!database_table_equal(&check->databases, &check->snapshot.databases) &&
        check->result->damaged == 0)
        fault(check, "the table of databases does not match the records", NULL);
}

static bool check_tables(struct check *check, struct store_error *error)
{
    for (enum table table = TABLE_R; table < TABLE_COUNT; table++)
        if (view_cursor_open(&check->cursors[table], &check->snapshot.view, table, false) !=
            STORE_OK)
            return store_fail(error, "%s", store_strerror(STORE_ENOMEM));

    /* These come first: read in order, their pages are then in RAM for the lookups. */
    struct seal seal = {{0}};
    if (!is_well_formed(check, TABLE_R, RECORD_ID_SIZE, &seal))
        table_fault(check, "the remote state", "is malformed");
    if (!is_well_formed(check, TABLE_EXPIRY, RECORD_EXPIRY_KEY_SIZE, NULL))
        table_fault(check, "the expiry table", "is malformed");
    check_seal(check, &seal);
    uint64_t ids = count_entries(check, TABLE_R), expiries = count_entries(check, TABLE_EXPIRY);

    if (!check_dictionary(check, error))
        return false;
    check_surplus(check, "the remote state", ids, check->ids_found);
    check_surplus(check, "the expiry table", expiries, check->expiries_found);
    check_counts(check);
    return true;
}

bool check_database(const struct task *task, struct check_result *result, struct store_error *error)
{
    struct check check = {.task = task,
                          .result = result,
                          .audit = {.task = task, .directory = sorter_spare_directory()}};
    *result = (struct check_result){0};
    if (!snapshot_open(&check.snapshot, task, OPEN_READ, error))
        return false;
    database_table_copy(&check.databases, &check.snapshot.databases);
    database_table_reset_counts(&check.databases);
    bool finished = check_tables(&check, error);
    for (size_t i = 0; i < TABLE_COUNT; i++)
        view_cursor_close(&check.cursors[i]);
    result->repairable += check.audit.faults;
    audit_close(&check.audit);
    snapshot_close(&check.snapshot);
    return finished;
}
