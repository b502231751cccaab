#include "store/engine/read/walker.h"

#include "store/base/clock.h"
#include "store/engine/read/lookup_key.h"
#include "store/engine/write/space.h"

enum {
    STEP_WORK = 400,
    SEEK_WORK = 4000,
    STEPS_A_LOOK = 16, /* at the clock */
};

#define NONBLOCKING_TIME (2 * MILLISECOND)

void walker_open(struct walker *walker, struct store_txn *txn, enum table table)
{
    bool nonblocking = !txn_may_wait(txn);
    memset(walker, 0, offsetof(struct walker, cursor.levels));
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
                      struct store_bytes prefix, char scratch[STORE_NAME_MAX])
{
    struct lookup_key first = {.key = prefix,
                               .collection = header ? header->collection : 0,
                               .keyspace = header ? 0 : txn_keyspace(walker->txn)};
    struct store_record record = lookup_key_record(&first);
    walker->stem = record_name_start(&record, scratch);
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

/* Deleted names that a walk has passed since the last that was present. */
struct dead_run {
    size_t buffered, stored;
    struct dead_range range; /* of those in the levels */
};

static void note_dead(struct dead_run *run, const struct view_cursor *cursor)
{
    if (cursor->entry) {
        run->buffered++;
        return;
    }
    if (run->stored++ == 0)
        name_set(&run->range.first, cursor->key);
    name_set(&run->range.last, cursor->key);
}

/* A set that is used as a queue would have each walk pass all that was ever in it. */
static void report_dead(const struct walker *walker, const struct dead_run *run)
{
    struct store *store = walker->txn->store;
    if (run->buffered >= WALKER_DEAD_STEPS_MAX && !walker->collects)
        space_request_flush(store);
    if (run->stored >= WALKER_DEAD_STEPS_MAX)
        space_report_dead_range(store, walker->cursor.overlay.table, &run->range);
}

bool walker_next(struct walker *walker)
{
    struct store_txn *txn = walker->txn;
    struct view_cursor *cursor = &walker->cursor;
    struct dead_run dead;
    dead.buffered = dead.stored = 0;
    bool found = false;
    while (!found && txn_ok(txn) && spend(walker, STEP_WORK) && view_cursor_next(cursor) &&
           bytes_start_with(cursor->key, walker->stem)) {
        txn->tally.walk_steps++;
        if (walker->keys_only && name_has_stem(cursor->key) && !name_has_stem(walker->stem)) {
            report_dead(walker, &dead);
            dead.buffered = dead.stored = 0;
            walker_seek(walker, NAMES_RESUME);
        } else if (cursor->damaged && !walker->collects) {
            txn->tally.damaged_reads++;
            store_txn_fail(txn, STORE_ECORRUPT);
        } else if (!(found = cursor->present) && !cursor->damaged) {
            note_dead(&dead, cursor);
        }
    }
    report_dead(walker, &dead);
    return txn_check_tables(txn) && found;
}

bool walker_decode(struct walker *walker, bool value, struct store_record *record)
{
    const struct view_cursor *cursor = &walker->cursor;
    bool sound = view_cursor_record(cursor, RECORD_HEAD, record);
    if (sound && value && spend(walker, record->value.size) && !record->value.data)
        sound = view_cursor_record(cursor, RECORD_WHOLE, record);
    walker->txn->tally.damaged_reads += !sound;
    if (txn_check_tables(walker->txn) && !sound && name_is_internal(cursor->key))
        store_txn_fail(walker->txn, STORE_ECORRUPT);
    return sound && txn_ok(walker->txn);
}
