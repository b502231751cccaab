/* Copies a database, beside a daemon if there is one, to a directory that holds none. */
#ifndef STORE_OFFLINE_BACKUP_H
#define STORE_OFFLINE_BACKUP_H

#include "store/offline/rebuild.h"

bool backup_database(const struct task *task, const char *destination,
                     struct rebuild_result *result, struct store_error *error);

#endif
