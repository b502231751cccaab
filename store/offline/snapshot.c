#include "store/offline/snapshot.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>

#include "store/journal/replay.h"

#define BUFFER_SIZE (UINT64_C(64) << 20) /* it only sets the size of memtables: more are added */
#define TRIES 100
#define NAME_SHOWN_MAX 60

bool snapshot_fail(const struct snapshot *snapshot, struct store_error *error)
{
    return database_explain(&snapshot->database, snapshot->view.tables.result, error);
}

bool snapshot_cursor_open(struct snapshot_cursor *cursor, struct snapshot *snapshot,
                          struct store_error *error)
{
    enum store_status status = view_cursor_open(&cursor->view, &snapshot->view, TABLE_D, false);
    cursor->legacy = (struct legacy_cursor){0};
    if (snapshot->database.format != DATABASE_FORMAT && !cursor->view.overlay.cleared) {
        legacy_cursor_open(&cursor->legacy, &snapshot->view.tables);
        merge_cursor_add(&cursor->view.levels.merge, &cursor->legacy.cursor);
    }
    return status == STORE_OK || store_fail(error, "%s", store_strerror(status));
}

void snapshot_cursor_close(struct snapshot_cursor *cursor)
{
    view_cursor_close(&cursor->view);
    table_cursor_close(&cursor->legacy.entries);
}

static void let_go(struct snapshot *snapshot)
{
    snapshot_cursor_close(&snapshot->cursor);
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
                   replay.commit.sequence < replay.checkpoint->flushing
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
    struct view_cursor *cursor = &snapshot->cursor.view;
    struct store_record record;
    view_cursor_seek(cursor, NAME_OF_DATABASE_TABLE);
    while (view_cursor_next(cursor) && bytes_equal(cursor->key, NAME_OF_DATABASE_TABLE))
        if (cursor->present && view_cursor_record(cursor, RECORD_WHOLE, &record))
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
    if (mode == OPEN_READ)
        readers_narrow_pin(snapshot->database.env, snapshot->view.tables.number);
    if (snapshot->opened.lost_level)
        task->problem(task->context, "a whole level of records is lost", NULL);
    snapshot->checkpoint = snapshot->opened.checkpoint;
    if (snapshot->checkpoint.needs_journal && !take_in_journal(snapshot, task, mode, error))
        return false;
    if (!snapshot_cursor_open(&snapshot->cursor, snapshot, error))
        return false;
    read_databases(snapshot);
    snapshot_rewind(snapshot);
    return true;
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
    snapshot->seen = snapshot->last_sound.size = 0;
    view_cursor_seek(&snapshot->cursor.view, (struct store_bytes){0});
}

/* A damaged page can list one sound record in place of another, which leaves the count right. */
static bool keep_order(struct snapshot *snapshot, struct store_error *error)
{
    if (bytes_compare(name_bytes(&snapshot->last_sound), snapshot->cell.name) >= 0)
        return store_fail(error,
                          "%s has damaged pages: its records are out of order; restore it from a "
                          "backup",
                          snapshot->database.path);
    name_set(&snapshot->last_sound, snapshot->cell.name);
    return true;
}

enum snapshot_step snapshot_next(struct snapshot *snapshot, struct store_error *error)
{
    struct view_cursor *cursor = &snapshot->cursor.view;
    bool more;
    do {
        more = view_cursor_next(cursor);
        if (more)
            snapshot->cell = view_cursor_cell(cursor);
        if (snapshot->view.tables.result != 0) {
            snapshot_fail(snapshot, error);
            return SNAPSHOT_FAILED;
        }
        if (!legacy_cursor_check_count(&snapshot->cursor.legacy, !more, error))
            return SNAPSHOT_FAILED;
    } while (more && !cursor->present && !cursor->damaged);
    if (!more)
        return SNAPSHOT_END;
    snapshot->seen++;
    if (!view_decode(&snapshot->cell, RECORD_WHOLE, &snapshot->record))
        return SNAPSHOT_DAMAGED;
    return keep_order(snapshot, error) ? SNAPSHOT_RECORD : SNAPSHOT_FAILED;
}

static char *quote(char *out, struct store_bytes name)
{
    *out++ = '"';
    for (size_t i = 0; i < MIN(name.size, (size_t)NAME_SHOWN_MAX); i++) {
        unsigned char byte = (unsigned char)name.data[i];
        bool plain = isascii(byte) && isprint(byte) && byte != '"' && byte != '\\';
        out += snprintf(out, sizeof "\\xff", plain ? "%c" : "\\x%02x", byte);
    }
    return stpcpy(out, name.size > NAME_SHOWN_MAX ? "\"..." : "\"");
}

void snapshot_report_damage(const struct snapshot *snapshot, const struct task *task)
{
    const struct cell *cell = &snapshot->cell;
    if (cell->kind != CELL_DAMAGED) {
        task->problem(task->context, "damaged record (bad checksum)", &cell->name);
        return;
    }
    char text[100 + 2 * 4 * NAME_SHOWN_MAX];
    struct store_bytes low = {cell->name.data, cell->name.size - 1}; /* it is the name after that */
    char *at = stpcpy(text, "damaged block: the names ");
    at = low.size > 0 ? quote(stpcpy(at, "after "), low) : stpcpy(at, "from the first");
    if (bytes_equal(cell->value, name_greatest()))
        stpcpy(at, " up to the last");
    else
        quote(stpcpy(at, " up to "), cell->value);
    task->problem(task->context, text, NULL);
}
