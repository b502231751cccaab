#include "store/offline/snapshot.h"

#include <inttypes.h>

#include "store/journal/replay.h"

#define BUFFER_SIZE (UINT64_C(64) << 20) /* it only sets the size of memtables: more are added */
#define TRIES 100

bool snapshot_fail(const struct snapshot *snapshot, struct store_error *error)
{
    return database_explain(&snapshot->database, snapshot->view.tables.result, error);
}

static void let_go(struct snapshot *snapshot)
{
    view_cursor_close(&snapshot->cursor);
    tables_close(&snapshot->view.tables);
    write_buffer_let_go(&snapshot->buffer, &snapshot->view.memtables);
    write_buffer_destroy(&snapshot->buffer);
}

static bool take_in_journal(struct snapshot *snapshot, const struct task *task, enum open_mode mode,
                            struct store_error *error)
{
    struct replay replay = {.directory = task->directory,
                            .secret = &snapshot->database.secret,
                            .checkpoint = &snapshot->opened.checkpoint,
                            .buffer = &snapshot->buffer};
    bool replayed = replay_run(&replay, error);
    segments_free(&replay.segments);
    if (!replayed && replay.damaged && mode == OPEN_SALVAGE) {
        struct store_error loss;
        store_fail(&loss,
                   "the journal is damaged or missing after commit %" PRIu64
                   ": later writes are given up%s",
                   replay.commit.sequence,
                   replay.commit.sequence < replay.checkpoint->horizon
                       ? ", but those that were being merged may remain in part"
                       : "");
        task->problem(task->context, loss.text, NULL);
        replayed = true;
    }
    snapshot->checkpoint.commit = replay.commit;
    snapshot->checkpoint.lineage = replay.lineage;
    snapshot->view.version = replay.version;
    write_buffer_hold(&snapshot->buffer, &snapshot->view.memtables);
    return replayed;
}

static void read_databases(struct snapshot *snapshot)
{
    struct view_cursor *cursor = &snapshot->cursor;
    struct store_record record;
    view_cursor_seek(cursor, NAME_OF_DATABASE_TABLE);
    if (view_cursor_next(cursor) && cursor->present &&
        bytes_equal(cursor->key, NAME_OF_DATABASE_TABLE) &&
        record_decode(cursor->key, cursor->value, RECORD_WHOLE, &record))
        database_table_decode(record.value, &snapshot->databases);
}

static bool take(struct snapshot *snapshot, const struct task *task, enum open_mode mode,
                 struct store_error *error)
{
    snapshot->view = (struct view){.tables.database = &snapshot->database};
    write_buffer_init(&snapshot->buffer, BUFFER_SIZE);
    if (!open_check_run(&snapshot->opened, &snapshot->database, &snapshot->view.tables, mode,
                        error))
        return false;
    snapshot->checkpoint = snapshot->opened.checkpoint;
    if (snapshot->checkpoint.needs_journal && !take_in_journal(snapshot, task, mode, error))
        return false;
    enum store_status status = view_cursor_open(&snapshot->cursor, &snapshot->view, TABLE_D, false);
    if (status == STORE_OK)
        read_databases(snapshot);
    snapshot_rewind(snapshot);
    return status == STORE_OK || store_fail(error, "%s", store_strerror(status));
}

/* Since the file was opened, a daemon may have grown it past the map, or merged and then retired
 * the journal that the snapshot needs; or an import may have replaced both. */
static bool was_overtaken(const struct snapshot *snapshot)
{
    const struct database *database = &snapshot->database;
    const struct tables *tables = &snapshot->view.tables;
    return tables_status(tables) == STORE_EGROWN ||
           (tables->number != 0 && tables->number != database_last_transaction(database)) ||
           file_has_moved(database->path, database->identity);
}

bool snapshot_open(struct snapshot *snapshot, const struct task *task, enum open_mode mode,
                   struct store_error *error)
{
    const struct database_options options = {
        .directory = task->directory,
        .readahead = true,
        .writable = mode != OPEN_READ,
        .readers = 1,
    };
    uint64_t failed = 0; /* the snapshot of the last try */
    for (unsigned tries = 1;; tries++) {
        memset(snapshot, 0, sizeof *snapshot);
        if (!database_open(&snapshot->database, &options, error))
            return false;
        if (take(snapshot, task, mode, error))
            return true;

        /* A daemon that has merged nothing can still, once, replace a segment just listed. */
        uint64_t seen = snapshot->view.tables.number;
        bool again = was_overtaken(snapshot) || (seen != failed && mode == OPEN_READ);
        failed = seen;
        snapshot_close(snapshot);
        if (!again)
            return false;
        if (tries == TRIES) {
            struct store_error last = *error;
            return store_fail(error,
                              "%s changed under each of %d tries to read it, so try again when it "
                              "is less busy before you believe the last one's error: %s",
                              task->directory, TRIES, last.text);
        }
    }
}

void snapshot_close(struct snapshot *snapshot)
{
    let_go(snapshot);
    database_close(&snapshot->database);
}

void snapshot_rewind(struct snapshot *snapshot)
{
    snapshot->seen = snapshot->cursor.table_steps = 0;
    snapshot->last_sound.size = 0;
    view_cursor_seek(&snapshot->cursor, (struct store_bytes){0});
}

/* A damaged page can list one sound record in place of another, which leaves the count right. */
static bool keep_order(struct snapshot *snapshot, struct store_error *error)
{
    if (snapshot->last_sound.size > 0 && bytes_compare(snapshot->last_sound, snapshot->name) >= 0)
        return store_fail(error,
                          "%s has damaged pages: its records are out of order; restore it from a "
                          "backup",
                          snapshot->database.path);
    snapshot->last_sound = snapshot->name;
    return true;
}

static bool keep_count(const struct snapshot *snapshot, bool more, struct store_error *error)
{
    uint64_t steps = snapshot->cursor.table_steps;
    uint64_t expected =
        snapshot->cursor.overlay.cleared ? 0 : snapshot->opened.stats.entries[TABLE_D];
    if (snapshot->view.tables.result != 0)
        return snapshot_fail(snapshot, error);
    return (more ? steps <= expected : steps == expected) ||
           store_fail(error,
                      "%s has damaged pages: it should hold %" PRIu64
                      " records, but holds %s%" PRIu64 "; restore it from a backup",
                      snapshot->database.path, expected, more ? "over " : "",
                      more ? expected : steps);
}

enum snapshot_step snapshot_next(struct snapshot *snapshot, struct store_error *error)
{
    struct view_cursor *cursor = &snapshot->cursor;
    bool more;
    do {
        more = view_cursor_next(cursor);
        if (!keep_count(snapshot, more, error))
            return SNAPSHOT_FAILED;
    } while (more && !cursor->present);
    if (!more)
        return SNAPSHOT_END;
    snapshot->seen++;
    snapshot->name = cursor->key;
    snapshot->stored = cursor->value;
    if (!record_decode(snapshot->name, snapshot->stored, RECORD_WHOLE, &snapshot->record))
        return SNAPSHOT_DAMAGED;
    return keep_order(snapshot, error) ? SNAPSHOT_RECORD : SNAPSHOT_FAILED;
}

void snapshot_report_damage(const struct snapshot *snapshot, const struct task *task)
{
    task->problem(task->context, "damaged record (bad checksum)", &snapshot->name);
}
