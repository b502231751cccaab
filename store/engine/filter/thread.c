#include "store/engine/filter/thread.h"

#include "store/base/clock.h"
#include "store/engine/filter/sync.h"

#define SWEEP_TIME MILLISECOND /* between looks at the write buffer */
#define NAP_TIME (4 * MILLISECOND)
#define IDLE_INTERVAL (100 * MILLISECOND)
#define QUIET_TIME SECOND
#define QUIET_SHARE 1024 /* of the records: growth by less in QUIET_TIME is no burst */

/* A smaller filter grows in small steps, which cost it little and keep its rate near epsilon. */
#define BURSTS_FROM 262144

struct quiet {
    bool bursts; /* the filter has been told that it may grow in large steps */
    int64_t ends_at;
    uint64_t records;
};

static void end_burst_if_quiet(struct store *store, struct quiet *quiet)
{
    int64_t now = clock_monotonic();
    if (now < quiet->ends_at ||
        (quiet->bursts && now < atomic_load(&store->stall.waited_at) + QUIET_TIME))
        return;
    uint64_t records = timeline_last_commit(&store->timeline).counts.records;
    if (quiet->bursts ? records <= quiet->records + quiet->records / QUIET_SHARE
                      : records >= BURSTS_FROM) {
        filter_sync_end_burst(store->filter_sync);
        quiet->bursts = true;
    }
    quiet->ends_at = quiet->bursts ? now + QUIET_TIME : 0;
    quiet->records = records;
}

/* Returns whether there is more to do. */
static bool sweep_awhile(struct store_txn *txn)
{
    int64_t end = clock_monotonic() + SWEEP_TIME;
    while (filter_sync_sweep(txn))
        if (clock_monotonic() > end)
            return true;
    return false;
}

/* A wake-up for each commit would cost more than a small commit's inserts. While this thread naps
 * it stays wanted, so the writer makes no system call. */
static void gather_commits(struct store *store)
{
    atomic_store(&store->filter_thread.wanted, true);
    nanosleep(&(struct timespec){.tv_nsec = NAP_TIME}, NULL);
}

static void *run(void *argument)
{
    struct store_txn *txn = argument;
    struct store *store = txn->store;
    struct quiet quiet = {0};
    for (bool busy = true; background_sleep(&store->filter_thread, busy ? 0 : IDLE_INTERVAL);) {
        end_burst_if_quiet(store, &quiet);
        bool followed = filter_sync_follow(txn);
        if (followed && atomic_load(&store->stall.stalled) > 0)
            background_wake(&store->compaction_thread);
        busy = sweep_awhile(txn);
        store_reader_rest(txn);
        if (!busy)
            remote_rest(&txn->remote);
        if (!busy && followed)
            gather_commits(store);
    }
    return NULL;
}

bool filter_thread_start(struct store *store)
{
    store->filter_txn = store_reader_create(store);
    return store->filter_txn &&
           background_start(&store->filter_thread, "filter", run, store->filter_txn);
}

void filter_thread_stop(struct store *store)
{
    background_stop(&store->filter_thread);
    store_reader_destroy(store->filter_txn);
}
