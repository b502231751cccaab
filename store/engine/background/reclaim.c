#include "store/engine/background/reclaim.h"

#include <errno.h>
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/engine/write/space.h"

#define LONG_READER_LAG 8 /* transactions */
#define READER_PATIENCE (5 * SECOND)
#define STEP_TIME (200 * MILLISECOND)
#define BLOCKS_CLEARED_A_STEP 4096
#define BUSY_PAUSE 4 /* times as long as the last step took */

/* This many free bytes are left for LMDB to reuse, which is cheaper. A busy store keeps more. */
static uint64_t threshold(struct store *store, bool idle)
{
    uint64_t used = atomic_load(&store->used_bytes);
    if (space_is_short(store))
        return MIN(atomic_load(&store->disk_reserve) / 4, UINT64_C(2) << 20);
    return idle ? (UINT64_C(2) << 20) + used / 64 : (UINT64_C(32) << 20) + used / 16;
}

static uint64_t unused_bytes(struct store *store)
{
    uint64_t disk = database_disk_size(&store->database), used = atomic_load(&store->used_bytes);
    return disk - MIN(disk, used);
}

/* LMDB takes the pages that have been free longest, which are holes. So steps would use up the
 * reserve if they went on while the pages that they free still took disk. */
static bool is_urgent(const struct store *store)
{
    return atomic_load(&store->disk_room) < atomic_load(&store->disk_reserve);
}

static int punch(struct holes *holes, struct store *store)
{
    int result;
    do {
        result = holes_punch(holes, &store->database, clock_monotonic() + STEP_TIME);
        store_measure_disk(store);
    } while (result == 0 && holes->next_page > 0 && is_urgent(store));
    return result;
}

/* No write is lost if it fails, so it reports only what will not pass. */
static enum store_status commit(struct store *store, struct update *update)
{
    struct store_error error;
    enum store_status status = store_update_commit(store, update, &error);
    if (status == STORE_EHALTED || status == STORE_ECORRUPT)
        store_complain(store, status, &error);
    return status;
}

/* An installation begins with a transaction, so none can fill the set during this one. */
static bool clear_leftovers(struct store *store)
{
    struct update update;
    store_update_begin(store, &update);
    if (atomic_load(&store->installing)) {
        tables_close(&update.tables);
        return false;
    }
    update.tables.set = !update.checkpoint.set;
    bool empty = tables_clear_some(&update.tables, BLOCKS_CLEARED_A_STEP);
    update.tables.set = update.checkpoint.set;
    enum store_status status = commit(store, &update);
    if (status == STORE_OK ? !empty : status != STORE_ECORRUPT)
        atomic_store(&store->leftovers, true);
    return status == STORE_OK;
}

/* What the last transaction freed cannot be punched, so an idle store commits an empty one. */
static void begin_pass(struct reclaim *reclaim, struct store *store, bool idle)
{
    if (idle) {
        struct update update;
        store_update_begin(store, &update);
        commit(store, &update);
    }
    reclaim->oldest = holes_watch_readers(&reclaim->holes, &store->database);
    reclaim->was_idle = idle;
}

static uint64_t watch_readers(struct reclaim *reclaim, struct store *store, int64_t now)
{
    uint64_t oldest = holes_watch_readers(&reclaim->holes, &store->database);
    uint64_t last = database_last_transaction(&store->database);
    if (oldest != reclaim->held || oldest == last)
        reclaim->held_since = now;
    reclaim->held = oldest;
    reclaim->long_reader = oldest + LONG_READER_LAG < last;
    reclaim->awaits_reader = oldest < last && now - reclaim->held_since < READER_PATIENCE &&
                             atomic_load(&store->disk_room) < atomic_load(&store->disk_reserve) / 2;
    return oldest;
}

static bool may_work(const struct reclaim *reclaim, struct store *store, bool idle, int64_t now)
{
    if (atomic_load(&store->halted) != STORE_OK || atomic_load(&store->installing))
        return false;
    return is_urgent(store) || (!atomic_load(&store->closing) && (idle || now >= reclaim->next_at));
}

bool reclaim_step(struct reclaim *reclaim, struct store *store, bool idle)
{
    int64_t started = clock_monotonic();
    uint64_t oldest = watch_readers(reclaim, store, started), unused = unused_bytes(store);
    bool may_gain = oldest != reclaim->oldest || (idle && !reclaim->was_idle);
    reclaim->kept = may_gain ? 0 : MIN(reclaim->kept, unused);
    bool due = reclaim->holes.next_page > 0 || unused > reclaim->kept + threshold(store, idle);
    if (!may_work(reclaim, store, idle, started))
        return false;
    if (!(due && is_urgent(store)) && atomic_exchange(&store->leftovers, false) &&
        clear_leftovers(store)) {
        reclaim->next_at = clock_monotonic() + BUSY_PAUSE * (clock_monotonic() - started);
        return true;
    }
    if (!due || reclaim->unsupported)
        return false;

    if (reclaim->holes.next_page == 0)
        begin_pass(reclaim, store, idle);
    int result = punch(&reclaim->holes, store);
    reclaim->next_at = clock_monotonic() + BUSY_PAUSE * (clock_monotonic() - started);
    if (reclaim->holes.next_page == 0)
        reclaim->kept = unused_bytes(store);

    reclaim->unsupported = result == EOPNOTSUPP || result == ENOSYS;
    if (reclaim->unsupported) {
        store_report(store, STORE_EVENT_NOTICE,
                     "%s is on a file system without holes: its free pages will be used again, but "
                     "not given back",
                     store->database.path);
    } else if (result != 0) {
        struct store_error error;
        result_explain(result, "give back the free pages of", store->database.path, &error);
        store_complain(store, STORE_EIO, &error);
    }
    return result == 0;
}
