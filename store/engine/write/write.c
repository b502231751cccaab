#include "store/engine/write/write.h"

#include "store/engine/write/databases.h"
#include "store/engine/write/space.h"

enum store_status store_refusal(struct store *store)
{
    enum store_status halted = atomic_load_explicit(&store->halted, memory_order_relaxed);
    return halted != STORE_OK ? halted : atomic_load(&store->refusal);
}

bool write_allowed(struct store_txn *txn)
{
    if (txn->command.io_mode == STORE_DRY_RUN)
        return false;
    store_txn_fail(txn, store_refusal(txn->store));
    store_txn_fail(txn, txn->batch ? txn->batch->refusal : STORE_WOULD_BLOCK);
    txn->changes++;
    return txn->batch && txn_ok(txn);
}

/* Overwrites and deletes give nothing back until they are flushed and compacted. So a write that
 * may not fit is tried again after a flush, and refused only then. */
static bool check_room(struct store_txn *txn, size_t size)
{
    const struct batch *batch = txn->batch;
    enum store_status status =
        space_check(txn->store, batch->totals.disk_size + size, batch->totals.bytes + size);
    bool alone = !batch->had_backlog && batch->before.entries == 0;
    if (status != STORE_OK && !alone && !batch->made_room)
        status = STORE_NEXT_GROUP;
    store_txn_fail(txn, status);
    return status == STORE_OK;
}

bool store_has_room(struct store_txn *txn, size_t size)
{
    txn->command.grows = true;
    return !txn->batch || check_room(txn, size);
}

struct old_record write_look(struct store_txn *txn, const struct lookup_key *target)
{
    struct old_record old = {.id = target->id};
    old.presence = lookup(txn, target, 0, &old.record);
    return old;
}

/* Another program's writes can have left the counts too low. */
static void lower(uint64_t *count, uint64_t amount)
{
    *count -= amount < *count ? amount : *count;
}

/* Without an expiry time, a new key becomes garbage only by a flush of its database. */
static bool is_perishable(struct store_txn *txn, const struct old_record *old,
                          const struct store_record *record)
{
    if (old->presence != KEY_ABSENT || record->type == STORE_ORPHAN)
        return record->expires != STORE_NO_EXPIRY && old->record.expires == STORE_NO_EXPIRY;
    return record->type != STORE_STRING || record->expires != STORE_NO_EXPIRY ||
           txn->databases.table.count > 0;
}

static void add(struct store_txn *txn, const struct old_record *old, enum effect_kind kind,
                const struct store_record *record)
{
    struct batch_totals *totals = &txn->batch->totals;
    struct counts *counts = &totals->counts;
    struct effect effect = {.kind = kind, .existed = old->presence != KEY_ABSENT};
    bool live = !record_is_key(record) || databases_count(txn, effect.existed ? &old->record : NULL,
                                                          kind == EFFECT_PUT ? record : NULL);
    if (effect.existed) {
        effect.old_expires = old->record.expires;
        effect.removes_expired = kind == EFFECT_DELETE && old->presence == KEY_EXPIRED;
        lower(&counts->records, 1);
        lower(&counts->keys, record_is_key(&old->record));
        lower(&counts->expiring_keys, effect.old_expires != STORE_NO_EXPIRY);
        lower(&counts->members, old->record.count);
        lower(&counts->orphans, old->record.type == STORE_ORPHAN);
        totals->expired_keys += live && old->presence == KEY_EXPIRED;
    }
    if (kind == EFFECT_PUT) {
        counts_add(counts, record);
        totals->perishable += is_perishable(txn, old, record);
    }
    store_txn_fail(txn, batch_add(txn->batch, txn->store, &txn->view, old->id, effect, record));
}

void write_put(struct store_txn *txn, const struct old_record *old,
               const struct store_record *record)
{
    /* What is written stays in RAM until it is flushed, and a short request can write a lot. */
    uint64_t limit = atomic_load_explicit(&txn->store->max_command_size, memory_order_relaxed);
    txn->command.written +=
        record->key.size + record->value.size +
        (record->type == STORE_MEMBER ? entry_size(MEMBER_STEM_SIZE + RECORD_SIZE_MIN) : 0);
    if (limit > 0 && txn->command.written > limit)
        store_txn_fail(txn, STORE_ETOOBIG);
    if (!write_allowed(txn))
        return;
    add(txn, old, EFFECT_PUT, record);
    if (txn->command.grows && record->type != STORE_ORPHAN)
        check_room(txn, 0);
}

void write_delete(struct store_txn *txn, const struct old_record *old)
{
    if (old->presence == KEY_ABSENT || !write_allowed(txn))
        return;
    struct store_record name = {.key = old->record.key};
    record_set_keyspace(&name, record_keyspace(&old->record));
    if (!record_is_key(&old->record))
        name = (struct store_record){
            .key = name.key, .type = old->record.type, .collection = old->record.collection};
    add(txn, old, EFFECT_DELETE, &name);
}

void write_orphan(struct store_txn *txn, const struct old_record *old)
{
    if (old->presence == KEY_ABSENT || old->record.count == 0)
        return;
    struct store_record orphan = {
        .key = {"", 0}, .type = STORE_ORPHAN, .collection = old->record.collection};
    write_put(txn, &(struct old_record){.id = record_id(&txn->store->database.secret, &orphan)},
              &orphan);
}

void store_put(struct store_txn *txn, const struct store_record *record)
{
    struct lookup_key target = lookup_key_of(txn, 0, record->key);
    struct old_record old = write_look(txn, &target);
    struct store_record placed = *record;
    record_set_keyspace(&placed, target.keyspace);
    if (old.record.collection != record->collection)
        write_orphan(txn, &old);
    write_put(txn, &old, &placed);
}

void store_remove(struct store_txn *txn, struct store_bytes key)
{
    struct lookup_key target = lookup_key_of(txn, 0, key);
    struct old_record old = write_look(txn, &target);
    write_orphan(txn, &old);
    write_delete(txn, &old);
}

bool store_delete(struct store_txn *txn, struct store_bytes key)
{
    struct lookup_key target = lookup_key_of(txn, 0, key);
    struct old_record old = {.id = target.id};
    old.presence = lookup(txn, &target, LOOKUP_COUNT, &old.record);
    write_orphan(txn, &old);
    write_delete(txn, &old);
    return old.presence == KEY_PRESENT || old.presence == KEY_DAMAGED;
}

void store_rename(struct store_txn *txn, const struct store_record *record, struct store_bytes key)
{
    struct store_record moved = *record;
    moved.key = key;
    write_delete(txn, &(struct old_record){record_id(&txn->store->database.secret, record),
                                           KEY_PRESENT, *record});
    store_put(txn, &moved);
}

void store_clear(struct store_txn *txn)
{
    if (!write_allowed(txn))
        return;
    struct counts *counts = &txn->batch->totals.counts;
    databases_clear(txn);
    *counts = (struct counts){.collections = counts->collections};
    store_txn_fail(txn, batch_add(txn->batch, txn->store, &txn->view, (broom_id){0},
                                  (struct effect){.kind = EFFECT_CLEAR}, NULL));
}

/* A clear leaves no garbage, and keeps a store that uses only database 0 free of the table. */
void store_flushdb(struct store_txn *txn)
{
    const struct database_table *table = txn_databases(txn);
    if (!write_allowed(txn))
        return;
    struct key_counts totals = key_counts_of(txn->batch->totals.counts);
    uint64_t keys = database_table_live(table, totals, txn->database).keys;
    if (keys + database_table_flushed(table, totals).keys >= totals.keys)
        store_clear(txn);
    else if (keys > 0)
        databases_flushdb(txn);
}
