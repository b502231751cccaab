/* Backup and repair. Each writes a new database from D's records and then puts it in place
 * atomically, so one that fails or is killed leaves the directory as it was. */
#ifndef STORE_OFFLINE_REWRITE_H
#define STORE_OFFLINE_REWRITE_H

#include "store/offline/task.h"

struct rewrite_result {
    uint64_t keys;    /* in the new database */
    uint64_t dropped; /* damaged blocks and long records left out */
};

/* Copies the database, beside a daemon if there is one, to a directory that holds none. */
bool rewrite_backup(const struct task *task, const char *destination, struct rewrite_result *result,
                    struct store_error *error);

/* Rebuilds R, the expiry table and the collections' counts, and drops members that no
 * collection has. Fails at a damaged record unless told to drop it. */
bool rewrite_repair(const struct task *task, bool drop_damaged, struct rewrite_result *result,
                    struct store_error *error);

#endif
