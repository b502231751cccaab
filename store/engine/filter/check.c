#include "store/engine/filter/check.h"

/* A clear or a merge can hide what the filter knew. A fresh version then costs less than a read of
 * D for every miss to come, but a command must end, so it gets only one. */
static enum past look_back(struct store_txn *txn, broom_id id, uint64_t touched)
{
    write_buffer_hold(&txn->store->buffer, &txn->recent);
    enum past past = memtables_look_back(&txn->recent, id, txn->view.version, touched);
    if (past == PAST_UNKNOWN && !txn->restarted)
        store_txn_fail(txn, STORE_RESTART);
    return past;
}

struct verdict judge(struct store_txn *txn, broom_id id)
{
    static const struct verdict absent = {BROOM_ABSENT, NULL};
    const struct store *store = txn->store;
    const struct view *view = &txn->view;
    for (;;) {
        uint64_t settled = atomic_load_explicit(&store->settled, memory_order_acquire);
        enum broom_answer answer =
            store_filter_in_use(store) ? broom_lookup(store->filter, id) : BROOM_UNKNOWN;
        atomic_thread_fence(memory_order_acquire);
        uint64_t touched = atomic_load_explicit(&store->touched, memory_order_acquire);

        enum past past = touched > view->version ? look_back(txn, id, touched) : PAST_UNCHANGED;
        if (past != PAST_UNCHANGED && past != PAST_ABSENT)
            answer = BROOM_UNKNOWN;
        if (past == PAST_ABSENT || (answer == BROOM_ABSENT && settled >= view->version) ||
            !txn_hold_buffer(txn))
            return absent;

        /* A denial needs only the entries that the filter lacked. If they have just left the
         * buffer, the filter has them by now. */
        uint64_t since = answer == BROOM_ABSENT ? settled : 0;
        if (answer == BROOM_ABSENT && view->memtables.floor > settled)
            continue;
        struct finding found = memtables_find(&view->memtables, id, since, view->version);
        if (found.entry && effect_kind_of(found.entry->effect) == EFFECT_PUT)
            return (struct verdict){BROOM_MAYBE, found.entry};
        return found.entry || found.cleared ? absent : (struct verdict){answer, NULL};
    }
}
