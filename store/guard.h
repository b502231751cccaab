/* The guard keeps the filter in step with R while several threads change it: readers adapt, the
 * writer inserts and deletes, and the sweeper moves the frontier.
 *
 * 1. A new key enters the filter before its commit can be seen, and a deleted key leaves after.
 * 2. So the filter's members are R as of version `settled`, except for the ids of the group in
 *    flight, each of which says whether it is in the filter.
 * 3. R is lent to the filter only from a snapshot that is not older than `settled`, with that group
 *    laid over it. This is exact whether or not the snapshot shows the group's commit.
 * 4. No range of R is lent to a sweep before it has been checked against the seal in that phase.
 * 5. Pages of R are first read with the lock released, so nobody waits on it for the disk.
 */
#ifndef STORE_GUARD_H
#define STORE_GUARD_H

#include <pthread.h>
#include <stdatomic.h>

#include "store/store.h"

#define GUARD_HINT_WORDS 1024

struct changes;

struct guard {
    broom *filter; /* constant; NULL with `filter off`. Changed under the lock, read without. */

    pthread_mutex_t lock;
    atomic_uint waiting, admitted; /* threads that found the lock taken: now, and so far */
    pthread_cond_t sweep_wanted;
    uint64_t settled;              /* under the lock, as are the next three */
    const struct changes *pending; /* sorted; its version is settled + 1 */
    unsigned verified_ranges;      /* of the seal, from the first on */
    unsigned adaptations_unswept;

    /* A bit for each id in `pending`, which spares other lookups the lock. */
    _Atomic uint64_t pending_hints[GUARD_HINT_WORDS];
};

/* Adapt. Returns false if `id` is a member by now. */
bool guard_adapt(struct store_txn *txn, broom_id id);

/* Moves the frontier a little. Returns false if nothing was due, or it could not. */
bool guard_sweep(struct store_txn *txn);

/* The writer calls these two around each commit; the second even if the first fails. */
enum store_status guard_before_commit(struct store_txn *txn);
void guard_after_commit(struct store_txn *txn, bool committed);

static inline _Atomic uint64_t *guard_hint_word(struct guard *guard, broom_id id)
{
    return &guard->pending_hints[id.low / 64 % GUARD_HINT_WORDS];
}

static inline bool guard_may_be_pending(struct guard *guard, broom_id id)
{
    return atomic_load_explicit(guard_hint_word(guard, id), memory_order_relaxed) >> id.low % 64 &
           1;
}

/* Whether the group in flight shows that `id` has no record in that version. It does not wait. */
bool guard_shows_absent(struct guard *guard, broom_id id, uint64_t version);

#endif
