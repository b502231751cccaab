#include "store/engine/read/lookup_key.h"

static broom_id hash(const struct store_txn *txn, uint64_t collection, struct store_bytes key)
{
    return record_id_of(&txn->store->database.secret, collection, collection ? 0 : txn->keyspace,
                        key);
}

static void hint(struct store_txn *txn, uint64_t collection, struct store_bytes key)
{
    const struct memtables *memtables = &txn->view.memtables;
    if (!txn->store->filter || txn->hints_given - txn->hints_taken == STORE_HINTS ||
        key.size > STORE_KEY_MAX)
        return;
    broom_id id = hash(txn, collection, key);
    broom_prefetch(txn->store->filter, id);
    if (memtables->count > 0)
        memtable_prefetch(memtables->items[memtables->count - 1], id);
    struct hint *given = &txn->hints[txn->hints_given++ % STORE_HINTS];
    given->key = key;
    given->collection = collection;
    given->id = id;
    given->snapshot = 0;
}

void store_hint(struct store_txn *txn, struct store_bytes key)
{
    hint(txn, 0, key);
}

void store_hint_member(struct store_txn *txn, const struct store_record *header,
                       struct store_bytes member)
{
    hint(txn, header->collection, member);
}

void store_hint_member_of(struct store_txn *txn, struct store_bytes key, struct store_bytes member)
{
    if (memo_is_of(&txn->header, 0, key) && txn->header.record.collection)
        hint(txn, txn->header.record.collection, member);
}

struct lookup_key lookup_key_of(struct store_txn *txn, uint64_t collection, struct store_bytes key)
{
    uint64_t keyspace = collection ? 0 : txn_keyspace(txn);
    for (unsigned i = txn->hints_taken; i != txn->hints_given; i++) {
        const struct hint *hint = &txn->hints[i % STORE_HINTS];
        if (hint->key.data == key.data && hint->key.size == key.size &&
            hint->collection == collection) {
            txn->hints_taken = i + 1;
            return (struct lookup_key){key, collection, hint->id, keyspace};
        }
    }
    return (struct lookup_key){key, collection,
                               memo_is_of(&txn->last, collection, key) ? txn->last.id
                                                                       : hash(txn, collection, key),
                               keyspace};
}
