#include "store/engine/read/search.h"

#include "store/base/clock.h"
#include "store/engine/filter/check.h"
#include "store/engine/filter/sync.h"
#include "store/engine/read/lookahead.h"

/* For a record that is there. */
static enum presence found(struct store_txn *txn, const struct lookup_key *target,
                           struct store_record *record)
{
    record->key = target->key;
    record_set_keyspace(record, target->keyspace);
    return txn_expired(txn, record) ? KEY_EXPIRED : KEY_PRESENT;
}

/* Reads the head first, so that nobody waits for a value that is not wanted, or has expired. */
static enum presence decode(struct store_txn *txn, const struct lookup_key *target,
                            bool wants_value, const struct cell *cell, struct store_record *record)
{
    if (view_decode(cell, RECORD_HEAD, record)) {
        enum presence presence = found(txn, target, record);
        if (presence == KEY_EXPIRED || !wants_value)
            return presence;
        store_spend(txn, record->value.size);
        if (record->value.data || !txn_ok(txn))
            return presence;
        if (view_decode(cell, RECORD_WHOLE, record))
            return found(txn, target, record);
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
    return lookahead_get(txn, id, name, cell) &&
           (cell->kind != CELL_DAMAGED || store_needs_repair(txn->store) || !is_unlisted(txn, id));
}

/* Repairs a false positive. But if R lists the id in this version, D has lost the record. */
static enum presence adapt(struct store_txn *txn, const struct lookup_key *target,
                           struct store_record *record)
{
    if (txn->store->mode != STORE_FILTER_ADAPTIVE || filter_sync_adapt(txn, target->id) ||
        is_unlisted(txn, target->id))
        return KEY_ABSENT;
    *record = lookup_key_record(target);
    return KEY_DAMAGED;
}

/* Counts a read of D, and keeps what will be asked for again. */
static void note_read(struct store_txn *txn, broom_id id, int64_t started, enum presence presence,
                      const struct store_record *record)
{
    bool present = presence == KEY_PRESENT;
    size_t size = present && record->value.data ? record->value.size : 0;
    txn->tally.slow_reads += cold_detector_observe(&txn->store->detector, started, size);
    txn->tally.damaged_reads += presence == KEY_DAMAGED;
    if (presence == KEY_EXPIRED || (present && record_is_collection(record)))
        header_cache_offer(txn->store->headers, id, txn->view.version - (txn->batch != NULL),
                           record);
}

/* For a key that the write buffer does not have. An answer from before it was last retired may be
 * out of date. */
static struct probe *find_probe(const struct store_txn *txn, broom_id id)
{
    struct probe *probe = txn->prefetch ? probes_find(*txn->prefetch, id) : NULL;
    return probe && probe->version > 0 && probe->version >= txn->view.memtables.flushed ? probe
                                                                                        : NULL;
}

static bool may_probe(struct store_txn *txn, int64_t now)
{
    return txn_may_wait(txn) || (txn->command.io_mode == STORE_IF_WARM &&
                                 cold_detector_is_warm(&txn->store->detector, now));
}

/* `filter static` is there to be compared with, so it pays for each repeat of a false positive. */
static bool repeats_mistake(struct store_txn *txn, const struct probe *probe, bool filtered)
{
    return txn->store->mode == STORE_FILTER_STATIC && filtered && !probe->false_positive &&
           may_probe(txn, clock_monotonic());
}

/* D has no member of a collection that this group made. Its number could not be foreseen, so a
 * false positive would fall to the writer. */
static bool is_in_new_collection(const struct store_txn *txn, const struct lookup_key *target)
{
    return txn->batch && target->collection > txn->commit.counts.collections;
}

/* Answers from an earlier read of D, if there has been one that says enough. */
static bool recall(struct store_txn *txn, const struct lookup_key *target,
                   const struct probe *probe, bool wants_value, bool filtered,
                   struct store_record *record, enum presence *presence)
{
    if (probe && probe->presence == KEY_ABSENT)
        return !repeats_mistake(txn, probe, filtered);
    if (probe) {
        *record = probe->record;
        *presence = probe->presence == KEY_DAMAGED ? KEY_DAMAGED : found(txn, target, record);
        if (record->value.size == 0)
            record->value.data = "";
        if (record->value.data || !wants_value || *presence != KEY_PRESENT)
            return true;
    } else if (!target->collection &&
               header_cache_find(txn->store->headers, target->id, txn->view.version, record)) {
        *presence = found(txn, target, record);
        if (record_is_collection(record) || *presence == KEY_EXPIRED)
            return true;
    }
    return false;
}

struct outcome search(struct store_txn *txn, const struct lookup_key *target, bool wants_value,
                      struct store_record *record)
{
    /* The filter denies nearly every absent key. The write buffer has the newest writes. */
    struct filter_result check = filter_check(txn, target->id);
    if (check.entry) {
        struct effect effect = effect_read(check.entry->effect);
        record_decode(effect.name, effect.stored, RECORD_TRUSTED, record);
        store_spend(txn, wants_value ? record->value.size : 0);
        return (struct outcome){.presence = found(txn, target, record)};
    }
    if (check.answer == BROOM_ABSENT || is_in_new_collection(txn, target))
        return (struct outcome){KEY_ABSENT, txn->store->filter ? BY_RAM : BY_UNFILTERED_READ};

    /* A prefetch for this pipeline, or the header cache, may have read D already. */
    bool filtered = check.answer == BROOM_MAYBE;
    enum presence presence = KEY_ABSENT;
    const struct probe *probe = find_probe(txn, target->id);
    if (recall(txn, target, probe, wants_value, filtered, record, &presence))
        return (struct outcome){presence, filtered ? BY_RAM : BY_UNFILTERED_READ};

    /* D's levels, newest first. If they lack the key, the filter was wrong, and is repaired. */
    int64_t started = clock_monotonic();
    if (!(probe && probe->value_is_warm) && !may_probe(txn, started))
        store_txn_fail(txn, STORE_WOULD_BLOCK);
    if (!txn_hold_tables(txn))
        return (struct outcome){0};
    char scratch[STORE_NAME_MAX];
    struct store_record wanted = lookup_key_record(target);
    struct cell cell;
    if (find_cell(txn, record_name(&wanted, scratch), target->id, &cell))
        presence = decode(txn, target, wants_value, &cell, record);
    else
        presence = filtered && txn_check_tables(txn) ? adapt(txn, target, record) : KEY_ABSENT;
    txn->tally.dictionary_reads++;
    if (!txn_check_tables(txn))
        return (struct outcome){0};
    note_read(txn, target->id, started, presence, record);
    return (struct outcome){presence, filtered ? BY_FALSE_POSITIVE : BY_UNFILTERED_READ};
}
