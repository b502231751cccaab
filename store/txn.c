/* Transactions and the commands in them. A reader's command takes a snapshot only when the filter
 * cannot answer, and the snapshot serves later commands for as long as it is the newest. */
#include <stdlib.h>

#include "store/clock.h"
#include "store/internal.h"

struct store_txn *store_reader_create(struct store *store)
{
    struct store_txn *txn = calloc(1, sizeof *txn);
    if (!txn)
        return NULL;
    txn->store = store;
    if (remote_open(&txn->remote, &store->database) != MDB_SUCCESS ||
        mdb_txn_begin(store->database.env, NULL, MDB_RDONLY, &txn->lmdb) != MDB_SUCCESS) {
        store_reader_destroy(txn);
        return NULL;
    }
    mdb_txn_reset(txn->lmdb);
    return txn;
}

void store_reader_destroy(struct store_txn *txn)
{
    if (!txn)
        return;
    store_reader_rest(txn);
    if (txn->lmdb)
        mdb_txn_abort(txn->lmdb);
    remote_close(&txn->remote);
    free(txn);
}

static void drop_snapshot(struct store_txn *txn)
{
    if (txn->snapshot)
        mdb_txn_reset(txn->lmdb);
    txn->snapshot = 0;
}

void store_reader_rest(struct store_txn *txn)
{
    store_hints_drop(txn);
    drop_snapshot(txn);
#define X(name, help)                                                                              \
    if (txn->tally.name) {                                                                         \
        atomic_fetch_add_explicit(&txn->store->totals.name, txn->tally.name,                       \
                                  memory_order_relaxed);                                           \
        txn->tally.name = 0;                                                                       \
    }
    STORE_COUNTERS(X)
#undef X
}

void store_command_begin(struct store_txn *txn, enum store_patience patience)
{
    uint64_t visible = atomic_load_explicit(&txn->store->visible, memory_order_acquire);
    txn->command = (struct command_state){
        .patience = patience,
        .version = visible > txn->snapshot ? visible : txn->snapshot,
        .status = txn->group ? txn->group->spoiled : STORE_OK,
        .pinned = txn->group != NULL,
    };
    if (txn->pin_early) {
        txn->pin_early = false;
        txn_pin(txn);
    }
}

enum store_status store_command_end(struct store_txn *txn)
{
    enum store_status status = txn->command.status;
    txn->pin_early = status == STORE_RESTART;
    /* A command that will run again is counted then. Its false positives are repaired and will not
     * come again, so those were counted at once. */
    if (status != STORE_RESTART && status != STORE_WOULD_BLOCK) {
        txn->tally.hits += txn->command.hits;
        txn->tally.filter_negatives += txn->command.filter_negatives;
        txn->tally.unfiltered_misses += txn->command.unfiltered_misses;
        txn->tally.expired_misses += txn->command.expired_misses;
    }
    if (txn->group)
        txn->group->commands++;
    else if (status > STORE_RESTART)
        drop_snapshot(txn); /* LMDB refuses to go on after an error */
    txn->command.status = STORE_OK;
    return status;
}

enum store_status store_txn_status(const struct store_txn *txn)
{
    return txn->command.status;
}

void store_txn_fail(struct store_txn *txn, enum store_status status)
{
    if (txn->command.status == STORE_OK)
        txn->command.status = status;
    if (txn->command.wrote && !txn->group->spoiled)
        txn->group->spoiled = txn->command.status;
}

bool store_txn_spoiled(const struct store_txn *txn)
{
    return txn->group && txn->group->spoiled;
}

/* A write may be lengthening the life of a key that it found alive. Until it has committed, time
 * stops for readers at that key's deadline, or they would see it die and come back. */
int64_t store_now(struct store_txn *txn)
{
    if (txn->command.now == 0) {
        int64_t now = clock_unix_ms();
        int64_t limit = txn->group ? now : atomic_load(&txn->store->time_limit);
        txn->command.now = now < limit ? now : limit;
    }
    return txn->command.now;
}

void txn_hold_time(struct store_txn *txn, int64_t expires)
{
    if (txn->group && expires != STORE_NO_EXPIRY && expires < atomic_load(&txn->store->time_limit))
        atomic_store(&txn->store->time_limit, expires);
}

bool txn_check(struct store_txn *txn, int result)
{
    if (result == MDB_SUCCESS || result == MDB_NOTFOUND)
        return result == MDB_SUCCESS;
    /* An error of LMDB's ends its transaction as surely as half a write would. */
    txn->command.wrote = txn->group != NULL;
    store_txn_fail(txn, store_status_of(result));
    return false;
}

bool txn_pin(struct store_txn *txn)
{
    if (txn->command.pinned || txn->command.status != STORE_OK)
        return txn->command.status == STORE_OK;

    /* The time must not be later than the version, so it is read first. */
    uint64_t version = txn->command.version;
    if (atomic_load_explicit(&txn->store->expiring_keys, memory_order_relaxed) > 0) {
        store_now(txn);
        version = atomic_load(&txn->store->visible);
    }
    if (txn->snapshot < version) {
        drop_snapshot(txn);
        if (!txn_check(txn, database_renew(&txn->store->database, txn->lmdb)))
            return false;
        txn->snapshot = mdb_txn_id(txn->lmdb);
        store_vouch(txn->store, txn->snapshot);
    }
    if (txn->command.relied && txn->snapshot != txn->command.version) {
        store_txn_fail(txn, STORE_RESTART);
        return false;
    }
    txn->command.version = txn->snapshot;
    txn->command.pinned = true;
    return true;
}
