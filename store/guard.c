#include <sched.h>

#include "store/internal.h"

enum {
    SWEEP_BUCKETS = 8, /* moved in one hold of the lock */
    CHANGES_A_HOLD = 2048,
    PREFETCH_DISTANCE = 8,
    KEYS_AN_ADAPTATION = 4096,
    ADAPTATIONS_A_WAKE = 256,
};

/* One call of the filter, which may take several tries. */
struct loan {
    struct store_txn *txn;
    struct broom_remote remote;
    bool sweeping;
    int error; /* an LMDB result */
};

static void enter(struct guard *guard)
{
    if (pthread_mutex_trylock(&guard->lock) == 0)
        return;
    atomic_fetch_add(&guard->waiting, 1);
    pthread_mutex_lock(&guard->lock);
    atomic_fetch_sub(&guard->waiting, 1);
    atomic_fetch_add(&guard->admitted, 1);
}

/* Lets one waiting thread in. A mutex that is merely released goes back to its last holder. */
static void give_way(struct guard *guard)
{
    if (atomic_load(&guard->waiting) == 0)
        return;
    unsigned admitted = atomic_load(&guard->admitted);
    pthread_mutex_unlock(&guard->lock);
    while (atomic_load(&guard->admitted) == admitted)
        sched_yield();
    enter(guard);
}

static bool in_use(const struct store *store)
{
    return store->guard.filter && !store_in_doubt(store);
}

static bool being_cleared(const struct guard *guard)
{
    return guard->pending && guard->pending->cleared;
}

/* A sweep would put a damaged id in its owner's place, whereas RevLookup just finds no owner. */
static bool needs_verifying(const struct loan *loan, uint64_t high)
{
    return loan->sweeping &&
           seal_range((broom_id){high, 0}) >= loan->txn->store->guard.verified_ranges;
}

/* The filter's view of R. It fails for a range that has not been fetched yet, and remembers it. */
static bool lend(void *context, uint64_t first, uint64_t last, const broom_id **ids, size_t *count)
{
    struct loan *loan = context;
    struct remote *remote = &loan->txn->remote;
    const struct guard *guard = &loan->txn->store->guard;
    if (!remote->version || first < remote->first || last > remote->last ||
        needs_verifying(loan, last)) {
        remote->first = first;
        remote->last = last;
        return false;
    }

    /* A commit came between. The pages are warm now, and under the lock no other can come. */
    if (remote->version < guard->settled)
        loan->error = remote_fetch(remote);
    if (loan->error || !store_vouch(loan->txn->store, remote->version))
        return false;
    loan->error = remote_overlay(remote, guard->pending, first, last);
    loan->txn->tally.remote_reads++;
    *ids = remote->members.ids;
    *count = remote->members.count;
    return !loan->error;
}

static void loan_begin(struct loan *loan, struct store_txn *txn)
{
    *loan = (struct loan){.txn = txn, .remote = {lend, loan}};
    txn->remote.version = 0;
}

static void load(struct store *store, uint64_t members)
{
    broom_load(store->guard.filter, members);
    store->guard.verified_ranges = 0;
}

/* Loading again checks R against the seal again, which tells damage from a passing fault. */
static void reload(struct store *store, enum broom_status why)
{
    store_report(store, STORE_EVENT_ERROR, "loading the filter again: %s", broom_strerror(why));
    load(store, atomic_load(&store->keys));
}

/* Reads the range that lend() lacked, with the lock released. */
static void fetch(struct loan *loan)
{
    struct remote *remote = &loan->txn->remote;
    struct guard *guard = &loan->txn->store->guard;
    if (needs_verifying(loan, remote->last)) {
        unsigned first = guard->verified_ranges, last = seal_range((broom_id){remote->last, 0});
        pthread_mutex_unlock(&guard->lock);
        loan->error = remote_verify(remote, first, last);
        enter(guard);
        if (!loan->error && guard->verified_ranges == first)
            guard->verified_ranges = last + 1;
    }
    pthread_mutex_unlock(&guard->lock);
    if (!loan->error)
        loan->error = remote_fetch(remote);
    enter(guard);
}

/* Deals with what a filter function returned, and says whether to call it again. */
static bool try_again(struct loan *loan, enum broom_status status)
{
    struct store *store = loan->txn->store;
    if (status == BROOM_EMISMATCH)
        reload(store, status);
    else if (status != BROOM_EREMOTE)
        return false;
    else if (!loan->error)
        fetch(loan);

    if (store_status_of(loan->error) == STORE_ECORRUPT)
        store_doubt(store, "its table of ids is damaged");
    return !loan->error && in_use(store) && !being_cleared(&store->guard);
}

static void unlock_and_wake(struct guard *guard)
{
    guard->adaptations_unswept = 0;
    bool due = guard->filter && broom_sweep_due(guard->filter) != BROOM_SWEEP_IDLE;
    pthread_mutex_unlock(&guard->lock);
    if (due)
        pthread_cond_signal(&guard->sweep_wanted);
}

bool guard_adapt(struct store_txn *txn, broom_id id)
{
    struct guard *guard = &txn->store->guard;
    struct loan loan;
    enum broom_status status;
    loan_begin(&loan, txn);
    enter(guard);
    do
        status = broom_adapt(guard->filter, id, &loan.remote);
    while (try_again(&loan, status));

    /* Waking the sweeper costs more than a bucket does, so a large filter saves some up. */
    uint64_t batch = atomic_load(&txn->store->keys) / KEYS_AN_ADAPTATION;
    if (++guard->adaptations_unswept > (batch < ADAPTATIONS_A_WAKE ? batch : ADAPTATIONS_A_WAKE))
        unlock_and_wake(guard);
    else
        pthread_mutex_unlock(&guard->lock);
    return status != BROOM_EMEMBER;
}

static bool sweep_locked(struct store_txn *txn)
{
    struct guard *guard = &txn->store->guard;
    if (!in_use(txn->store) || being_cleared(guard) ||
        broom_sweep_due(guard->filter) == BROOM_SWEEP_IDLE)
        return false;
    struct loan loan;
    enum broom_status status;
    loan_begin(&loan, txn);
    loan.sweeping = true;
    do {
        uint64_t phases = broom_stat(guard->filter, BROOM_STAT_PHASES);
        status = broom_sweep(guard->filter, SWEEP_BUCKETS, &loan.remote);
        if (broom_stat(guard->filter, BROOM_STAT_PHASES) != phases)
            guard->verified_ranges = 0;
    } while (try_again(&loan, status));
    return status == BROOM_OK;
}

bool guard_sweep(struct store_txn *txn)
{
    enter(&txn->store->guard);
    bool moved = sweep_locked(txn);
    pthread_mutex_unlock(&txn->store->guard.lock);
    return moved;
}

/* Comes before each change of a group: looks ahead, and now and then lets others have the lock. */
static void pace(struct guard *guard, const struct changes *changes, size_t i)
{
    if (i + PREFETCH_DISTANCE < changes->count)
        broom_prefetch(guard->filter, changes->items[i + PREFETCH_DISTANCE].id);
    if (i % CHANGES_A_HOLD == CHANGES_A_HOLD - 1)
        give_way(guard);
}

static enum store_status insert(struct store_txn *txn, struct change *change)
{
    struct loan loan;
    enum broom_status status;
    loan_begin(&loan, txn);
    do
        status = broom_insert(txn->store->guard.filter, change->id, &loan.remote);
    while (try_again(&loan, status));
    change->in_filter = status == BROOM_OK;
    if (status == BROOM_OK || !in_use(txn->store))
        return STORE_OK;
    return loan.error ? store_status_of(loan.error) : STORE_ENOMEM;
}

static enum store_status insert_all(struct store_txn *txn, const struct changes *changes)
{
    struct guard *guard = &txn->store->guard;
    uint64_t inserts = 0;
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = &changes->items[i];
        inserts += change->after && !change->before;
        if (change->after != change->before)
            atomic_fetch_or_explicit(guard_hint_word(guard, change->id),
                                     UINT64_C(1) << change->id.low % 64, memory_order_relaxed);
    }

    /* Writes that outrun the sweeper do its work, so that buckets never become crowded. */
    broom_expect(guard->filter, inserts);
    while (broom_sweep_due(guard->filter) == BROOM_SWEEP_URGENT && sweep_locked(txn))
        continue;

    enum store_status status = STORE_OK;
    for (size_t i = 0; i < changes->count && status == STORE_OK && in_use(txn->store); i++) {
        pace(guard, changes, i);
        if (changes->items[i].after && !changes->items[i].before)
            status = insert(txn, &changes->items[i]);
    }
    broom_expect(guard->filter, 0);
    return status;
}

enum store_status guard_before_commit(struct store_txn *txn)
{
    struct guard *guard = &txn->store->guard;
    enum store_status status = STORE_OK;
    if (!in_use(txn->store))
        return status;
    enter(guard);
    guard->pending = &txn->group->changes;
    if (being_cleared(guard))
        load(txn->store, 0); /* it says nothing until the outcome is known */
    else
        status = insert_all(txn, guard->pending);
    unlock_and_wake(guard);
    return status;
}

/* Takes out the keys that a commit deleted, or that a failed one would have added. */
static void delete_all(struct store *store, const struct changes *changes, bool committed)
{
    struct guard *guard = &store->guard;
    for (size_t i = 0; i < changes->count; i++) {
        struct change *change = &changes->items[i];
        pace(guard, changes, i);
        if (change->in_filter && !(committed ? change->after : change->before)) {
            enum broom_status status = broom_delete(guard->filter, change->id);
            change->in_filter = false;
            if (status != BROOM_OK)
                reload(store, status);
        }
    }
    for (size_t i = 0; i < changes->count; i++)
        atomic_store_explicit(guard_hint_word(guard, changes->items[i].id), 0,
                              memory_order_relaxed);
}

void guard_after_commit(struct store_txn *txn, bool committed)
{
    struct store *store = txn->store;
    struct guard *guard = &store->guard;
    if (!guard->filter)
        return;
    enter(guard);
    bool cleared = being_cleared(guard);
    if (cleared)
        load(store, atomic_load(&store->keys));
    else if (guard->pending && in_use(store) && !atomic_load(&store->halted))
        delete_all(store, guard->pending, committed);
    guard->pending = NULL;
    guard->settled = atomic_load(&store->visible);
    if (cleared)
        sweep_locked(txn); /* which is all that an empty filter needs */
    unlock_and_wake(guard);
}

bool guard_shows_absent(struct guard *guard, broom_id id, uint64_t version)
{
    if (pthread_mutex_trylock(&guard->lock) != 0)
        return false;
    bool absent = false;
    const struct changes *pending = guard->pending;
    if (pending && !pending->cleared && version >= guard->settled) {
        size_t i = changes_seek(pending, id);
        if (i < pending->count && record_id_compare(pending->items[i].id, id) == 0)
            absent =
                !(version > guard->settled ? pending->items[i].after : pending->items[i].before);
    }
    pthread_mutex_unlock(&guard->lock);
    return absent;
}
