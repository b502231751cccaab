/* The seal, declared in database.h. */
#include <xxhash.h>

#include "store/bytes.h"
#include "store/database.h"

enum {
    BODY_SIZE = 8 + 8 * SEAL_RANGES, /* the transaction's number and the digests */
    STORED_SIZE = BODY_SIZE + 8,
};

static const char key_name[] = "seal";

void seal_toggle(struct seal *seal, broom_id id)
{
    char bytes[RECORD_ID_SIZE];
    record_id_encode(id, bytes);
    seal->digests[seal_range(id)] ^= XXH3_64bits(bytes, sizeof bytes);
}

/* It covers the secret too: under a damaged one, every id would be wrong. */
static uint64_t checksum(const struct database *database, const char *body)
{
    return XXH3_64bits_withSeed(body, BODY_SIZE,
                                XXH3_64bits(database->secret, sizeof database->secret));
}

int seal_read(const struct database *database, MDB_txn *txn, struct seal *seal, bool *current)
{
    MDB_val key = database_val(key_name, strlen(key_name)), value;
    int result = mdb_get(txn, database->meta, &key, &value);
    if (result != MDB_SUCCESS)
        return result == MDB_NOTFOUND ? MDB_CORRUPTED : result;
    const char *stored = value.mv_data;
    if (value.mv_size != STORED_SIZE ||
        bytes_load(stored + BODY_SIZE, 8) != checksum(database, stored))
        return MDB_CORRUPTED;
    for (size_t i = 0; i < SEAL_RANGES; i++)
        seal->digests[i] = bytes_load(stored + 8 + 8 * i, 8);

    /* A write transaction's number is one past what it sees. A compacted copy starts again at 1. */
    MDB_envinfo info;
    mdb_env_info(database->env, &info);
    size_t seen = mdb_txn_id(txn) < info.me_last_txnid ? mdb_txn_id(txn) : info.me_last_txnid;
    *current = seen == 1 || seen == bytes_load(stored, 8);
    return MDB_SUCCESS;
}

int seal_write(const struct database *database, MDB_txn *txn, const struct seal *seal)
{
    char stored[STORED_SIZE], *at = bytes_store(stored, 8, mdb_txn_id(txn));
    for (size_t i = 0; i < SEAL_RANGES; i++)
        at = bytes_store(at, 8, seal->digests[i]);
    bytes_store(at, 8, checksum(database, stored));
    MDB_val key = database_val(key_name, strlen(key_name));
    MDB_val value = database_val(stored, sizeof stored);
    return mdb_put(txn, database->meta, &key, &value, 0);
}
