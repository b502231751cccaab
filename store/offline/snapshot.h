/* One state of a database, with every write that has been acknowledged, whether or not a daemon is
 * writing to it. The writes that are only in the journal are held in RAM. */
#ifndef STORE_OFFLINE_SNAPSHOT_H
#define STORE_OFFLINE_SNAPSHOT_H

#include "store/base/database_table.h"
#include "store/levels/open_check.h"
#include "store/memtable/view.h"
#include "store/memtable/write_buffer.h"
#include "store/offline/legacy/cursor.h"
#include "store/offline/task.h"

/* Goes through D in any format. All zeros may be closed. */
struct snapshot_cursor {
    struct view_cursor view;
    struct legacy_cursor legacy;
};

/* It must not be moved. More cursors may be opened on its view. */
struct snapshot {
    struct database database;
    struct write_buffer buffer;
    struct view view;
    struct open_check opened;        /* of data.mdb alone */
    struct checkpoint checkpoint;    /* as it would be if the journal were merged */
    struct database_table databases; /* empty if it is damaged, which a walk then meets */

    struct snapshot_cursor cursor;
    uint64_t seen;
    struct name last_sound; /* the name of the last record that was not damaged */

    /* After a step. Names and keys last until the next, and values until the snapshot is closed. */
    struct cell cell;
    struct store_record record; /* unless it is damaged */
};

enum snapshot_step {
    SNAPSHOT_RECORD,  /* of any type */
    SNAPSHOT_DAMAGED, /* a record or a block */
    SNAPSHOT_END,
    SNAPSHOT_FAILED,
};

/* Any mode but OPEN_READ needs directory_lock(). OPEN_SALVAGE takes a damaged journal as far as
 * it can be read, and tells the task. */
bool snapshot_open(struct snapshot *snapshot, const struct task *task, enum open_mode mode,
                   struct store_error *error);
void snapshot_close(struct snapshot *snapshot);

/* Close it before the snapshot, even if this fails. */
bool snapshot_cursor_open(struct snapshot_cursor *cursor, struct snapshot *snapshot,
                          struct store_error *error);
void snapshot_cursor_close(struct snapshot_cursor *cursor);

/* Goes through D in its order. Fails, rather than ends, if damaged pages have hidden some records.
 */
enum snapshot_step snapshot_next(struct snapshot *snapshot, struct store_error *error);

/* Whether it is a key that is not known to be flushed. If the table is damaged, none is. */
static inline bool snapshot_is_live(const struct snapshot *snapshot,
                                    const struct store_record *record)
{
    return record_is_key(record) &&
           record_keyspace(record) >=
               database_table_keyspace(&snapshot->databases, record->database);
}

void snapshot_rewind(struct snapshot *snapshot);

/* Tells the task about the damage that the last step met. */
void snapshot_report_damage(const struct snapshot *snapshot, const struct task *task);

/* Explains the error in the view's tables, and returns false. */
bool snapshot_fail(const struct snapshot *snapshot, struct store_error *error);

#endif
