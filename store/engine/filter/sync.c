#include "store/engine/filter/sync.h"

#include <sched.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    SWEEP_BUCKETS = 24, /* moved in one hold of the lock */
    ENTRIES_A_HOLD = 256,
    SWEEPS_A_HOLD = 8, /* which move some 70 members for each entry */
    PREFETCH_DISTANCE = 8,
    IDS_READ_AHEAD = 1 << 17, /* of a sweep, and as many again */
    KEYS_AN_ADAPTATION = 4096,
    ADAPTATIONS_A_WAKE = 256,
};

struct filter_sync {
    struct store *store;
    uint64_t read_ahead_of;        /* the filter thread's: the part of R that it last swept */
    atomic_uint waiting, admitted; /* threads that found the lock taken: now, and so far */

    pthread_mutex_t lock;
    uint64_t place;   /* under the lock, as are the rest */
    uint64_t members; /* at that place */
    uint64_t loads;
    unsigned adaptations_unswept;
};

/* One call of the filter, which may take several tries. */
struct attempt {
    struct store_txn *txn;
    struct broom_remote remote;
    bool sweeping;
    enum store_status status;
};

struct filter_sync *filter_sync_create(struct store *store)
{
    struct filter_sync *sync = calloc(1, sizeof *sync);
    if (sync) {
        sync->store = store;
        sync->read_ahead_of = UINT64_MAX;
        pthread_mutex_init(&sync->lock, NULL);
    }
    return sync;
}

void filter_sync_destroy(struct filter_sync *sync)
{
    if (!sync)
        return;
    pthread_mutex_destroy(&sync->lock);
    free(sync);
}

static void enter(struct filter_sync *sync)
{
    if (pthread_mutex_trylock(&sync->lock) == 0)
        return;
    atomic_fetch_add(&sync->waiting, 1);
    pthread_mutex_lock(&sync->lock);
    atomic_fetch_sub(&sync->waiting, 1);
    atomic_fetch_add(&sync->admitted, 1);
}

/* Leaves, and lets one waiting thread in. A mutex that is merely released goes back to its last
 * holder. */
static void give_way(struct filter_sync *sync)
{
    unsigned admitted = atomic_load(&sync->admitted);
    bool wanted = atomic_load(&sync->waiting) > 0;
    pthread_mutex_unlock(&sync->lock);
    while (wanted && atomic_load(&sync->admitted) == admitted)
        sched_yield();
}

static bool in_use(const struct store *store)
{
    return store_filter_in_use(store) && !atomic_load(&store->closing);
}

static void load(struct filter_sync *sync)
{
    if (sync->store->filter)
        broom_load(sync->store->filter, sync->members);
    sync->loads++;
}

/* Loading again reads all of R, which tells damage from a passing fault. */
static void load_after_failure(struct filter_sync *sync, enum broom_status why)
{
    store_report(sync->store, STORE_EVENT_ERROR, "loading the filter again: %s",
                 broom_strerror(why));
    load(sync);
}

void filter_sync_load(struct filter_sync *sync, uint64_t version, uint64_t records)
{
    struct store *store = sync->store;
    atomic_store(&store->filter_begun, version);
    sync->place = write_buffer_place(&store->buffer);
    sync->members = records;
    if (records > 0) /* an empty filter is ready as it is */
        load(sync);
    atomic_store(&store->filter_done, version);
}

void filter_sync_rebase(struct filter_sync *sync, const struct checkpoint *checkpoint,
                        uint64_t transaction, uint64_t version)
{
    enter(sync);
    write_buffer_rebase(&sync->store->buffer, checkpoint, transaction, version);
    atomic_store(&sync->store->filter_begun, version);
    sync->members = checkpoint->commit.counts.records;
    load(sync);
    atomic_store(&sync->store->filter_done, version);
    pthread_mutex_unlock(&sync->lock);
    background_wake(&sync->store->filter_thread);
}

void filter_sync_tune(struct filter_sync *sync, double epsilon, unsigned rehash_step)
{
    if (!sync->store->filter)
        return;
    enter(sync);
    broom_set_epsilon(sync->store->filter, epsilon);
    broom_set_rehash_step(sync->store->filter, rehash_step);
    pthread_mutex_unlock(&sync->lock);
    background_wake(&sync->store->filter_thread);
}

void filter_sync_end_burst(struct filter_sync *sync)
{
    enter(sync);
    if (sync->store->filter)
        broom_settle(sync->store->filter);
    pthread_mutex_unlock(&sync->lock);
}

/* The filter's view of R. It fails for a range that has not been fetched yet, and remembers it. */
static bool read_remote(void *context, uint64_t first, uint64_t last, const broom_id **ids,
                        size_t *count)
{
    struct attempt *attempt = context;
    struct store_txn *txn = attempt->txn;
    struct remote *remote = &txn->remote;
    write_buffer_hold(&txn->store->buffer, &txn->recent);
    uint64_t place = txn->store->filter_sync->place;
    bool fetched = remote->transaction >= txn->recent.transaction &&
                   remote->tables.set == txn->recent.set && first >= remote->first &&
                   last <= remote->last;
    if (!fetched && !memtables_cleared_before(&txn->recent, place)) {
        remote->first = first;
        remote->last = last;
        return false;
    }

    struct id_list members;
    if (!store_check_ours(txn->store, remote->transaction))
        return false;
    if (!remote_overlay(remote, &txn->recent, place, first, last, &members)) {
        attempt->status = STORE_ENOMEM;
        return false;
    }
    txn->tally.remote_reads++;
    *ids = members.ids;
    *count = members.count;
    return true;
}

static void attempt_begin(struct attempt *attempt, struct store_txn *txn, bool sweeping)
{
    *attempt = (struct attempt){.txn = txn, .remote = {read_remote, attempt}, .sweeping = sweeping};
    txn->remote.transaction = 0;
}

/* R is taken in equal parts. On coming to one, a sweep has the next read from the disk. */
static void read_ahead(struct filter_sync *sync, struct remote *remote, uint64_t members)
{
    uint64_t width = UINT64_MAX / (1 + members / IDS_READ_AHEAD), part = remote->last / width;
    if (part == sync->read_ahead_of)
        return;
    uint64_t start = part * width, rest = UINT64_MAX - start;
    bool follows = part > 0 && part == sync->read_ahead_of + 1;
    sync->read_ahead_of = part;
    remote_prefetch(remote, follows ? start + MIN(width, rest) : start,
                    rest / 2 < width ? UINT64_MAX : start + 2 * width);
}

/* Reads the range that read_remote() lacked, with the lock released. */
static void fetch(struct attempt *attempt)
{
    struct remote *remote = &attempt->txn->remote;
    struct filter_sync *sync = attempt->txn->store->filter_sync;
    uint64_t loads = sync->loads, members = sync->members;
    remote->tables.set = attempt->txn->recent.set;
    give_way(sync);
    if (attempt->sweeping)
        read_ahead(sync, remote, members);
    attempt->status = remote_fetch(remote);
    enter(sync);
    if (attempt->status == STORE_ECORRUPT && sync->loads != loads) /* R was being cleared */
        attempt->status = STORE_OK;
}

/* Deals with what a filter function returned, and says whether to call it again. */
static bool try_again(struct attempt *attempt, enum broom_status status)
{
    struct store *store = attempt->txn->store;
    if (status == BROOM_EMISMATCH)
        load_after_failure(store->filter_sync, status);
    else if (status != BROOM_EREMOTE)
        return false;
    else if (attempt->status == STORE_OK)
        fetch(attempt);

    if (attempt->status == STORE_ECORRUPT)
        store_mark_for_repair(store, "its table of ids is damaged");
    return attempt->status == STORE_OK && in_use(store);
}

bool filter_sync_adapt(struct store_txn *txn, broom_id id)
{
    struct store *store = txn->store;
    struct filter_sync *sync = store->filter_sync;
    struct attempt attempt;
    enum broom_status status;
    attempt_begin(&attempt, txn, false);
    enter(sync);
    do
        status = broom_adapt(store->filter, id, &attempt.remote);
    while (try_again(&attempt, status));

    /* Waking the filter thread costs more than a bucket does, so a large filter saves some up. */
    bool wake = ++sync->adaptations_unswept >
                    MIN(sync->members / KEYS_AN_ADAPTATION, (uint64_t)ADAPTATIONS_A_WAKE) &&
                broom_sweep_due(store->filter) != BROOM_SWEEP_IDLE;
    if (wake)
        sync->adaptations_unswept = 0;
    pthread_mutex_unlock(&sync->lock);
    if (wake)
        background_wake(&store->filter_thread);
    return status != BROOM_EMEMBER;
}

bool filter_sync_sweep(struct store_txn *txn)
{
    struct store *store = txn->store;
    if (!in_use(store) || broom_sweep_due(store->filter) == BROOM_SWEEP_IDLE)
        return false;
    struct attempt attempt;
    enum broom_status status;
    attempt_begin(&attempt, txn, true);
    enter(store->filter_sync);
    do
        status = broom_sweep(store->filter, SWEEP_BUCKETS, &attempt.remote);
    while (try_again(&attempt, status));
    give_way(store->filter_sync);
    return status == BROOM_OK;
}

static enum broom_status insert(struct store_txn *txn, broom_id id)
{
    struct attempt attempt;
    enum broom_status status;
    attempt_begin(&attempt, txn, false);
    do
        status = broom_insert(txn->store->filter, id, &attempt.remote);
    while (try_again(&attempt, status));
    return status;
}

/* The entries that change the members, among those of one hold of the lock. */
struct changes {
    size_t count;
    broom_id ids[ENTRIES_A_HOLD];
    enum effect_kind kinds[ENTRIES_A_HOLD];
    uint64_t places[ENTRIES_A_HOLD]; /* just after each */
};

/* Returns whether it stopped before the end of `version`. */
static bool gather_changes(struct changes *changes, struct entry_walk *walk, uint64_t version)
{
    changes->count = 0;
    for (size_t i = 0; i < ENTRIES_A_HOLD; i++) {
        if (!entry_walk_next(walk, version))
            return false;
        if (walk->effect.kind != EFFECT_CLEAR && !effect_changes_members(&walk->effect))
            continue;
        changes->ids[changes->count] = walk->entry->id;
        changes->kinds[changes->count] = walk->effect.kind;
        changes->places[changes->count++] = walk->place;
    }
    return true;
}

static bool refuse(void *context, uint64_t first, uint64_t last, const broom_id **ids,
                   size_t *count)
{
    (void)context, (void)first, (void)last;
    *ids = NULL;
    *count = 0;
    return false;
}

/* Inserts the new ids from `first` on, and returns how many. It stops at any other change, and at
 * the rare id that needs R, because R is read with the lock released. */
static size_t follow_inserts(struct filter_sync *sync, const struct changes *changes, size_t first)
{
    size_t end = first, inserted = 0;
    while (end < changes->count && changes->kinds[end] == EFFECT_PUT)
        end++;
    if (end > first && in_use(sync->store))
        broom_insert_many(sync->store->filter, changes->ids + first, end - first,
                          &(struct broom_remote){.read = refuse}, &inserted);
    sync->members += inserted;
    if (inserted > 0)
        sync->place = changes->places[first + inserted - 1];
    return inserted;
}

/* The write has been acknowledged, so the filter cannot refuse it: it can only start afresh. */
static void follow_change(struct store_txn *txn, const struct changes *changes, size_t i)
{
    struct store *store = txn->store;
    struct filter_sync *sync = store->filter_sync;
    enum broom_status status = BROOM_OK;
    if (changes->kinds[i] == EFFECT_CLEAR) {
        sync->members = 0;
        load(sync);
    } else {
        bool added = changes->kinds[i] == EFFECT_PUT;
        broom_id id = changes->ids[i];
        if (in_use(store)) {
            broom_prefetch(store->filter,
                           changes->ids[MIN(i + PREFETCH_DISTANCE, changes->count - 1)]);
            status = added ? insert(txn, id) : broom_delete(store->filter, id);
        }
        sync->members = added ? sync->members + 1 : sync->members - (sync->members > 0);
    }
    sync->place = changes->places[i];
    if (status != BROOM_OK && in_use(store))
        load_after_failure(sync, status);
}

/* Under the lock. Returns whether more entries up to `version` may be left. */
static bool follow_some(struct store_txn *txn, uint64_t version)
{
    struct filter_sync *sync = txn->store->filter_sync;
    struct entry_walk walk = {.memtables = &txn->view.memtables, .place = sync->place};
    struct changes changes;
    bool more = gather_changes(&changes, &walk, version);
    for (size_t i = 0; i < changes.count; i++) {
        i += follow_inserts(sync, &changes, i);
        if (i < changes.count)
            follow_change(txn, &changes, i);
    }
    sync->place = walk.place;
    atomic_store(&txn->store->filter_done, more ? walk.version - 1 : version);
    return more;
}

/* A frontier that is far behind gets a share large enough that buckets never become crowded. It
 * gets no more, because misses can keep it behind for ever, and writes wait for the entries. */
static void sweep_if_urgent(struct store_txn *txn)
{
    for (unsigned sweeps = 0; sweeps < SWEEPS_A_HOLD && in_use(txn->store); sweeps++)
        if (broom_sweep_due(txn->store->filter) != BROOM_SWEEP_URGENT || !filter_sync_sweep(txn))
            break;
}

bool filter_sync_follow(struct store_txn *txn)
{
    struct store *store = txn->store;
    struct filter_sync *sync = store->filter_sync;
    uint64_t version = timeline_committed(&store->timeline);
    if (version <= atomic_load(&store->filter_done))
        return false;
    uint64_t records = timeline_last_commit(&store->timeline).counts.records;
    write_buffer_hold(&store->buffer, &txn->view.memtables);

    for (bool more = true; more;) {
        enter(sync);
        more = version > atomic_load(&store->filter_done);
        if (more) {
            atomic_store(&store->filter_begun, version);
            more = follow_some(txn, version);
        }
        if (store->filter)
            broom_expect(store->filter,
                         more && records > sync->members ? records - sync->members : 0);
        give_way(sync);
        if (more)
            sweep_if_urgent(txn);
    }
    return true;
}
