/* Damage that LMDB does not report, but dies of. */
#ifndef STORE_LMDB_DAMAGE_H
#define STORE_LMDB_DAMAGE_H

#include <stdbool.h>
#include <stdint.h>

#define DAMAGE_REMEDY "restore it from a backup, or move it away to start empty"

struct MDB_env;
struct MDB_txn;

/* From now on a crash names the file and the remedy. A bus error then exits with status 1. */
void damage_explain_crashes(const char *path);

/* Once the file is mapped. Only a bus error inside the map is blamed on the file. */
void damage_locate_map(uint64_t inode);

/* For mdb_env_set_assert(): ends as a bus error does. */
void damage_on_assertion(struct MDB_env *env, const char *message);

/* Whether the file lacks pages that `txn`, a read transaction, may need. */
bool damage_is_cut(struct MDB_txn *txn);

#endif
