#include "store/engine/write/space.h"

#include <sys/param.h>

#include "store/base/clock.h"
#include "store/lmdb/map.h"

#define HEADROOM_MAX (UINT64_C(256) << 20)
#define SHORT_TIME (2 * SECOND) /* room counts as short for this long after a write did not fit */
#define MAKE_ROOM_TIME SECOND
#define RECHECK_INTERVAL (100 * MILLISECOND)

/* How full the buffer may be before writes stall. No RAM comes back until the oldest memtable is
 * wholly flushed, so a fixed limit would stall writes for all that time. Instead the limit rises
 * from half of the buffer to all of it as that flush proceeds, and a writer waits for one step at a
 * time. */
static uint64_t limit_of(struct store *store)
{
    return (uint64_t)((double)atomic_load(&store->buffer.size) *
                      (1 - atomic_load(&store->stall.unflushed) / 2));
}

/* Whether the journal has taken as much of the disk as it may before a flush. */
static bool crowds_disk(const struct store *store, const struct write_buffer_usage *usage)
{
    return usage->memtables > 0 && atomic_load(&store->disk_room) <
                                       usage->disk_size + atomic_load(&store->disk_reserve) / 2;
}

bool space_needs_flush(struct store *store, const struct write_buffer_usage *usage)
{
    return crowds_disk(store, usage) ||
           usage->memory + atomic_load(&store->buffer.size) / 4 > limit_of(store) ||
           usage->memtables >= MEMTABLES_MAX / 4;
}

static bool is_full(struct store *store, const struct write_buffer_usage *usage)
{
    bool failing = atomic_load(&store->stall.failure) != STORE_OK;
    return usage->memory >= (failing ? atomic_load(&store->buffer.size) : limit_of(store)) ||
           usage->memtables >= MEMTABLES_MAX / 2 || (!failing && crowds_disk(store, usage));
}

static void wait_for_step(struct store *store, int64_t timeout)
{
    atomic_store(&store->stall.waited_at, clock_monotonic());
    atomic_fetch_add(&store->stall.stalled, 1);
    background_wake(&store->compaction_thread);
    thread_wait(&store->stall.progress, &store->stall.lock, MIN(timeout, RECHECK_INTERVAL));
    atomic_fetch_sub(&store->stall.stalled, 1);
}

void space_count_stall(struct store *store, int64_t started)
{
    atomic_fetch_add(&store->totals.write_stall_microseconds,
                     (uint64_t)((clock_monotonic() - started) / MICROSECOND));
}

enum store_status space_wait(struct store *store, struct write_buffer_usage *usage)
{
    *usage = write_buffer_usage(&store->buffer);
    if (atomic_load(&store->disk_room) / 4 <
        atomic_load(&store->buffer.size) + atomic_load(&store->disk_reserve))
        store_measure_disk(store); /* the journal has grown since the last look */
    if (!is_full(store, usage))
        return STORE_OK;

    enum store_status status = STORE_OK;
    int64_t started = clock_monotonic();
    pthread_mutex_lock(&store->stall.lock);
    while (*usage = write_buffer_usage(&store->buffer),
           is_full(store, usage) && (status = atomic_load(&store->stall.failure)) == STORE_OK)
        wait_for_step(store, INT64_MAX);
    pthread_mutex_unlock(&store->stall.lock);
    space_count_stall(store, started);
    return status;
}

static uint64_t request_flush(struct store *store)
{
    uint64_t goal = write_buffer_usage(&store->buffer).next_serial, old = 0;
    while (old < goal && !atomic_compare_exchange_weak(&store->stall.flush_to, &old, goal))
        continue;
    return goal;
}

void space_request_flush(struct store *store)
{
    request_flush(store);
    background_wake(&store->compaction_thread);
}

enum store_status space_flush(struct store *store, int64_t timeout)
{
    struct stall *stall = &store->stall;
    enum store_status status = STORE_OK;
    uint64_t goal = request_flush(store);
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
            wait_for_step(store, left);
    }
    pthread_mutex_unlock(&stall->lock);
    return status;
}

void space_note_step(struct store *store, enum store_status status, double unflushed)
{
    struct stall *stall = &store->stall;
    pthread_mutex_lock(&stall->lock);
    stall->failures += status != STORE_OK;
    atomic_store(&stall->failure, status);
    atomic_store(&stall->unflushed, unflushed);
    pthread_mutex_unlock(&stall->lock);
    pthread_cond_broadcast(&stall->progress);
}

void space_note_backlog(struct store *store, uint64_t bytes, uint64_t tombstones)
{
    atomic_store(&store->stall.backlog, bytes);
    if (atomic_exchange(&store->stall.tombstones, tombstones) > 0 && tombstones == 0) {
        pthread_mutex_lock(&store->stall.lock);
        pthread_cond_broadcast(&store->stall.progress);
        pthread_mutex_unlock(&store->stall.lock);
    }
}

void space_make_room(struct store *store)
{
    struct stall *stall = &store->stall;
    struct store_error error;
    int64_t started = clock_monotonic();
    bool was_short = started < atomic_exchange(&stall->short_until, started + SHORT_TIME);
    bool buffered = write_buffer_usage(&store->buffer).memtables > 0;
    if (space_flush(store, INT64_MAX) == STORE_OK && (buffered || !was_short)) {
        int64_t deadline = clock_monotonic() + MAKE_ROOM_TIME;
        atomic_store(&stall->short_until, deadline + SHORT_TIME);
        pthread_mutex_lock(&stall->lock);
        while (atomic_load(&stall->tombstones) > 0 && clock_monotonic() < deadline)
            wait_for_step(store, INT64_MAX);
        pthread_mutex_unlock(&stall->lock);
    }
    journal_retire(store->journal, &error); /* housekeeping reports a failure */
    store_measure_disk(store);
    space_count_stall(store, started);
}

/* The headroom is for the copies of pages that any write makes, a delete too. */
enum store_status space_check(const struct store *store, uint64_t growth, uint64_t journal)
{
    uint64_t max_size = atomic_load(&store->max_size), used = atomic_load(&store->used_bytes);
    if (used + growth + MIN(max_size / 8, HEADROOM_MAX) > max_size)
        return store->database.cramped && max_size == map_capacity(store->database.map_size)
                   ? STORE_ECRAMPED
                   : STORE_EFULL;
    return growth + journal + atomic_load(&store->disk_reserve) > atomic_load(&store->disk_room)
               ? STORE_ENOSPACE
               : atomic_load(&store->stall.failure);
}

bool space_is_short(const struct store *store)
{
    return clock_monotonic() < atomic_load(&store->stall.short_until) ||
           atomic_load(&store->disk_room) < atomic_load(&store->disk_reserve);
}

/* A write is charged for the buffer twice at most: in the journal, and in the data file. */
bool space_disk_is_tight(const struct store *store)
{
    return atomic_load(&store->disk_room) / 2 <
           atomic_load(&store->buffer.size) + atomic_load(&store->disk_reserve);
}

/* LMDB keeps the old pages of the last two steps, and a step may overshoot. */
uint64_t space_for_step(const struct store *store)
{
    return MIN(atomic_load(&store->max_size) / 64, atomic_load(&store->disk_room) / 8);
}

void space_report_dead_range(struct store *store, enum table table, const struct dead_range *range)
{
    pthread_mutex_lock(&store->stall.lock);
    store->stall.dead[table] = *range;
    pthread_mutex_unlock(&store->stall.lock);
    background_wake(&store->compaction_thread);
}

bool space_take_dead_range(struct store *store, enum table table, struct dead_range *range)
{
    struct dead_range *reported = &store->stall.dead[table];
    pthread_mutex_lock(&store->stall.lock);
    bool found = reported->last.size > 0;
    if (found)
        *range = *reported;
    reported->last.size = 0;
    pthread_mutex_unlock(&store->stall.lock);
    return found;
}
