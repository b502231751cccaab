/* Listing and counting. */
#include "store/engine/read/keyspace.h"
#include "store/engine/read/walker.h"

uint64_t store_count(struct store_txn *txn)
{
    uint64_t keyspace = txn_keyspace(txn);
    struct key_counts counts = database_table_live(
        txn_databases(txn), key_counts_of(txn_commit(txn).counts), txn->database);
    if (counts.expiring_keys == 0)
        return counts.keys;

    struct walker walker;
    int64_t now = store_now(txn);
    broom_id id;
    txn_note_alive(txn, now);
    walker_open(&walker, txn, TABLE_EXPIRY);
    walker_seek(&walker, (struct store_bytes){0});
    while (counts.keys > 0 && walker_next(&walker) &&
           walker.cursor.key.size == RECORD_EXPIRY_KEY_SIZE &&
           record_expiry_decode(walker.cursor.key.data, &id) < now)
        counts.keys -= name_keyspace(walker.cursor.value) == keyspace;
    walker_close(&walker);
    return counts.keys;
}

/* A position is a name without the bytes that say which collection or keyspace it is in. */
static void seek_position(struct walker *walker, size_t hidden,
                          const struct store_position *position)
{
    char name[MEMBER_STEM_SIZE + STORE_NAME_MAX];
    char *end = bytes_copy(name, (struct store_bytes){walker->stem.data, hidden});
    end = bytes_copy(end, (struct store_bytes){position->name, position->size});
    struct store_bytes start = {name, (size_t)(end - name)};
    start.size = start.size < STORE_NAME_MAX ? start.size : STORE_NAME_MAX;
    walker_seek(walker, bytes_compare(start, walker->stem) > 0 ? start : walker->stem);
}

bool store_scan(struct store_txn *txn, const struct store_walk *walk,
                struct store_position *position)
{
    char stem[STORE_NAME_MAX];
    struct walker walker;
    walker_open(&walker, txn, TABLE_D);
    size_t hidden = walker_confine(&walker, walk->header, walk->prefix, stem);
    seek_position(&walker, hidden, position);
    txn->tally.dictionary_reads += txn_ok(txn);

    bool more = walker_next(&walker);
    for (size_t left = walk->limit; more && left > 0; left--, more = walker_next(&walker)) {
        struct store_record record;
        if (walker_decode(&walker, walk->values, &record) &&
            bytes_start_with(record.key, walk->prefix) && !txn_expired(txn, &record) &&
            !walk->visit(walk->context, &record))
            left = 1;
    }
    if (more) {
        position->size = walker.cursor.key.size - hidden;
        memcpy(position->name, walker.cursor.key.data + hidden, position->size);
    }
    walker_close(&walker);
    return more;
}
