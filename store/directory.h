/* The files of a data directory. */
#ifndef STORE_DIRECTORY_H
#define STORE_DIRECTORY_H

#include <limits.h>

#include "store/status.h"

#define DIRECTORY_DATA "data.mdb"
#define DIRECTORY_DRAFT "draft.mdb"
#define DIRECTORY_READERS "lock.mdb" /* LMDB's */

bool directory_path(char path[PATH_MAX], const char *directory, const char *name,
                    struct store_error *error);

/* Durably renames a synced draft to the data file beside it. */
bool directory_adopt(const char *draft, struct store_error *error);

#endif
