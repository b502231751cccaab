/* What the store's threads share. docs/design.md follows a read and a write through them.
 *
 * Five versions mark how far the threads have come:
 *
 *     flushed <= flushing <= filter_done <= filter_begun <= committed
 *
 * 1. Commands may see the commits up to the timeline's `committed`, which the writer moves. Those
 *    commits are on disk, unless durability is `nosync`.
 * 2. The filter has every entry up to `filter_done`, and none after `filter_begun`. The filter
 *    thread moves both.
 * 3. No entry after `flushing` has been flushed by this process. The compactor raises it before it
 *    flushes a memtable.
 * 4. The write buffer has every entry after its `flushed`, and LMDB has the others.
 *
 * The order has two exceptions. `flushing` is 0 until the first flush. And a replica that switches
 * to a full copy raises all five to one version, one after another. */
#ifndef STORE_ENGINE_STATE_H
#define STORE_ENGINE_STATE_H

#include <stdalign.h>

#include "store/base/thread.h"
#include "store/engine/read/cold_detector.h"
#include "store/engine/read/database_cache.h"
#include "store/engine/read/header_cache.h"
#include "store/engine/timeline.h"
#include "store/figures.h"
#include "store/journal/journal.h"
#include "store/levels/update.h"
#include "store/store.h"

/* How the compactor is getting on, for those who wait for it: see write/space.h. */
struct stall {
    pthread_mutex_t lock;
    pthread_cond_t progress;
    uint64_t failures;         /* under the lock */
    _Atomic double unflushed;  /* the share of the oldest memtable that LMDB lacks */
    _Atomic uint64_t flush_to; /* the memtables with a serial number below this must be flushed */
    atomic_uint stalled;       /* threads that are waiting */
    _Atomic int64_t waited_at; /* when a thread last began to wait */
    _Atomic enum store_status failure;    /* of the last flush */
    _Atomic uint64_t backlog, tombstones; /* bytes that are due to be compacted; cells */
    _Atomic int64_t short_until;          /* space counts as short until then */
    struct dead_range {
        struct name first, last; /* the last is empty if there is none */
    } dead[TABLE_COUNT];         /* under the lock: tombstones that a walk found in its way */
};

struct store {
    /* Constant once open. */
    struct database database;
    char directory[PATH_MAX];
    int lock; /* on the directory */
    enum store_filter mode;
    bool nosync;
    uint64_t first_max_size; /* as it was set at the start */
    void (*report)(enum store_event event, const char *text);
    broom *filter; /* NULL with `filter off`. Changed through `filter_sync` only */
    struct filter_sync *filter_sync;
    struct journal *journal;
    struct header_cache *headers;
    struct database_cache *databases;
    struct watches *watches;
    struct group *group;
    struct writer *writer;
    struct store_txn *filter_txn;
    struct compactor *compactor;
    struct gc *gc;

    /* Each is changed by one thread at a time, or only ever set; and read by any. */
    alignas(64) _Atomic uint64_t filter_done, filter_begun, flushing;
    _Atomic uint64_t last_own_transaction;    /* in LMDB: a later one is another program's */
    _Atomic uint64_t used_bytes;              /* of LMDB's pages */
    _Atomic uint64_t disk_room, disk_reserve; /* what is free, and how much of that is kept back */
    _Atomic enum store_status halted, refusal;
    atomic_bool needs_repair; /* R may not match D, so the filter is bypassed */
    atomic_bool closing;
    atomic_bool installing;        /* a full copy, whose pages `used_bytes` leaves out */
    atomic_bool leftovers;         /* of one, or of the data that it replaced, in the unused set */
    _Atomic uint64_t expired_keys; /* that the garbage collector has seen and not removed yet */
    struct timeline timeline;

    /* Changed by any thread. */
    alignas(64) struct write_buffer buffer;
    struct stall stall;
    struct background filter_thread, compaction_thread, gc_thread, housekeeping_thread;
    _Atomic int64_t earliest_expiry; /* written since the garbage collector last looked */
    _Atomic int64_t complain_at;
    struct { /* the last failure to write: when, and after which commit */
        _Atomic enum store_status status;
        _Atomic int64_t at;
        _Atomic uint64_t after;
    } failure;
    _Atomic uint64_t max_size, max_command_size;
    _Atomic double epsilon;
    alignas(64) struct cold_detector detector;
    alignas(64) struct {
#define X(name, help) _Atomic uint64_t name;
        STORE_COUNTERS(X)
#undef X
    } totals;
};

__attribute__((format(printf, 3, 4))) void store_report(struct store *store, enum store_event event,
                                                        const char *format, ...);

/* Reports a failure to write: at once if it halts writes for good, and otherwise now and then. */
void store_complain(struct store *store, enum store_status status, const struct store_error *error);

/* Puts the filter out of use until the database has been repaired, and says why. */
void store_mark_for_repair(struct store *store, const char *why);

static inline bool store_needs_repair(const struct store *store)
{
    return atomic_load_explicit(&store->needs_repair, memory_order_acquire);
}

static inline bool store_filter_in_use(const struct store *store)
{
    return store->filter && !store_needs_repair(store);
}

/* Whether an LMDB transaction that was seen is our own. If not, marks the store for repair. */
bool store_check_ours(struct store *store, uint64_t transaction);

/* STORE_EMOVED, explained, if data.mdb is no longer the file that is open. */
enum store_status store_check_file(const struct store *store, struct store_error *error);

/* update_begin() and update_commit(), which also keep `needs_repair` and the gauges up to date. */
void store_update_begin(struct store *store, struct update *update);
enum store_status store_update_commit(struct store *store, struct update *update,
                                      struct store_error *error);

/* Measures `disk_room` again. */
void store_measure_disk(struct store *store);

#endif
