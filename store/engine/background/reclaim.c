#include "store/engine/background/reclaim.h"

#include <errno.h>
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/engine/write/space.h"

#define LONG_READER_LAG 8 /* transactions */
#define STEP_TIME (200 * MILLISECOND)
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

/* What the last transaction freed cannot be punched, so an idle store commits an empty
 * one. */
static void begin_pass(struct reclaim *reclaim, struct store *store, bool idle)
{
    if (idle) {
        struct update update;
        struct store_error ignored;
        store_update_begin(store, &update);
        store_update_commit(store, &update, &ignored);
    }
    reclaim->oldest = holes_watch_readers(&reclaim->holes, &store->database);
    reclaim->was_idle = idle;
}

bool reclaim_step(struct reclaim *reclaim, struct store *store, bool idle)
{
    uint64_t oldest = holes_watch_readers(&reclaim->holes, &store->database);
    uint64_t unused = unused_bytes(store);
    reclaim->long_reader = oldest + LONG_READER_LAG < database_last_transaction(&store->database);
    bool may_gain = oldest != reclaim->oldest || (idle && !reclaim->was_idle);
    reclaim->kept = may_gain ? 0 : MIN(reclaim->kept, unused);
    int64_t started = clock_monotonic();
    bool due = reclaim->holes.next_page > 0 || unused > reclaim->kept + threshold(store, idle);
    if (!due || reclaim->unsupported || (!idle && started < reclaim->next_at) ||
        atomic_load(&store->halted) != STORE_OK || atomic_load(&store->installing))
        return false;

    if (reclaim->holes.next_page == 0)
        begin_pass(reclaim, store, idle);
    int result = holes_punch(&reclaim->holes, &store->database, started + STEP_TIME);
    reclaim->next_at = clock_monotonic() + BUSY_PAUSE * (clock_monotonic() - started);
    if (reclaim->holes.next_page == 0)
        reclaim->kept = unused_bytes(store);
    store_measure_disk(store);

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
