/* One write transaction, from its beginning to the moment when everyone may know of it. */
#include <errno.h>
#include <stdlib.h>
#include <sys/statvfs.h>

#include "store/clock.h"
#include "store/internal.h"

#define WRITES_MIN 4
#define WRITES_MAX 16384
#define PAGES_A_WRITE 8 /* of D and R, in this version and the two that LMDB keeps */
#define BYTES_MAX (UINT64_C(64) << 20)
#define HEADROOM_MAX (UINT64_C(256) << 20)
#define ID_COST 40 /* bytes of R for each id, in pages two thirds full */
#define DISK_NEARLY_FULL (1 << 20)

struct census {
    uint64_t keys, ids, expiring_keys, used_bytes;
};

static uint64_t min(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t count_table(MDB_txn *lmdb, MDB_dbi table, uint64_t *bytes)
{
    MDB_stat stat = {0};
    mdb_stat(lmdb, table, &stat);
    *bytes += (stat.ms_branch_pages + stat.ms_leaf_pages + stat.ms_overflow_pages) * stat.ms_psize;
    return stat.ms_entries;
}

static struct census take_census(const struct database *database, MDB_txn *lmdb)
{
    struct census census = {0};
    census.keys = count_table(lmdb, database->dictionary, &census.used_bytes);
    census.ids = count_table(lmdb, database->remote, &census.used_bytes);
    census.expiring_keys = count_table(lmdb, database->expiry, &census.used_bytes);
    return census;
}

static void publish_census(struct store *store, struct census census)
{
    atomic_store(&store->keys, census.keys);
    atomic_store(&store->expiring_keys, census.expiring_keys);
    atomic_store(&store->used_bytes, census.used_bytes);
}

enum store_status group_survey(struct store *store)
{
    MDB_txn *lmdb;
    int result = mdb_txn_begin(store->database.env, NULL, MDB_RDONLY, &lmdb);
    if (result != MDB_SUCCESS)
        return store_status_of(result);
    struct census census = take_census(&store->database, lmdb);
    publish_census(store, census);
    atomic_store(&store->visible, mdb_txn_id(lmdb));
    atomic_store(&store->claimed, mdb_txn_id(lmdb));

    struct seal seal;
    bool current;
    if (seal_read(&store->database, lmdb, &seal, &current) != MDB_SUCCESS)
        store_doubt(store, "its seal is damaged");
    else if (!current)
        store_doubt(store, "another program has written to it, or damage was found earlier");
    else if (census.keys != census.ids)
        store_doubt(store, "it has not one id for each key");
    mdb_txn_abort(lmdb);
    return STORE_OK;
}

/* The headroom is for the copies of pages that any write makes, a delete too. */
bool store_has_room(struct store_txn *txn, size_t size)
{
    if (!txn->group)
        return true;
    uint64_t max_size = atomic_load(&txn->store->max_size);
    uint64_t used = take_census(&txn->store->database, txn->lmdb).used_bytes +
                    txn->group->changes.count * ID_COST;
    if (used + size + min(max_size / 8, HEADROOM_MAX) <= max_size)
        return true;
    store_txn_fail(txn, STORE_EFULL);
    return false;
}

bool store_group_full(const struct store_txn *txn)
{
    const struct group *group = txn->group;
    return group && (group->spoiled || group->writes >= group->write_limit ||
                     group->bytes >= group->byte_limit);
}

enum store_status group_begin(struct store_txn *txn)
{
    struct store *store = txn->store;
    struct group *group = txn->group;
    if (atomic_load(&store->halted))
        return STORE_EHALTED;

    /* Groups become smaller as the limit nears, so that their copies fit under it as well. */
    uint64_t max_size = atomic_load(&store->max_size);
    uint64_t room = max_size - min(max_size, atomic_load(&store->used_bytes));
    *group = (struct group){
        .write_limit =
            min(WRITES_MIN + room / store->database.page_size / PAGES_A_WRITE, WRITES_MAX),
        .byte_limit = min(1 + room / 4, BYTES_MAX),
    };

    int result = mdb_txn_begin(store->database.env, NULL, 0, &txn->lmdb);
    if (result != MDB_SUCCESS)
        return store_status_of(result);
    result = mdb_cursor_open(txn->lmdb, store->database.dictionary, &group->cursor);
    if (result != MDB_SUCCESS) {
        mdb_txn_abort(txn->lmdb);
        return store_status_of(result);
    }
    store_vouch(store, mdb_txn_id(txn->lmdb) - 1);
    return STORE_OK;
}

static int apply_change(MDB_cursor *cursor, const struct change *change)
{
    char bytes[RECORD_ID_SIZE];
    record_id_encode(change->id, bytes);
    MDB_val key = database_val(bytes, sizeof bytes), nothing = database_val("", 0);
    if (change->after)
        return mdb_cursor_put(cursor, &key, &nothing, MDB_NOOVERWRITE);
    int result = mdb_cursor_get(cursor, &key, &nothing, MDB_SET);
    return result ? result : mdb_cursor_del(cursor, 0);
}

/* Brings R and the seal up to date. Once R is in doubt it is left alone, and the stale seal keeps
 * it in doubt at the next start. */
static int update_remote(struct store_txn *txn)
{
    const struct database *database = &txn->store->database;
    const struct changes *changes = &txn->group->changes;
    if (store_in_doubt(txn->store))
        return MDB_SUCCESS;
    struct seal seal = {{0}};
    bool current;
    MDB_cursor *cursor; /* closed with the transaction */
    int result = mdb_cursor_open(txn->lmdb, database->remote, &cursor);
    if (result == MDB_SUCCESS && !changes->cleared)
        result = seal_read(database, txn->lmdb, &seal, &current);

    for (size_t i = 0; i < changes->count && result == MDB_SUCCESS; i++) {
        const struct change *change = &changes->items[i];
        if (change->before != change->after) {
            result = apply_change(cursor, change);
            seal_toggle(&seal, change->id);
            txn->tally.remote_writes++;
        }
    }
    if (result == MDB_SUCCESS)
        result = seal_write(database, txn->lmdb, &seal);
    if (store_status_of(result) == STORE_ECORRUPT)
        store_doubt(txn->store, "its keys and its table of ids disagree");
    return result;
}

static void announce(struct store *store, const struct changes *changes, uint64_t version)
{
    if (changes->cleared)
        atomic_store(&store->cleared_in, version);
    for (size_t i = 0; i < changes->count; i++)
        if (changes->items[i].before && !changes->items[i].after)
            atomic_store_explicit(store_removal_stamp(store, changes->items[i].id), version,
                                  memory_order_relaxed);
    atomic_store(&store->visible, version);
    watches_touch(store->watches, changes);
}

/* Works out what a failed commit means. */
static enum store_status diagnose(struct store_txn *txn, int result)
{
    struct store *store = txn->store;
    int next = mdb_txn_renew(txn->remote.txn);
    mdb_txn_reset(txn->remote.txn);
    if (next == MDB_PANIC) {
        atomic_store(&store->halted, true);
        store_report(store, STORE_EVENT_ERROR, "%s: %s (%s)", store->database.path,
                     store_strerror(STORE_EHALTED), mdb_strerror(result));
        return STORE_EHALTED;
    }

    /* LMDB reports a short write as EIO. */
    struct statvfs disk;
    if (result == EIO && statvfs(store->database.path, &disk) == 0 &&
        disk.f_bavail * disk.f_frsize < DISK_NEARLY_FULL)
        return STORE_ENOSPACE;
    return store_status_of(result);
}

static enum store_status commit(struct store_txn *txn)
{
    struct store *store = txn->store;
    struct changes *changes = &txn->group->changes;
    uint64_t version = mdb_txn_id(txn->lmdb);
    changes_sort(changes);
    enum store_status status = store_status_of(update_remote(txn));
    if (status == STORE_OK)
        status = guard_before_commit(txn);

    if (status == STORE_OK) {
        struct census census = take_census(&store->database, txn->lmdb);
        atomic_store(&store->claimed, version);
        int result = mdb_txn_commit(txn->lmdb);
        if (result == MDB_SUCCESS) {
            publish_census(store, census);
            announce(store, changes, version);
        } else {
            status = diagnose(txn, result);
            atomic_store(&store->claimed, status == STORE_EHALTED ? version : version - 1);
        }
    } else {
        mdb_txn_abort(txn->lmdb);
    }
    guard_after_commit(txn, status == STORE_OK);
    return status;
}

enum store_status group_end(struct store_txn *txn)
{
    struct group *group = txn->group;
    enum store_status status = group->spoiled;
    if (status == STORE_OK && group->writes > 0) {
        int64_t started = clock_monotonic();
        status = commit(txn);
        txn->tally.commit_microseconds += (uint64_t)((clock_monotonic() - started) / MICROSECOND);
        txn->tally.commits += status == STORE_OK;
        txn->tally.committed_commands += status == STORE_OK ? group->commands : 0;
    } else {
        mdb_txn_abort(txn->lmdb);
    }
    txn->lmdb = NULL;
    atomic_store(&txn->store->time_limit, INT64_MAX);
    txn->tally.failed_commits += status != STORE_OK;
    changes_reset(&group->changes);
    free(group->scratch);
    store_reader_rest(txn);
    return status;
}
