/* The one path by which a key is asked about: filter, then D, then Adapt. */
#include <sys/mman.h>

#include "store/clock.h"
#include "store/internal.h"

enum {
    LARGE_VALUE = 32 << 10, /* worth reading ahead */
    HUGE_VALUE = 1 << 20,   /* too much to risk on a thread that must not wait */
};

void store_hint(struct store_txn *txn, struct store_bytes key)
{
    const struct store *store = txn->store;
    if (!store->guard.filter || txn->hints_given - txn->hints_taken == STORE_HINTS)
        return;
    broom_id id = record_id(store->database.secret, key);
    broom_prefetch(store->guard.filter, id);
    txn->hints[txn->hints_given++ % STORE_HINTS] = (struct hint){key, id};
}

void store_hints_drop(struct store_txn *txn)
{
    txn->hints_taken = txn->hints_given;
}

broom_id lookup_id(struct store_txn *txn, struct store_bytes key)
{
    for (unsigned i = txn->hints_taken; i != txn->hints_given; i++) {
        const struct hint *hint = &txn->hints[i % STORE_HINTS];
        if (hint->key.data == key.data && hint->key.size == key.size) {
            txn->hints_taken = i + 1;
            return hint->id;
        }
    }
    return record_id(txn->store->database.secret, key);
}

static enum broom_answer ask_filter(const struct store *store, broom_id id)
{
    if (!store->guard.filter || store_in_doubt(store))
        return BROOM_UNKNOWN;
    return broom_lookup(store->guard.filter, id);
}

/* The filter learns of the writer's own group only when that commits. */
static enum broom_answer judge_in_group(const struct store_txn *txn, broom_id id)
{
    const struct changes *changes = &txn->group->changes;
    const struct change *change = changes_find(changes, id);
    if (!change && !changes->cleared)
        return ask_filter(txn->store, id);
    if (txn->store->mode == STORE_FILTER_OFF || (change && change->after))
        return BROOM_UNKNOWN;
    return BROOM_ABSENT;
}

/* The filter speaks of the newest version, and a command must see one version throughout. So once
 * a commit has come between, a denial holds only if no such key has been removed since. */
static enum broom_answer judge_in_reader(struct store_txn *txn, broom_id id)
{
    struct store *store = txn->store;
    struct command_state *command = &txn->command;
    for (;;) {
        enum broom_answer answer = ask_filter(store, id);
        if (answer != BROOM_ABSENT)
            return answer;
        uint64_t visible = atomic_load_explicit(&store->visible, memory_order_acquire);
        if (visible <= command->version ||
            (atomic_load(store_removal_stamp(store, id)) <= command->version &&
             atomic_load(&store->cleared_in) <= command->version)) {
            command->relied = true;
            return BROOM_ABSENT;
        }
        if (command->relied || command->pinned)
            return BROOM_UNKNOWN;
        command->version = visible;
    }
}

static enum broom_answer judge(struct store_txn *txn, broom_id id)
{
    if (txn->group)
        return judge_in_group(txn, id);
    enum broom_answer answer = judge_in_reader(txn, id);

    /* A key that is waiting for its sync is in the filter, and is no reason to read D. */
    struct guard *guard = &txn->store->guard;
    if (answer == BROOM_MAYBE && guard_may_be_pending(guard, id) && txn_pin(txn) &&
        guard_shows_absent(guard, id, txn->command.version))
        return BROOM_ABSENT;
    return answer;
}

/* The map is marked for random access, so a long value would come in a page at a time. */
static void read_ahead(const struct store *store, MDB_val value)
{
    size_t skew = (uintptr_t)value.mv_data % store->database.page_size;
    madvise((char *)value.mv_data - skew, value.mv_size + skew, MADV_WILLNEED);
}

static enum presence probe(struct store_txn *txn, struct store_bytes key,
                           struct store_record *record)
{
    char scratch[RECORD_KEY_MAX];
    struct store_bytes name = record_name(key, scratch);
    MDB_val wanted = database_val(name.data, name.size), stored;
    if (!txn_check(txn, mdb_get(txn->lmdb, txn->store->database.dictionary, &wanted, &stored)))
        return KEY_ABSENT;

    if (stored.mv_size > HUGE_VALUE && !txn->group && txn->command.patience != STORE_MAY_WAIT) {
        store_txn_fail(txn, STORE_WOULD_BLOCK);
        return KEY_ABSENT;
    }
    if (stored.mv_size > LARGE_VALUE && stored.mv_size < 2 * STORE_VALUE_MAX)
        read_ahead(txn->store, stored);
    if (!record_decode(name, database_bytes(stored), record))
        return KEY_DAMAGED;
    record->key = key;
    if (txn_expired(txn, record))
        return KEY_EXPIRED;
    txn_hold_time(txn, record->expires);
    return KEY_PRESENT;
}

static bool may_read(struct store_txn *txn, int64_t now)
{
    enum store_patience patience = txn->command.patience;
    if (!txn->group && patience != STORE_MAY_WAIT &&
        (patience == STORE_NEVER_WAIT || !warmth_is_warm(&txn->store->warmth, now)))
        store_txn_fail(txn, STORE_WOULD_BLOCK);
    return txn_pin(txn);
}

/* Repairs a false positive. A key that R lists in the same version is none: D has lost it. */
static enum presence adapt(struct store_txn *txn, broom_id id)
{
    if (txn->store->mode != STORE_FILTER_ADAPTIVE || guard_adapt(txn, id))
        return KEY_ABSENT;
    char bytes[RECORD_ID_SIZE];
    record_id_encode(id, bytes);
    MDB_val wanted = database_val(bytes, sizeof bytes), nothing;
    return txn_check(txn, mdb_get(txn->lmdb, txn->store->database.remote, &wanted, &nothing))
               ? KEY_DAMAGED
               : KEY_ABSENT;
}

static enum presence read_dictionary(struct store_txn *txn, struct store_bytes key, broom_id id,
                                     bool filtered, struct store_record *record)
{
    int64_t started = clock_monotonic();
    if (!may_read(txn, started))
        return KEY_ABSENT;
    enum presence presence = probe(txn, key, record);
    if (txn->command.status != STORE_OK)
        return KEY_ABSENT;
    if (presence == KEY_ABSENT && filtered)
        presence = adapt(txn, id);

    size_t size = presence == KEY_PRESENT || presence == KEY_EXPIRED ? record->value.size : 0;
    txn->tally.slow_reads += warmth_observe(&txn->store->warmth, started, size);
    txn->tally.dictionary_reads++;
    txn->tally.damaged_reads += presence == KEY_DAMAGED;
    txn->tally.false_positives += presence == KEY_ABSENT && filtered;
    txn->command.unfiltered_misses += presence == KEY_ABSENT && !filtered;
    txn->command.expired_misses += presence == KEY_EXPIRED;
    txn->command.hits += presence == KEY_PRESENT;
    return presence;
}

enum presence lookup(struct store_txn *txn, struct store_bytes key, broom_id id,
                     struct store_record *record)
{
    if (txn->command.status != STORE_OK)
        return KEY_ABSENT;
    enum broom_answer answer = judge(txn, id);
    if (answer != BROOM_ABSENT)
        return read_dictionary(txn, key, id, answer == BROOM_MAYBE, record);
    txn->command.filter_negatives++;
    return KEY_ABSENT;
}

bool store_get(struct store_txn *txn, struct store_bytes key, struct store_record *record)
{
    enum presence presence = lookup(txn, key, lookup_id(txn, key), record);
    if (presence == KEY_DAMAGED)
        store_txn_fail(txn, STORE_ECORRUPT);
    return presence == KEY_PRESENT;
}

bool store_is_cold(struct store_txn *txn, struct store_bytes key)
{
    const struct store *store = txn->store;
    return warmth_is_cold(&store->warmth) &&
           ask_filter(store, record_id(store->database.secret, key)) != BROOM_ABSENT;
}

void store_warm(struct store_txn *txn, struct store_bytes key)
{
    struct command_state outer = txn->command;
    struct store_record record;
    int64_t started = clock_monotonic();
    store_command_begin(txn, STORE_MAY_WAIT);
    if (txn_pin(txn)) {
        size_t size = probe(txn, key, &record) == KEY_PRESENT ? record.value.size : 0;
        txn->tally.slow_reads += warmth_observe(&txn->store->warmth, started, size);
    }
    store_command_end(txn);
    txn->command = outer;
}
