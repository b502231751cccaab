#include "store/engine/read/lookup.h"

#include "store/base/clock.h"
#include "store/engine/filter/check.h"
#include "store/engine/filter/sync.h"

/* What a lookup found, and for one that found nothing, who knew. */
struct outcome {
    enum presence presence;
    enum {
        BY_RAM,
        BY_UNFILTERED_READ,
        BY_FALSE_POSITIVE
    } miss;
};

/* For a record that is there. */
static struct outcome found(struct store_txn *txn, const struct lookup_key *target,
                            struct store_record *record)
{
    record->key = target->key;
    record_set_keyspace(record, target->keyspace);
    return (struct outcome){.presence = txn_expired(txn, record) ? KEY_EXPIRED : KEY_PRESENT};
}

/* Reads the head first, so that nobody waits for a value that is not wanted, or has expired. */
static enum presence decode(struct store_txn *txn, const struct lookup_key *target, unsigned flags,
                            const struct cell *cell, struct store_record *record)
{
    if (view_decode(cell, RECORD_HEAD, record)) {
        enum presence presence = found(txn, target, record).presence;
        if (presence == KEY_EXPIRED || !(flags & LOOKUP_VALUE))
            return presence;
        store_spend(txn, record->value.size);
        if (record->value.data || !txn_ok(txn))
            return presence;
        if (view_decode(cell, RECORD_WHOLE, record))
            return found(txn, target, record).presence;
    }
    *record = lookup_key_record(target);
    record->expires = cell->kind == CELL_RECORD ? record_peek_expiry(cell->value) : STORE_NO_EXPIRY;
    return KEY_DAMAGED;
}

/* Whether R is sure that there is no such record. */
static bool is_unlisted(struct store_txn *txn, broom_id id)
{
    char key[RECORD_ID_SIZE];
    struct cell cell;
    return !levels_get(&txn->view.tables, TABLE_R, record_id_encode(id, key), &cell);
}

/* Finds a key's newest cell in D. A damaged block does not hide a key that R knows to be absent. */
static bool find_cell(struct store_txn *txn, struct store_bytes name, broom_id id,
                      struct cell *cell)
{
    return levels_get(&txn->view.tables, TABLE_D, name, cell) &&
           (cell->kind != CELL_DAMAGED || store_in_doubt(txn->store) || !is_unlisted(txn, id));
}

/* Repairs a false positive. An id that R lists in the same version is none: D has lost its record.
 */
static enum presence adapt(struct store_txn *txn, const struct lookup_key *target,
                           struct store_record *record)
{
    if (txn->store->mode != STORE_FILTER_ADAPTIVE || filter_sync_adapt(txn, target->id) ||
        is_unlisted(txn, target->id))
        return KEY_ABSENT;
    *record = lookup_key_record(target);
    return KEY_DAMAGED;
}

static struct outcome probe_dictionary(struct store_txn *txn, const struct lookup_key *target,
                                       unsigned flags, bool filtered, struct store_record *record)
{
    struct outcome outcome = {KEY_ABSENT, filtered ? BY_FALSE_POSITIVE : BY_UNFILTERED_READ};
    int64_t started = clock_monotonic();
    if (!txn_hold_tables(txn))
        return (struct outcome){0};

    char scratch[STORE_NAME_MAX];
    struct store_record wanted = lookup_key_record(target);
    struct cell cell;
    if (find_cell(txn, record_name(&wanted, scratch), target->id, &cell))
        outcome.presence = decode(txn, target, flags, &cell, record);
    else if (filtered && txn_check_tables(txn))
        outcome.presence = adapt(txn, target, record);
    txn->tally.dictionary_reads++;
    if (!txn_check_tables(txn))
        return (struct outcome){0};

    bool present = outcome.presence == KEY_PRESENT;
    size_t size = present && record->value.data ? record->value.size : 0;
    txn->tally.slow_reads += cold_detector_observe(&txn->store->detector, started, size);
    txn->tally.damaged_reads += outcome.presence == KEY_DAMAGED;
    if (outcome.presence == KEY_EXPIRED || (present && record_is_collection(record)))
        header_cache_offer(txn->store->headers, target->id,
                           txn->view.version - (txn->batch != NULL), record);
    return outcome;
}

/* For a key that the write buffer does not have. An answer from before it was last retired may be
 * out of date. */
static struct probe *find_probe(const struct store_txn *txn, broom_id id)
{
    struct probe *probe = txn->prefetch ? probes_find(*txn->prefetch, id) : NULL;
    return probe && probe->version > 0 && probe->version >= txn->view.memtables.flushed ? probe
                                                                                        : NULL;
}

static bool may_probe(struct store_txn *txn)
{
    return txn_may_wait(txn) || (txn->command.io_mode == STORE_IF_WARM &&
                                 cold_detector_is_warm(&txn->store->detector, clock_monotonic()));
}

/* `filter static` is there to be compared with, so it pays for each repeat of a false positive. */
static bool repeats_mistake(struct store_txn *txn, const struct probe *probe, bool filtered)
{
    return txn->store->mode == STORE_FILTER_STATIC && filtered && !probe->false_positive &&
           may_probe(txn);
}

/* D has no member of a collection that this group made. Its number could not be foreseen, so a
 * false positive would fall to the writer. */
static bool is_in_new_collection(const struct store_txn *txn, const struct lookup_key *target)
{
    return txn->batch && target->collection > txn->commit.counts.collections;
}

static struct outcome search_beyond_buffer(struct store_txn *txn, const struct lookup_key *target,
                                           unsigned flags, bool filtered,
                                           struct store_record *record)
{
    if (is_in_new_collection(txn, target))
        return (struct outcome){KEY_ABSENT, txn->store->filter ? BY_RAM : BY_UNFILTERED_READ};
    const struct probe *probe = find_probe(txn, target->id);
    if (probe && probe->presence == KEY_ABSENT && repeats_mistake(txn, probe, filtered))
        return probe_dictionary(txn, target, flags, filtered, record);
    if (probe && probe->presence == KEY_ABSENT)
        return (struct outcome){KEY_ABSENT, filtered ? BY_RAM : BY_UNFILTERED_READ};
    if (probe) {
        *record = probe->record;
        if (probe->presence == KEY_DAMAGED)
            return (struct outcome){.presence = KEY_DAMAGED};
        struct outcome outcome = found(txn, target, record);
        if (record->value.size == 0)
            record->value.data = "";
        if (record->value.data || !(flags & LOOKUP_VALUE) || outcome.presence == KEY_EXPIRED)
            return outcome;
    } else if (!target->collection &&
               header_cache_find(txn->store->headers, target->id, txn->view.version, record)) {
        struct outcome outcome = found(txn, target, record);
        if (record_is_collection(record) || outcome.presence == KEY_EXPIRED)
            return outcome;
    }
    if ((probe && probe->value_is_warm) || may_probe(txn))
        return probe_dictionary(txn, target, flags, filtered, record);
    store_txn_fail(txn, STORE_WOULD_BLOCK);
    return (struct outcome){0};
}

static struct outcome search(struct store_txn *txn, const struct lookup_key *target, unsigned flags,
                             struct store_record *record)
{
    struct filter_result check = filter_check(txn, target->id);
    if (check.answer == BROOM_ABSENT)
        return (struct outcome){KEY_ABSENT, txn->store->filter ? BY_RAM : BY_UNFILTERED_READ};
    if (!check.entry)
        return search_beyond_buffer(txn, target, flags, check.answer == BROOM_MAYBE, record);

    struct effect effect = effect_read(check.entry->effect);
    record_decode(effect.name, effect.stored, RECORD_TRUSTED, record);
    if (flags & LOOKUP_VALUE)
        store_spend(txn, record->value.size);
    return found(txn, target, record);
}

/* A false positive that a dry run has repaired is left for the real run to count, while there is
 * room to note it. */
static void count_later(struct store_txn *txn, const struct lookup_key *target, unsigned flags)
{
    struct store_record record = lookup_key_record(target);
    bool room = txn->prefetch && probes_may_note(*txn->prefetch, target->key.size);
    struct probe *probe = room ? probes_add(txn->prefetch, target->id, &record) : NULL;
    if (probe)
        probe->false_positive = true;
    else if (flags & LOOKUP_COUNT_MISS)
        txn->tally.false_positives++;
}

/* A false positive that was met beforehand counts for the first lookup that it would have held up.
 */
static void count(struct store_txn *txn, broom_id id, unsigned flags, struct outcome outcome)
{
    struct command_state *command = &txn->command;
    if (outcome.presence != KEY_ABSENT || !(flags & LOOKUP_COUNT_MISS)) {
        command->hits += outcome.presence == KEY_PRESENT && flags & LOOKUP_COUNT_HIT;
        command->expired_misses += outcome.presence == KEY_EXPIRED && flags & LOOKUP_COUNT_MISS;
        return;
    }
    struct probe *probe = txn->prefetch && *txn->prefetch ? probes_find(*txn->prefetch, id) : NULL;
    if (probe && probe->false_positive) {
        probe->false_positive = false;
        probe->next_claimed = command->claimed;
        command->claimed = probe;
        return;
    }
    command->filter_negatives += outcome.miss == BY_RAM;
    command->unfiltered_misses += outcome.miss == BY_UNFILTERED_READ;
    txn->tally.false_positives += outcome.miss == BY_FALSE_POSITIVE;
}

enum presence lookup(struct store_txn *txn, const struct lookup_key *target, unsigned flags,
                     struct store_record *record)
{
    struct memo *last = &txn->last;
    txn_step(txn, 1);
    if (!txn_ok(txn))
        return KEY_ABSENT;
    if (!flags && last->as_of == txn->changes && record_id_equal(last->id, target->id)) {
        if (last->presence != KEY_ABSENT)
            *record = last->record;
        record->key = target->key;
        return last->presence;
    }

    struct outcome outcome = search(txn, target, flags, record);
    if (txn->command.io_mode != STORE_DRY_RUN)
        count(txn, target->id, flags, outcome);
    else if (outcome.presence == KEY_ABSENT && outcome.miss == BY_FALSE_POSITIVE)
        count_later(txn, target, flags);
    if (!txn_ok(txn))
        return KEY_ABSENT;
    if (txn->batch) { /* a write usually follows, which must know what it replaces */
        memo_start(last, target->collection, target->key, target->id);
        last->as_of = txn->changes;
        last->presence = outcome.presence;
        if (outcome.presence != KEY_ABSENT)
            last->record = *record;
    }
    return outcome.presence;
}

enum presence lookup_ahead(struct store_txn *txn, const struct lookup_key *target, unsigned flags,
                           struct store_record *record, bool *false_positive)
{
    struct outcome outcome = search(txn, target, flags, record);
    *false_positive = outcome.presence == KEY_ABSENT && outcome.miss == BY_FALSE_POSITIVE;
    return outcome.presence;
}

bool lookup_sound(struct store_txn *txn, const struct lookup_key *target, unsigned flags,
                  struct store_record *record)
{
    enum presence presence = lookup(txn, target, flags, record);
    if (presence == KEY_DAMAGED)
        store_txn_fail(txn, STORE_ECORRUPT);
    return presence == KEY_PRESENT;
}

bool lookup_header(struct store_txn *txn, struct store_bytes key, unsigned flags,
                   struct store_record *header)
{
    struct memo *memo = &txn->header;
    uint64_t keyspace = txn_keyspace(txn);
    if (!memo_is_of(memo, 0, key)) {
        memo_start(memo, 0, key, lookup_key_of(txn, 0, key).id);
    } else if (memo->as_of == txn->view.version && txn_ok(txn) &&
               !txn_expired(txn, &memo->record)) {
        *header = memo->record;
        header->key = key;
        return true;
    }
    bool present =
        lookup_sound(txn, &(struct lookup_key){key, 0, memo->id, keyspace}, flags, header);
    bool collection = present && record_is_collection(header);
    memo->record = collection ? *header : (struct store_record){0};
    memo->as_of = collection && !txn->batch ? txn->view.version : 0;
    return present;
}

bool store_get(struct store_txn *txn, struct store_bytes key, struct store_record *record)
{
    struct lookup_key target = lookup_key_of(txn, 0, key);
    return lookup_sound(txn, &target, LOOKUP_COUNT | LOOKUP_VALUE, record);
}

bool store_peek(struct store_txn *txn, struct store_bytes key, struct store_record *record)
{
    struct lookup_key target = lookup_key_of(txn, 0, key);
    return lookup_sound(txn, &target, LOOKUP_COUNT, record);
}
