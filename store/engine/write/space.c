#include "store/engine/write/space.h"

#include <sys/param.h>

#include "store/base/clock.h"
#include "store/lmdb/map.h"

#define HEADROOM_MAX (UINT64_C(256) << 20)
#define RECHECK_INTERVAL (100 * MILLISECOND)

/* Memory comes back a memtable at a time, and the first only when the merger has been all the way
 * round. So half the buffer is given out in step with its progress, and a writer that outruns it
 * waits for a slice at a time. */
static uint64_t limit_of(struct store *store)
{
    return (uint64_t)((double)atomic_load(&store->buffer.size) *
                      (1 - atomic_load(&store->pace.unmerged) / 2));
}

bool room_is_short(struct store *store, const struct write_buffer_usage *usage)
{
    return usage->memory + atomic_load(&store->buffer.size) / 4 > limit_of(store) ||
           usage->memtables >= MEMTABLES_MAX / 4;
}

static bool is_full(struct store *store, const struct write_buffer_usage *usage)
{
    bool failing = atomic_load(&store->pace.failure) != STORE_OK;
    return usage->memory >= (failing ? atomic_load(&store->buffer.size) : limit_of(store)) ||
           usage->memtables >= MEMTABLES_MAX / 2;
}

static void wait_for_slice(struct store *store, int64_t patience)
{
    atomic_store(&store->pace.waited_at, clock_monotonic());
    atomic_fetch_add(&store->pace.stalled, 1);
    background_wake(&store->merging);
    thread_wait(&store->pace.progress, &store->pace.lock, MIN(patience, RECHECK_INTERVAL));
    atomic_fetch_sub(&store->pace.stalled, 1);
}

enum store_status room_wait(struct store *store, struct write_buffer_usage *usage)
{
    *usage = write_buffer_usage(&store->buffer);
    if (!is_full(store, usage))
        return STORE_OK;

    enum store_status status = STORE_OK;
    int64_t started = clock_monotonic();
    pthread_mutex_lock(&store->pace.lock);
    while (*usage = write_buffer_usage(&store->buffer),
           is_full(store, usage) && (status = atomic_load(&store->pace.failure)) == STORE_OK)
        wait_for_slice(store, INT64_MAX);
    pthread_mutex_unlock(&store->pace.lock);
    atomic_fetch_add(&store->totals.write_stall_microseconds,
                     (uint64_t)((clock_monotonic() - started) / MICROSECOND));
    return status;
}

static uint64_t request_drain(struct store *store)
{
    uint64_t goal = write_buffer_usage(&store->buffer).next_serial, old = 0;
    while (old < goal && !atomic_compare_exchange_weak(&store->pace.drain_to, &old, goal))
        continue;
    return goal;
}

void room_request_drain(struct store *store)
{
    request_drain(store);
    background_wake(&store->merging);
}

enum store_status room_drain(struct store *store, int64_t patience)
{
    struct pace *pace = &store->pace;
    enum store_status status = STORE_OK;
    uint64_t goal = request_drain(store);
    int64_t started = clock_monotonic();
    pthread_mutex_lock(&pace->lock);
    uint64_t failures = pace->failures;
    while (status == STORE_OK && write_buffer_usage(&store->buffer).oldest_serial < goal) {
        int64_t left = patience - (clock_monotonic() - started);
        if (pace->failures != failures && atomic_load(&pace->failure) != STORE_OK)
            status = atomic_load(&pace->failure);
        else if (left <= 0)
            status = STORE_WOULD_BLOCK;
        else
            wait_for_slice(store, left);
    }
    pthread_mutex_unlock(&pace->lock);
    return status;
}

void room_note_slice(struct store *store, enum store_status status, double unmerged)
{
    struct pace *pace = &store->pace;
    pthread_mutex_lock(&pace->lock);
    pace->failures += status != STORE_OK;
    atomic_store(&pace->failure, status);
    atomic_store(&pace->unmerged, unmerged);
    pthread_mutex_unlock(&pace->lock);
    pthread_cond_broadcast(&pace->progress);
}

/* At worst pages end up half full, and each new record splits one in D and one in R. The headroom
 * is for the copies of pages that any write makes, a delete too. */
enum store_status room_check(const struct store *store, uint64_t puts, uint64_t put_bytes,
                             uint64_t size)
{
    uint64_t max_size = atomic_load(&store->max_size), used = atomic_load(&store->used_bytes);
    uint64_t growth = size + 2 * put_bytes + MIN(2 * puts * store->database.page_size, used);
    if (used + growth + MIN(max_size / 8, HEADROOM_MAX) > max_size)
        return store->database.cramped && max_size == map_capacity(store->database.map_size)
                   ? STORE_ECRAMPED
                   : STORE_EFULL;
    return growth + size > atomic_load(&store->disk_room) ? STORE_ENOSPACE
                                                          : atomic_load(&store->pace.failure);
}
