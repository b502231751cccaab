#include "store/engine/filter/check.h"

/* For a filter that is ahead of the command: finds whether the id existed at the command's version.
 * After a clear or a flush the write buffer cannot tell. The command then restarts at a newer
 * version, which costs less than reading D for each miss; but only once, so that it ends. */
static enum past look_back(struct store_txn *txn, broom_id id, uint64_t filter_begun)
{
    write_buffer_hold(&txn->store->buffer, &txn->recent);
    enum past past = memtables_look_back(&txn->recent, id, txn->view.version, filter_begun);
    if (past == PAST_UNKNOWN && !txn->restarted)
        store_txn_fail(txn, STORE_RESTART);
    return past;
}

struct filter_result filter_check(struct store_txn *txn, broom_id id)
{
    static const struct filter_result absent = {BROOM_ABSENT, NULL};
    const struct store *store = txn->store;
    const struct view *view = &txn->view;
    for (;;) {
        uint64_t filter_done = atomic_load_explicit(&store->filter_done, memory_order_acquire);
        enum broom_answer answer =
            store_filter_in_use(store) ? broom_lookup(store->filter, id) : BROOM_UNKNOWN;
        atomic_thread_fence(memory_order_acquire);
        uint64_t filter_begun = atomic_load_explicit(&store->filter_begun, memory_order_acquire);

        enum past past =
            filter_begun > view->version ? look_back(txn, id, filter_begun) : PAST_UNCHANGED;
        if (past != PAST_UNCHANGED && past != PAST_ABSENT)
            answer = BROOM_UNKNOWN;
        if (past == PAST_ABSENT || (answer == BROOM_ABSENT && filter_done >= view->version) ||
            !txn_hold_buffer(txn))
            return absent;

        /* A denial needs only the entries that the filter lacked. If they have just left the
         * buffer, the filter has them by now. */
        uint64_t since = answer == BROOM_ABSENT ? filter_done : 0;
        if (answer == BROOM_ABSENT && view->memtables.flushed > filter_done)
            continue;
        struct memtable_hit found = memtables_find(&view->memtables, id, since, view->version);
        if (found.entry && effect_kind_of(found.entry->effect) == EFFECT_PUT)
            return (struct filter_result){BROOM_MAYBE, found.entry};
        return found.entry || found.cleared ? absent : (struct filter_result){answer, NULL};
    }
}
