#include "store/engine/write/space.h"

#include <sys/param.h>

#include "store/base/clock.h"
#include "store/lmdb/map.h"

#define HEADROOM_MAX (UINT64_C(256) << 20)
#define RECHECK_INTERVAL (100 * MILLISECOND)

/* Memory comes back a memtable at a time, and the first only when the compactor has been all the
 * way round. So half the buffer is given out in step with its progress, and a writer that outruns
 * it waits for a slice at a time. */
static uint64_t limit_of(struct store *store)
{
    return (uint64_t)((double)atomic_load(&store->buffer.size) *
                      (1 - atomic_load(&store->stall.unmerged) / 2));
}

bool space_needs_flush(struct store *store, const struct write_buffer_usage *usage)
{
    return usage->memory + atomic_load(&store->buffer.size) / 4 > limit_of(store) ||
           usage->memtables >= MEMTABLES_MAX / 4;
}

static bool is_full(struct store *store, const struct write_buffer_usage *usage)
{
    bool failing = atomic_load(&store->stall.failure) != STORE_OK;
    return usage->memory >= (failing ? atomic_load(&store->buffer.size) : limit_of(store)) ||
           usage->memtables >= MEMTABLES_MAX / 2;
}

static void wait_for_slice(struct store *store, int64_t timeout)
{
    atomic_store(&store->stall.waited_at, clock_monotonic());
    atomic_fetch_add(&store->stall.stalled, 1);
    background_wake(&store->compaction_thread);
    thread_wait(&store->stall.progress, &store->stall.lock, MIN(timeout, RECHECK_INTERVAL));
    atomic_fetch_sub(&store->stall.stalled, 1);
}

enum store_status space_wait(struct store *store, struct write_buffer_usage *usage)
{
    *usage = write_buffer_usage(&store->buffer);
    if (!is_full(store, usage))
        return STORE_OK;

    enum store_status status = STORE_OK;
    int64_t started = clock_monotonic();
    pthread_mutex_lock(&store->stall.lock);
    while (*usage = write_buffer_usage(&store->buffer),
           is_full(store, usage) && (status = atomic_load(&store->stall.failure)) == STORE_OK)
        wait_for_slice(store, INT64_MAX);
    pthread_mutex_unlock(&store->stall.lock);
    atomic_fetch_add(&store->totals.write_stall_microseconds,
                     (uint64_t)((clock_monotonic() - started) / MICROSECOND));
    return status;
}

static uint64_t request_drain(struct store *store)
{
    uint64_t goal = write_buffer_usage(&store->buffer).next_serial, old = 0;
    while (old < goal && !atomic_compare_exchange_weak(&store->stall.flush_to, &old, goal))
        continue;
    return goal;
}

void space_request_flush(struct store *store)
{
    request_drain(store);
    background_wake(&store->compaction_thread);
}

enum store_status space_flush(struct store *store, int64_t timeout)
{
    struct stall *stall = &store->stall;
    enum store_status status = STORE_OK;
    uint64_t goal = request_drain(store);
    int64_t started = clock_monotonic();
    pthread_mutex_lock(&stall->lock);
    uint64_t failures = stall->failures;
    while (status == STORE_OK && write_buffer_usage(&store->buffer).oldest_serial < goal) {
        int64_t left = timeout - (clock_monotonic() - started);
        if (stall->failures != failures && atomic_load(&stall->failure) != STORE_OK)
            status = atomic_load(&stall->failure);
        else if (left <= 0)
            status = STORE_WOULD_BLOCK;
        else
            wait_for_slice(store, left);
    }
    pthread_mutex_unlock(&stall->lock);
    return status;
}

void space_note_step(struct store *store, enum store_status status, double unmerged)
{
    struct stall *stall = &store->stall;
    pthread_mutex_lock(&stall->lock);
    stall->failures += status != STORE_OK;
    atomic_store(&stall->failure, status);
    atomic_store(&stall->unmerged, unmerged);
    pthread_mutex_unlock(&stall->lock);
    pthread_cond_broadcast(&stall->progress);
}

/* At worst pages end up half full, and each new record splits one in D and one in R. The headroom
 * is for the copies of pages that any write makes, a delete too. */
enum store_status space_check(const struct store *store, uint64_t puts, uint64_t put_bytes,
                              uint64_t size)
{
    uint64_t max_size = atomic_load(&store->max_size), used = atomic_load(&store->used_bytes);
    uint64_t growth = size + 2 * put_bytes + MIN(2 * puts * store->database.page_size, used);
    if (used + growth + MIN(max_size / 8, HEADROOM_MAX) > max_size)
        return store->database.cramped && max_size == map_capacity(store->database.map_size)
                   ? STORE_ECRAMPED
                   : STORE_EFULL;
    return growth + size > atomic_load(&store->disk_room) ? STORE_ENOSPACE
                                                          : atomic_load(&store->stall.failure);
}
