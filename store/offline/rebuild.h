/* Makes a directory a new database, from D's records alone. Nothing is visible until the last step,
 * which is atomic. */
#ifndef STORE_OFFLINE_REBUILD_H
#define STORE_OFFLINE_REBUILD_H

#include "store/base/database_table.h"
#include "store/levels/builder.h"
#include "store/offline/prefix_table.h"
#include "store/offline/task.h"

/* What the result is to the data that it was made from, which decides what replicas make of it. */
enum rebuild_kinship {
    REBUILD_REPAIRED, /* it may lack what they have */
    REBUILD_AMENDED,  /* one commit later, which they get by a full copy */
    REBUILD_FAITHFUL, /* the same, so it can carry on as one of them */
};

/* It must not be moved. */
struct rebuild {
    const struct task *task;
    struct database temporary;
    bool open; /* the temporary database is neither published nor discarded */
    struct builder builder;
    struct database_table databases; /* the caller gives it the old generations, and no counts */
    bool databases_written;
    struct prefix_table prefixes;
};

/* The caller holds the lock on `directory`. A NULL `secret` makes a fresh one. Call rebuild_close()
 * even if this fails. */
bool rebuild_open(struct rebuild *rebuild, const struct task *task, const char *directory,
                  const struct secret *secret, struct store_error *error);

/* As builder_add(), except that the table of databases and each header's prefixes are worked out
 * afresh. */
bool rebuild_add(struct rebuild *rebuild, struct cell cell, const struct store_record *record,
                 struct store_error *error);

/* Makes the result the directory's database, and removes the old one's journal. `source` is the
 * checkpoint of the data that it was made from, or NULL. */
bool rebuild_publish(struct rebuild *rebuild, const struct checkpoint *source,
                     enum rebuild_kinship kinship, struct store_error *error);

/* Discards whatever was not published. */
void rebuild_close(struct rebuild *rebuild);

#endif
