/* The sweeper thread: moves the frontier, and keeps an eye on other processes. */
#include <stdlib.h>

#include "store/clock.h"
#include "store/internal.h"
#include "store/thread.h"

#define PATROL_INTERVAL (100 * MILLISECOND)

struct sweeper {
    struct store_txn *txn;
    pthread_t thread;
    atomic_bool stopping;
};

/* A write by another program would go unseen for as long as the filter answered every lookup, and
 * the snapshot of a reader that died would keep free pages from being used again. */
static void patrol(struct store *store)
{
    MDB_envinfo info;
    mdb_env_info(store->database.env, &info);
    store_vouch(store, info.me_last_txnid);
    mdb_reader_check(store->database.env, NULL);
}

static void idle(struct sweeper *sweeper, bool stuck)
{
    struct guard *guard = &sweeper->txn->store->guard;
    pthread_mutex_lock(&guard->lock);
    if (!atomic_load(&sweeper->stopping) &&
        (stuck || broom_sweep_due(guard->filter) == BROOM_SWEEP_IDLE))
        thread_wait(&guard->sweep_wanted, &guard->lock, PATROL_INTERVAL);
    pthread_mutex_unlock(&guard->lock);
}

static void *run(void *argument)
{
    struct sweeper *sweeper = argument;
    struct store *store = sweeper->txn->store;
    const broom *filter = store->guard.filter;
    for (int64_t patrol_at = 0; !atomic_load(&sweeper->stopping);) {
        if (clock_monotonic() >= patrol_at) {
            patrol(store);
            patrol_at = clock_monotonic() + PATROL_INTERVAL / 2;
        }
        if (!filter || broom_sweep_due(filter) == BROOM_SWEEP_IDLE)
            idle(sweeper, !filter);
        else if (!guard_sweep(sweeper->txn))
            idle(sweeper, true);
        store_reader_rest(sweeper->txn);
    }
    return NULL;
}

struct sweeper *sweeper_start(struct store *store)
{
    struct sweeper *sweeper = calloc(1, sizeof *sweeper);
    if (!sweeper)
        return NULL;
    sweeper->txn = store_reader_create(store);
    if (sweeper->txn && thread_start(&sweeper->thread, "sweeper", run, sweeper))
        return sweeper;
    store_reader_destroy(sweeper->txn);
    free(sweeper);
    return NULL;
}

void sweeper_stop(struct sweeper *sweeper)
{
    if (!sweeper)
        return;
    struct guard *guard = &sweeper->txn->store->guard;
    pthread_mutex_lock(&guard->lock);
    atomic_store(&sweeper->stopping, true);
    pthread_mutex_unlock(&guard->lock);
    pthread_cond_signal(&guard->sweep_wanted);
    pthread_join(sweeper->thread, NULL);
    store_reader_destroy(sweeper->txn);
    free(sweeper);
}
