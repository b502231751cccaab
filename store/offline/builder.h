/* Makes a whole database from D's records alone, in bounded RAM. Every table is appended in order,
 * so every page is full. Nothing is visible until the last step, which is atomic. */
#ifndef STORE_OFFLINE_BUILDER_H
#define STORE_OFFLINE_BUILDER_H

#include "store/database.h"
#include "store/offline/sorter.h"
#include "store/offline/task.h"

struct builder {
    const struct task *task;
    struct database draft;
    bool open; /* the draft is neither published nor discarded */
    MDB_txn *txn;
    MDB_cursor *cursor;
    size_t uncommitted; /* bytes */
    struct sorter *ids, *expiries;
    struct seal seal;
    uint64_t keys;
};

/* The caller holds the lock on `directory`. A NULL `secret` makes a fresh one. Call builder_close()
 * even if this fails. */
bool builder_open(struct builder *builder, const struct task *task, const char *directory,
                  const unsigned char *secret, struct store_error *error);

/* Takes an entry of D, whose name must follow the one before, and the record that it holds. */
bool builder_add(struct builder *builder, struct sorter_entry entry,
                 const struct store_record *record, struct store_error *error);

/* Writes R, the expiry table and the seal, and makes the result the directory's database. */
bool builder_publish(struct builder *builder, struct store_error *error);

/* Discards whatever was not published. */
void builder_close(struct builder *builder);

#endif
