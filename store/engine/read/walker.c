#include "store/engine/read/walker.h"

#include "store/base/clock.h"
#include "store/engine/read/lookup_key.h"
#include "store/engine/write/space.h"

enum {
    STEP_WORK = 400,
    SEEK_WORK = 4000,
    STEPS_A_LOOK = 16, /* at the clock */
    LARGE_VALUE = 32 << 10,
};

#define NONBLOCKING_TIME (2 * MILLISECOND)

void walker_open(struct walker *walker, struct store_txn *txn, enum table table)
{
    bool nonblocking = !txn_may_wait(txn);
    memset(walker, 0, offsetof(struct walker, cursor.overlay.sources));
    walker->txn = txn;
    walker->started = clock_monotonic();
    if (nonblocking && !cold_detector_is_warm(&txn->store->detector, walker->started))
        store_txn_fail(txn, STORE_WOULD_BLOCK);
    if (txn_hold_tables(txn))
        store_txn_fail(txn, view_cursor_open(&walker->cursor, &txn->view, table, nonblocking));
}

void walker_close(struct walker *walker)
{
    struct store_txn *txn = walker->txn;
    if (walker->work > 0)
        txn->tally.slow_reads +=
            cold_detector_observe(&txn->store->detector, walker->started, walker->work);
    view_cursor_close(&walker->cursor);
}

size_t walker_confine(struct walker *walker, const struct store_record *header,
                      struct store_bytes prefix, char room[STORE_NAME_MAX])
{
    struct lookup_key first = {.key = prefix,
                               .collection = header ? header->collection : 0,
                               .keyspace = header ? 0 : txn_keyspace(walker->txn)};
    struct store_record record = lookup_key_record(&first);
    walker->stem = record_name_start(&record, room);
    walker->keys_only = !header;
    return name_has_stem(walker->stem) ? MEMBER_STEM_SIZE : 0;
}

static bool spend(struct walker *walker, size_t work)
{
    struct store_txn *txn = walker->txn;
    walker->work += work;
    store_spend(txn, work);
    if (!txn_may_wait(txn) && ++walker->steps % STEPS_A_LOOK == 0 &&
        clock_monotonic() - walker->started > NONBLOCKING_TIME)
        store_txn_fail(txn, STORE_WOULD_BLOCK);
    return txn_ok(txn);
}

void walker_seek(struct walker *walker, struct store_bytes key)
{
    if (txn_ok(walker->txn) && spend(walker, SEEK_WORK))
        view_cursor_seek(&walker->cursor, key);
}

bool walker_next(struct walker *walker)
{
    struct view_cursor *cursor = &walker->cursor;
    while (txn_ok(walker->txn) && spend(walker, STEP_WORK) && view_cursor_next(cursor) &&
           bytes_start_with(cursor->key, walker->stem)) {
        walker->txn->tally.walk_steps++;
        if (walker->keys_only && name_has_stem(cursor->key) && !name_has_stem(walker->stem))
            walker_seek(walker, NAMES_RESUME);
        else if (cursor->present)
            return true;
        /* A set that is used as a queue would have each walk pass all that was ever in it. */
        else if (++walker->dead_steps == WALKER_DEAD_STEPS_MAX && name_is_internal(walker->stem))
            space_request_flush(walker->txn->store);
    }
    txn_check_tables(walker->txn);
    return false;
}

bool walker_decode(struct walker *walker, bool value, struct store_record *record)
{
    const struct view_cursor *cursor = &walker->cursor;
    enum record_depth depth = cursor->entry ? RECORD_TRUSTED : RECORD_HEAD;
    bool sound = record_decode(cursor->key, cursor->value, depth, record);
    if (sound && value && spend(walker, record->value.size) && !record->value.data) {
        if (cursor->value.size > LARGE_VALUE)
            database_read_ahead(cursor->value);
        sound = record_decode(cursor->key, cursor->value, RECORD_WHOLE, record);
    }
    walker->txn->tally.damaged_reads += !sound;
    if (!sound && name_is_internal(cursor->key))
        store_txn_fail(walker->txn, STORE_ECORRUPT);
    return sound && txn_ok(walker->txn);
}
