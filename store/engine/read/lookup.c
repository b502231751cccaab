#include "store/engine/read/lookup.h"

#include "store/engine/read/search.h"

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

/* A false positive that a prefetch met is counted by the first lookup of that id. */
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
        probe->next_to_count = command->to_count;
        command->to_count = probe;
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

    struct outcome outcome = search(txn, target, flags & LOOKUP_VALUE, record);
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
    struct outcome outcome = search(txn, target, flags & LOOKUP_VALUE, record);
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
