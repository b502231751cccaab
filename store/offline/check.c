/* Each record is looked up in every table as the daemon would, which also tests the branch pages.
 * A derived table that has every entry it should, and no more entries than that, is right. */
#include "store/offline/check.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/offline/snapshot.h"
#include "store/order.h"

struct check {
    const struct task *task;
    struct check_result *result;
    struct snapshot snapshot;
    uint64_t ids_found, expiries_found; /* entries that belong to a sound record */
};

struct census {
    uint64_t entries;
    struct seal seal; /* for R only */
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

static bool has_entry(const struct check *check, MDB_dbi table, struct store_bytes key,
                      struct store_bytes expected)
{
    MDB_val name = database_val(key.data, key.size), value;
    return mdb_get(check->snapshot.txn, table, &name, &value) == 0 &&
           order_bytes(database_bytes(value), expected) == 0;
}

static void check_record(struct check *check)
{
    const struct snapshot *snapshot = &check->snapshot;
    const struct database *database = &snapshot->database;
    const struct store_record *record = &snapshot->record;
    broom_id id = record_id(database->secret, record->key);
    char key[RECORD_EXPIRY_KEY_SIZE];

    if (!has_entry(check, database->dictionary, snapshot->name, snapshot->stored))
        fault(check, "a search of the dictionary misses a record", &record->key);

    record_id_encode(id, key);
    if (has_entry(check, database->remote, (struct store_bytes){key, RECORD_ID_SIZE},
                  (struct store_bytes){"", 0}))
        check->ids_found++;
    else
        fault(check, "the remote state lacks an id", &record->key);

    if (record->expires == STORE_NO_EXPIRY)
        return;
    check->result->expiring_keys++;
    record_expiry_encode(record->expires, id, key);
    if (has_entry(check, database->expiry, (struct store_bytes){key, sizeof key}, snapshot->name))
        check->expiries_found++;
    else
        fault(check, "the expiry table lacks an entry", &record->key);
}

static bool check_dictionary(struct check *check, struct store_error *error)
{
    while (task_progress(check->task, "checking", check->result->keys, error)) {
        enum snapshot_step step = snapshot_next(&check->snapshot, error);
        if (step == SNAPSHOT_END || step == SNAPSHOT_FAILED)
            return step == SNAPSHOT_END;
        check->result->keys++;
        if (step == SNAPSHOT_RECORD) {
            check_record(check);
        } else {
            check->result->damaged++;
            snapshot_report_damage(&check->snapshot, check->task);
        }
    }
    return false;
}

/* Returns whether the table's keys all have this size, ascend, and are as many as LMDB says. */
static bool take_census(const struct check *check, MDB_dbi table, size_t key_size,
                        struct census *census)
{
    MDB_cursor *cursor;
    MDB_stat stat;
    *census = (struct census){0};
    if (mdb_stat(check->snapshot.txn, table, &stat) != 0 ||
        mdb_cursor_open(check->snapshot.txn, table, &cursor) != 0)
        return false;

    MDB_val key, value;
    struct store_bytes last = {"", 0};
    int result;
    while ((result = mdb_cursor_get(cursor, &key, &value, MDB_NEXT)) == 0 &&
           key.mv_size == key_size && order_bytes(last, database_bytes(key)) < 0) {
        last = database_bytes(key);
        census->entries++;
        if (table == check->snapshot.database.remote)
            seal_toggle(&census->seal, record_id_decode(key.mv_data));
    }
    mdb_cursor_close(cursor);
    return result == MDB_NOTFOUND && census->entries == stat.ms_entries;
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
    bool current;
    if (seal_read(&check->snapshot.database, check->snapshot.txn, &seal, &current) != 0)
        fault(check, "the seal is missing or damaged", NULL);
    else if (!current)
        fault(check, "the seal is stale: another program has written to the database", NULL);
    else if (memcmp(&seal, expected, sizeof seal) != 0)
        fault(check, "the seal does not match the remote state", NULL);
}

static bool check_tables(struct check *check, struct store_error *error)
{
    const struct database *database = &check->snapshot.database;
    struct census ids, expiries;

    /* These come first: read in order, their pages are then in RAM for the lookups. */
    if (!take_census(check, database->remote, RECORD_ID_SIZE, &ids))
        table_fault(check, "the remote state", "is malformed");
    if (!take_census(check, database->expiry, RECORD_EXPIRY_KEY_SIZE, &expiries))
        table_fault(check, "the expiry table", "is malformed");
    check_seal(check, &ids.seal);

    if (!check_dictionary(check, error))
        return false;
    check_surplus(check, "the remote state", ids.entries, check->ids_found);
    check_surplus(check, "the expiry table", expiries.entries, check->expiries_found);
    return true;
}

bool check_database(const struct task *task, struct check_result *result, struct store_error *error)
{
    struct check check = {.task = task, .result = result};
    *result = (struct check_result){0};
    if (!snapshot_open(&check.snapshot, task, DATABASE_READ, error))
        return false;
    bool finished = check_tables(&check, error);
    snapshot_close(&check.snapshot);
    return finished;
}
