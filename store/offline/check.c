/* R and the expiry table are right if their entries add up to the same sums as those that D's
 * records call for. So every table is read once, in its own order. Formats 1 and 2 get both tables
 * afresh when they are converted, so only their D is checked. */
#include "store/offline/check.h"

#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

#include "store/offline/audit.h"
#include "store/offline/snapshot.h"

enum {
    BYTES_A_SEARCH = 1024, /* so that nearly every block is searched for, as the daemon would */
};

/* Of a set of entries, in any order. */
struct digest {
    uint64_t entries, sum;
};

struct check {
    const struct task *task;
    struct check_result *result;
    struct snapshot snapshot;
    struct audit audit;
    struct counts counts;                /* of the sound records */
    struct database_table databases;     /* likewise */
    struct digest expected[TABLE_COUNT]; /* likewise */
    size_t unsearched;                   /* bytes */
};

static void fault(struct check *check, const char *what, const struct store_bytes *key)
{
    check->result->repairable++;
    check->task->problem(check->task->context, what, key);
}

static void digest_add(struct digest *digest, struct store_bytes key, struct store_bytes value)
{
    digest->entries++;
    digest->sum += XXH3_64bits_withSeed(value.data, value.size, XXH3_64bits(key.data, key.size));
}

/* An error in one search or table must not end the reading of the others. Returns whether there was
 * none. */
static bool forgive(struct check *check)
{
    int *result = &check->snapshot.view.tables.result;
    bool sound = *result == 0;
    *result = 0;
    return sound;
}

/* This tests LMDB's branch pages and the Bloom filters, which a walk does not use. */
static bool search_finds(struct check *check, const struct cell *cell)
{
    struct cell found;
    check->unsearched += cell->name.size + cell->value.size;
    if (check->unsearched < BYTES_A_SEARCH || check->snapshot.cursor.view.entry)
        return true;
    check->unsearched = 0;
    bool same = levels_get(&check->snapshot.view.tables, TABLE_D, cell->name, &found) &&
                found.value.data == cell->value.data;
    return forgive(check) && same;
}

static void check_record(struct check *check)
{
    const struct snapshot *snapshot = &check->snapshot;
    const struct store_record *record = &snapshot->record;
    counts_add(&check->counts, record);
    check->result->expiring_keys +=
        record->expires != STORE_NO_EXPIRY && snapshot_is_live(snapshot, record);
    if (snapshot->database.format != DATABASE_FORMAT)
        return;
    if (!search_finds(check, &snapshot->cell))
        fault(check, "a search of the dictionary misses a record", &record->key);

    char key[RECORD_EXPIRY_KEY_SIZE];
    broom_id id = record_id(&snapshot->database.secret, record);
    digest_add(&check->expected[TABLE_R], record_id_encode(id, key), (struct store_bytes){"", 0});
    if (record->expires != STORE_NO_EXPIRY)
        digest_add(&check->expected[TABLE_EXPIRY], record_expiry_encode(record->expires, id, key),
                   snapshot->cell.name);
}

static bool check_dictionary(struct check *check, struct store_error *error)
{
    struct snapshot *snapshot = &check->snapshot;
    while (task_progress(check->task, "checking", snapshot->seen, error)) {
        enum snapshot_step step = snapshot_next(snapshot, error);
        if (step == SNAPSHOT_END || step == SNAPSHOT_FAILED)
            return step == SNAPSHOT_END && audit_finish(&check->audit, error);
        if (step == SNAPSHOT_RECORD) {
            check->result->keys += snapshot_is_live(&check->snapshot, &check->snapshot.record);
            if (record_is_key(&check->snapshot.record))
                database_table_add(&check->databases, &check->snapshot.record);
            check_record(check);
            if (!audit_note(&check->audit, &snapshot->record, error))
                return false;
        } else {
            check->result->keys +=
                snapshot->cell.kind != CELL_DAMAGED && !name_is_internal(snapshot->cell.name);
            check->result->damaged++;
            snapshot_report_damage(snapshot, check->task);
        }
    }
    return false;
}

/* With the journal laid over it. Damaged records may own entries that cannot be traced to them. */
static bool check_derived(struct check *check, enum table table, const char *name,
                          struct store_error *error)
{
    const struct digest *expected = &check->expected[table];
    struct digest found = {0};
    struct view_cursor cursor;
    bool going = view_cursor_open(&cursor, &check->snapshot.view, table, false) == STORE_OK ||
                 store_fail(error, "%s", store_strerror(STORE_ENOMEM));
    bool damaged = false;
    for (view_cursor_seek(&cursor, (struct store_bytes){0}); going && view_cursor_next(&cursor);) {
        going = task_progress(check->task, "checking", check->snapshot.seen, error);
        damaged |= cursor.damaged;
        if (cursor.present)
            digest_add(&found, cursor.key, cursor.value);
    }
    view_cursor_close(&cursor);

    char what[160] = "";
    if (!forgive(check) || damaged)
        snprintf(what, sizeof what, "%s is damaged", name);
    else if (found.entries < expected->entries ||
             (check->result->damaged == 0 &&
              (found.entries != expected->entries || found.sum != expected->sum)))
        snprintf(what, sizeof what,
                 "%s does not match the records: it has %" PRIu64
                 " entries, and they need %" PRIu64,
                 name, found.entries, expected->entries);
    if (going && what[0])
        fault(check, what, NULL);
    return going;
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
    const struct snapshot *snapshot = &check->snapshot;
    if (snapshot->opened.repair_reason) {
        char what[160];
        snprintf(what, sizeof what, "the filter cannot be trusted: %s",
                 snapshot->opened.repair_reason);
        fault(check, what, NULL);
    }
    if (!check_dictionary(check, error))
        return false;
    if (snapshot->database.format > 1) /* which has no counts */
        check_counts(check);
    return snapshot->database.format != DATABASE_FORMAT ||
           (check_derived(check, TABLE_R, "the remote state", error) &&
            check_derived(check, TABLE_EXPIRY, "the expiry table", error));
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
    result->repairable += check.audit.faults;
    audit_close(&check.audit);
    snapshot_close(&check.snapshot);
    return finished;
}
