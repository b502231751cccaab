/* A temporary database is a new, unsynced database beside data.mdb, for the holder of the
 * directory's lock to fill. Nobody sees it until it is published. One that is not published must be
 * discarded. */
#ifndef STORE_LEVELS_TEMPORARY_H
#define STORE_LEVELS_TEMPORARY_H

#include "store/lmdb/database.h"

/* It is whole and empty, on the first set of tables. With a NULL `secret` it gets a fresh one. */
bool temporary_open(struct database *temporary, const char *directory, uint64_t max_size,
                    const struct secret *secret, struct store_error *error);

/* Syncs it, closes it and atomically makes it the directory's data.mdb. Fails, and discards it,
 * while a program other than broomd reads the old file. */
bool temporary_publish(struct database *temporary, const char *directory,
                       struct store_error *error);
void temporary_discard(struct database *temporary);

#endif
