/* One state of a database, read in D's order, whether or not a daemon is writing to it. */
#ifndef STORE_OFFLINE_SNAPSHOT_H
#define STORE_OFFLINE_SNAPSHOT_H

#include "store/database.h"
#include "store/offline/task.h"

struct snapshot {
    struct database database;
    MDB_txn *txn;
    MDB_cursor *cursor;
    uint64_t expected; /* records, as LMDB counts them */
    uint64_t seen;
    struct store_bytes last_sound; /* the name of the last record that was not damaged */

    /* After a step. They last until the snapshot is closed. */
    struct store_bytes name, stored;
    struct store_record record; /* unless it is damaged */
};

enum snapshot_step {
    SNAPSHOT_RECORD,
    SNAPSHOT_DAMAGED,
    SNAPSHOT_END,
    SNAPSHOT_FAILED,
};

bool snapshot_open(struct snapshot *snapshot, const struct task *task, enum database_mode mode,
                   struct store_error *error);
void snapshot_close(struct snapshot *snapshot);

/* Fails, rather than ends, if damaged pages have hidden some of the records. */
enum snapshot_step snapshot_next(struct snapshot *snapshot, struct store_error *error);

void snapshot_rewind(struct snapshot *snapshot);

/* Tells the task about the damaged record that the last step met. */
void snapshot_report_damage(const struct snapshot *snapshot, const struct task *task);

/* Explains an LMDB result, and returns false. */
bool snapshot_fail(const struct snapshot *snapshot, int result, struct store_error *error);

#endif
