/* Which keyspace a command is in. A transaction keeps a copy of the table of databases, and takes
 * another only when a commit has changed that. */
#ifndef STORE_ENGINE_READ_KEYSPACE_H
#define STORE_ENGINE_READ_KEYSPACE_H

#include "store/engine/txn.h"

/* Reads the table at the start. If that fails, each command tries again and fails in its turn. */
void keyspace_load(struct store *store);

/* As of the command's version. In the writer it follows the writes. It means nothing if this fails
 * the command. */
const struct database_table *txn_databases(struct store_txn *txn);

void txn_find_keyspace(struct store_txn *txn);

/* Of the selected database. Call it before trusting a memo of a key. */
static inline uint64_t txn_keyspace(struct store_txn *txn)
{
    if (txn->keyspace_version != txn->view.version)
        txn_find_keyspace(txn);
    return txn->keyspace;
}

#endif
