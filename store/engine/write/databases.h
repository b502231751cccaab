/* The writer's changes to the table of databases. They are made in its own copy, which is written
 * once, as the last entry of the group. */
#ifndef STORE_ENGINE_WRITE_DATABASES_H
#define STORE_ENGINE_WRITE_DATABASES_H

#include "store/engine/txn.h"

/* Counts one key out and another in, which have the same name. Either may be NULL. Returns whether
 * their keyspace is alive. */
bool databases_count(struct store_txn *txn, const struct store_record *old,
                     const struct store_record *new);

/* Begins a new generation of the selected database. */
void databases_flushdb(struct store_txn *txn);

/* Says that the command has deleted every record, the table too. */
void databases_clear(struct store_txn *txn);

/* Writes the table if the group has changed it. Errors: as of batch_add(). */
enum store_status databases_write(struct store_txn *txn);

#endif
