#include "store/engine/background/gc.h"

#include <semaphore.h>
#include <stdlib.h>
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/engine/background/garbage.h"
#include "store/engine/write/writer.h"
#include "store/replica/replica.h"

#define IDLE_INTERVAL (100 * MILLISECOND)
#define RETRY_INTERVAL SECOND
#define CLOCK_STEP_MS 2000 /* a clock that goes back by less is just waited for */

struct gc {
    struct store_job job; /* first, so that the job leads to the garbage collector */
    gc_submit *submit;
    struct garbage_cursors cursors;

    /* Lent to the writer until `done`. */
    sem_t done;
    struct garbage garbage;
    bool behind;
    enum store_status status, group_status;
};

void gc_remove(struct gc *gc, struct store_txn *txn)
{
    const struct view *view = &txn->view;
    uint64_t seen = gc->garbage.txn->view.version;
    store_command_begin(txn, STORE_NEVER_WAIT);
    if (view->memtables.flushed > seen)
        store_txn_fail(txn, STORE_RESTART);
    for (size_t i = 0; i < gc->garbage.count && txn_ok(txn); i++) {
        const struct old_record *old = &gc->garbage.records[i];
        struct memtable_hit found = memtables_find(&view->memtables, old->id, seen, view->version);
        if (found.cleared || found.version > seen)
            continue;
        if (record_is_key(&old->record))
            write_orphan(txn, old);
        write_delete(txn, old);
    }
    gc->status = store_command_end(txn);
}

/* One round. Returns how long to sleep, which is 0 if it is behind. */
static int64_t collect(struct gc *gc, garbage_finder *find)
{
    struct store_txn *txn = gc->garbage.txn;
    struct store *store = txn->store;
    struct garbage_cursors cursors = gc->cursors;
    store_command_begin(txn, STORE_MAY_WAIT);
    bool more = find(&gc->garbage, &cursors);
    size_t count = gc->garbage.count;
    gc->status = store_command_end(txn);
    store_reader_rest(txn); /* the writer may be waiting for the pages that a snapshot keeps */
    if (gc->status == STORE_OK && count > 0) {
        if (find == garbage_find_expired)
            atomic_store(&store->expired_keys, cursors.expired + count);
        gc->behind = more;
        enum store_status status = gc->submit(gc);
        if (status != STORE_OK)
            gc->status = status;
    }
    garbage_clear(&gc->garbage);
    if (gc->status != STORE_OK)
        return store_is_error(gc->status) ? RETRY_INTERVAL : 0;
    gc->cursors = cursors;
    atomic_store(&store->expired_keys, cursors.expired);
    return more ? 0 : IDLE_INTERVAL;
}

/* If the clock has been set back, returns the time at which the store is waiting for it, once every
 * write from before that is visible. Otherwise returns 0. */
static int64_t time_stopped_at(struct store *store)
{
    int64_t latest = atomic_load(&store->timeline.latest);
    if (latest - clock_unix_ms() <= CLOCK_STEP_MS)
        return 0;
    store_barrier(store);
    return latest;
}

static int64_t collect_expired(struct gc *gc, enum store_status refusal)
{
    struct store *store = gc->garbage.txn->store;
    broom_id id;
    int64_t stopped_at = time_stopped_at(store), pause = IDLE_INTERVAL;
    int64_t earliest = atomic_exchange(&store->earliest_expiry, INT64_MAX);
    if (earliest <= record_expiry_decode(gc->cursors.expiry, &id))
        record_expiry_encode(earliest > 0 ? earliest : 0, (broom_id){0}, gc->cursors.expiry);

    bool any = timeline_last_commit(&store->timeline).counts.expiring_keys > 0;
    if (any && refusal == STORE_OK)
        pause = collect(gc, garbage_find_expired);
    else if (!any || refusal == STORE_EREADONLY)
        atomic_store(&store->expired_keys, gc->cursors.expired = 0);

    /* Once nothing that anyone saw expire is left to come back, the store can follow the clock. A
     * replica does at once, as it is the primary's to say what is gone. */
    bool cannot_remove = any && refusal != STORE_OK && refusal != STORE_EREADONLY;
    if (stopped_at && pause == IDLE_INTERVAL && !cannot_remove)
        timeline_rewind(&store->timeline, stopped_at);
    return pause;
}

int64_t gc_step(struct gc *gc)
{
    struct store *store = gc->garbage.txn->store;
    enum store_status refusal = store_refusal(store);
    int64_t pause = collect_expired(gc, refusal);
    if (refusal != STORE_OK) {
        gc->cursors = (struct garbage_cursors){0};
        return pause;
    }
    int64_t flushed =
        database_cache_has_rows(store->databases) ? collect(gc, garbage_find_flushed) : pause;
    int64_t orphaned = timeline_last_commit(&store->timeline).counts.orphans > 0
                           ? collect(gc, garbage_find_orphaned)
                           : pause;
    return MIN(pause, MIN(flushed, orphaned));
}

struct gc *gc_create(struct store *store, gc_submit *submit)
{
    struct gc *gc = calloc(1, sizeof *gc);
    if (!gc || !(gc->garbage.txn = store_reader_create(store))) {
        free(gc);
        return NULL;
    }
    gc->submit = submit;
    sem_init(&gc->done, 0, 0);
    return gc;
}

void gc_destroy(struct gc *gc)
{
    if (!gc)
        return;
    store_reader_destroy(gc->garbage.txn);
    sem_destroy(&gc->done);
    free(gc);
}

static void run_job(struct store_job *job, struct store_txn *txn)
{
    gc_remove((struct gc *)job, txn);
}

static void finish_job(struct store_job *job, enum store_status status)
{
    struct gc *gc = (struct gc *)job;
    if (gc->status == STORE_RESTART) /* a flush has overtaken the round, and might every time */
        writer_hold_back(gc->garbage.txn->store);
    gc->group_status = status;
    sem_post(&gc->done);
}

static enum store_status submit_to_writer(struct gc *gc)
{
    struct store *store = gc->garbage.txn->store;
    if (gc->behind)
        writer_throttle(store, true);
    writer_submit_first(store, &gc->job);
    while (sem_wait(&gc->done) != 0)
        continue;
    if (gc->status == STORE_OK && gc->group_status == STORE_OK)
        writer_credit(store, gc->garbage.count);
    return gc->group_status;
}

static void *run(void *argument)
{
    struct store *store = argument;
    for (int64_t pause = 0; background_sleep(&store->gc_thread, pause);) {
        pause = gc_step(store->gc);
        writer_throttle(store, pause == 0);
    }
    writer_throttle(store, false);
    return NULL;
}

bool gc_start(struct store *store)
{
    if (!(store->gc = gc_create(store, submit_to_writer)))
        return false;
    store->gc->job = (struct store_job){.run = run_job, .done = finish_job};
    return background_start(&store->gc_thread, "gc", run, store);
}

void gc_stop(struct store *store)
{
    background_stop(&store->gc_thread);
    gc_destroy(store->gc);
}
