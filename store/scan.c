/* Reads of D that go by its order and not by key. */
#include <sodium.h>
#include <string.h>

#include "store/internal.h"

static bool starts_with(struct store_bytes text, struct store_bytes prefix)
{
    return prefix.size == 0 ||
           (text.size >= prefix.size && memcmp(text.data, prefix.data, prefix.size) == 0);
}

static bool open_cursor(struct store_txn *txn, MDB_cursor **cursor)
{
    txn->tally.dictionary_reads++;
    return txn_pin(txn) &&
           txn_check(txn, mdb_cursor_open(txn->lmdb, txn->store->database.dictionary, cursor));
}

static bool step(struct store_txn *txn, MDB_cursor *cursor, MDB_cursor_op operation, MDB_val *name,
                 MDB_val *stored)
{
    if (operation == MDB_SET_RANGE && name->mv_size == 0)
        operation = MDB_FIRST;
    int result = mdb_cursor_get(cursor, name, stored, operation);
    return txn_check(txn, !result && name->mv_size > RECORD_KEY_MAX ? MDB_CORRUPTED : result);
}

static void set_position(struct store_position *position, MDB_val name)
{
    position->size = name.mv_size;
    memcpy(position->name, name.mv_data, name.mv_size);
}

uint64_t store_count(struct store_txn *txn)
{
    MDB_stat stat;
    if (!txn_pin(txn) ||
        !txn_check(txn, mdb_stat(txn->lmdb, txn->store->database.dictionary, &stat)))
        return 0;
    return stat.ms_entries - expiry_count_due(txn, stat.ms_entries);
}

bool store_scan(struct store_txn *txn, struct store_bytes prefix, struct store_position *position,
                size_t limit, store_visitor *visit, void *context)
{
    MDB_cursor *cursor;
    if (!open_cursor(txn, &cursor))
        return false;
    char scratch[RECORD_KEY_MAX];
    struct store_bytes stem = record_name_prefix(prefix, scratch);
    MDB_val name = database_val(position->name, position->size), stored;
    MDB_val first = database_val(stem.data, stem.size);
    if (mdb_cmp(txn->lmdb, txn->store->database.dictionary, &name, &first) < 0)
        name = first;

    bool more = step(txn, cursor, MDB_SET_RANGE, &name, &stored);
    for (; (more = more && starts_with(database_bytes(name), stem)) && limit > 0; limit--) {
        struct store_record record;
        if (!record_decode(database_bytes(name), database_bytes(stored), &record))
            txn->tally.damaged_reads++;
        else if (starts_with(record.key, prefix) && !txn_expired(txn, &record) &&
                 !visit(context, &record))
            limit = 1;
        more = step(txn, cursor, MDB_NEXT, &name, &stored);
    }
    if (more)
        set_position(position, name);
    mdb_cursor_close(cursor);
    return more;
}

/* Narrows [low, high] to the names that go on with one random byte from where those two part.
 * Returns false once `low` is the choice. */
static bool narrow(struct store_txn *txn, MDB_cursor *cursor, MDB_val *low, MDB_val *high)
{
    const unsigned char *a = low->mv_data, *b = high->mv_data;
    size_t same = 0;
    while (same < low->mv_size && same < high->mv_size && a[same] == b[same])
        same++;
    if (same == high->mv_size)
        return false;
    int least = same < low->mv_size ? a[same] : -1;
    if (least >= b[same])
        return false; /* a damaged page */
    int byte = least + (int)randombytes_uniform((uint32_t)(b[same] - least + 1));
    if (least < 0 && (byte < 0 || randombytes_uniform(4) == 0))
        return false;

    unsigned char wanted[RECORD_KEY_MAX];
    memcpy(wanted, b, same);
    wanted[same] = (unsigned char)byte;
    MDB_val name = database_val(wanted, same + 1), stored;
    if (!step(txn, cursor, MDB_SET_RANGE, &name, &stored) || name.mv_size <= same)
        return false;
    *low = name;
    byte = ((const unsigned char *)low->mv_data)[same];
    if (byte >= b[same])
        return true;
    wanted[same] = (unsigned char)(byte + 1);
    *high = database_val(wanted, same + 1);
    return step(txn, cursor, MDB_SET_RANGE, high, &stored) &&
           step(txn, cursor, MDB_PREV, high, &stored);
}

static bool keep_first(void *context, const struct store_record *record)
{
    *(struct store_record *)context = *record;
    return false;
}

bool store_random(struct store_txn *txn, struct store_record *record)
{
    MDB_cursor *cursor;
    if (!open_cursor(txn, &cursor))
        return false;
    struct store_position position = {0};
    MDB_val low, high, stored;
    if (step(txn, cursor, MDB_FIRST, &low, &stored) &&
        step(txn, cursor, MDB_LAST, &high, &stored)) {
        for (size_t depth = 0; depth < RECORD_KEY_MAX && narrow(txn, cursor, &low, &high);)
            depth++;
        set_position(&position, low);
    }
    mdb_cursor_close(cursor);

    /* The choice may have expired, and so may every key after it. */
    struct store_bytes all = {"", 0};
    *record = (struct store_record){0};
    store_scan(txn, all, &position, SIZE_MAX, keep_first, record);
    position.size = 0;
    if (!record->key.data)
        store_scan(txn, all, &position, SIZE_MAX, keep_first, record);
    return record->key.data != NULL;
}
