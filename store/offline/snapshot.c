#include "store/offline/snapshot.h"

#include <inttypes.h>

#include "store/order.h"

bool snapshot_fail(const struct snapshot *snapshot, int result, struct store_error *error)
{
    return store_fail(error, "cannot read %s: %s", snapshot->database.path, mdb_strerror(result));
}

static int begin(struct snapshot *snapshot)
{
    MDB_stat stat;
    int result = mdb_txn_begin(snapshot->database.env, NULL, MDB_RDONLY, &snapshot->txn);
    if (result == MDB_SUCCESS) {
        mdb_txn_reset(snapshot->txn);
        result = database_renew(&snapshot->database, snapshot->txn);
    }
    if (result == 0)
        result = mdb_stat(snapshot->txn, snapshot->database.dictionary, &stat);
    if (result != 0)
        return result;
    snapshot->expected = stat.ms_entries;
    return mdb_cursor_open(snapshot->txn, snapshot->database.dictionary, &snapshot->cursor);
}

bool snapshot_open(struct snapshot *snapshot, const struct task *task, enum database_mode mode,
                   struct store_error *error)
{
    const struct database_options options = {
        .directory = task->directory,
        .mode = mode,
        .map_size = task->max_size,
        .readers = 1,
        .readahead = true,
    };
    *snapshot = (struct snapshot){0};
    if (!database_open(&snapshot->database, &options, error))
        return false;
    int result = begin(snapshot);
    if (result != 0) {
        snapshot_fail(snapshot, result, error);
        snapshot_close(snapshot);
    }
    return result == 0;
}

void snapshot_close(struct snapshot *snapshot)
{
    if (snapshot->cursor)
        mdb_cursor_close(snapshot->cursor);
    if (snapshot->txn)
        mdb_txn_abort(snapshot->txn);
    database_close(&snapshot->database);
}

void snapshot_rewind(struct snapshot *snapshot)
{
    snapshot->seen = 0;
    snapshot->last_sound.size = 0;
}

/* A damaged page can list one sound record in place of another, which leaves the count right. */
static bool keep_order(struct snapshot *snapshot, struct store_error *error)
{
    if (snapshot->last_sound.size > 0 && order_bytes(snapshot->last_sound, snapshot->name) >= 0)
        return store_fail(error,
                          "%s has damaged pages: its records are out of order; restore it from a "
                          "backup",
                          snapshot->database.path);
    snapshot->last_sound = snapshot->name;
    return true;
}

enum snapshot_step snapshot_next(struct snapshot *snapshot, struct store_error *error)
{
    MDB_val name, stored;
    int result =
        mdb_cursor_get(snapshot->cursor, &name, &stored, snapshot->seen ? MDB_NEXT : MDB_FIRST);
    if (result != 0 && result != MDB_NOTFOUND) {
        snapshot_fail(snapshot, result, error);
        return SNAPSHOT_FAILED;
    }
    if ((result == MDB_NOTFOUND) != (snapshot->seen == snapshot->expected)) {
        store_fail(error,
                   "%s has damaged pages: it should hold %" PRIu64 " records, but holds %s%" PRIu64
                   "; restore it from a backup",
                   snapshot->database.path, snapshot->expected, result == 0 ? "over " : "",
                   snapshot->seen);
        return SNAPSHOT_FAILED;
    }
    if (result == MDB_NOTFOUND)
        return SNAPSHOT_END;
    snapshot->seen++;
    snapshot->name = database_bytes(name);
    snapshot->stored = database_bytes(stored);
    if (!record_decode(snapshot->name, snapshot->stored, &snapshot->record))
        return SNAPSHOT_DAMAGED;
    return keep_order(snapshot, error) ? SNAPSHOT_RECORD : SNAPSHOT_FAILED;
}

void snapshot_report_damage(const struct snapshot *snapshot, const struct task *task)
{
    task->problem(task->context, "damaged record (bad checksum)", &snapshot->name);
}
