#include "store/engine/background/garbage.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/engine/read/walker.h"

enum {
    ROUND_BYTES_MAX = 1 << 20, /* of keys */
    ROUND_COUNTED_MAX = 16 * GARBAGE_ROUND_MAX,
};

static bool has_room(const struct garbage *garbage)
{
    return garbage->count < GARBAGE_ROUND_MAX && garbage->bytes < ROUND_BYTES_MAX;
}

static void add(struct garbage *garbage, struct old_record old)
{
    struct store_bytes key = old.record.key;
    if (!garbage->records)
        garbage->records = malloc(GARBAGE_ROUND_MAX * sizeof *garbage->records);
    char *copy = garbage->records ? malloc(key.size + 1) : NULL;
    if (!copy) {
        store_txn_fail(garbage->txn, STORE_ENOMEM);
        return;
    }
    bytes_copy(copy, key);
    old.record.key.data = copy;
    old.record.value = (struct store_bytes){"", 0};
    garbage->records[garbage->count++] = old;
    garbage->bytes += key.size;
}

void garbage_clear(struct garbage *garbage)
{
    for (size_t i = 0; i < garbage->count; i++)
        free((char *)garbage->records[i].record.key.data);
    free(garbage->records);
    garbage->records = NULL;
    garbage->count = garbage->bytes = 0;
}

static void open_walker(struct walker *walker, struct store_txn *txn, enum table table)
{
    walker_open(walker, txn, table);
    walker->collects = true;
}

/* Expired keys. */

/* Has their blocks read from the disk together, if recent reads have had to wait for it. */
static void prefetch_listed(const struct garbage *listed)
{
    struct prefetch prefetch = {0};
    if (!thread_has_faulted() && !store_is_cold(listed->txn))
        return;
    for (size_t i = 0; i < listed->count; i++)
        levels_prefetch(&listed->txn->view.tables, listed->records[i].record.key, &prefetch);
    prefetch_submit(&prefetch);
}

/* The expiry table is only an index, so a key is removed only if its record has expired too. */
static void add_if_expired(struct garbage *garbage, broom_id id, struct store_bytes name)
{
    struct store_txn *txn = garbage->txn;
    struct view *view = &txn->view;
    struct cell cell = {.name = name, .kind = CELL_RECORD};
    struct memtable_hit found = memtables_find(&view->memtables, id, 0, view->version);
    if (found.entry && effect_kind_of(found.entry->effect) == EFFECT_PUT)
        cell.value = effect_read(found.entry->effect).stored;
    else if (found.entry || found.cleared || !levels_get(&view->tables, TABLE_D, name, &cell))
        return;
    struct store_record record;
    if (record_decode_cell(&cell, found.entry ? RECORD_TRUSTED : RECORD_HEAD, &record) &&
        txn_expired(txn, &record) &&
        record_id_equal(record_id(&txn->store->database.secret, &record), id))
        add(garbage, (struct old_record){id, KEY_EXPIRED, record});
}

static bool next_expired(struct walker *walker, broom_id *id)
{
    const struct view_cursor *cursor = &walker->cursor;
    while (walker_next(walker))
        if (cursor->key.size == RECORD_EXPIRY_KEY_SIZE && cursor->value.size - 1 < STORE_NAME_MAX)
            return record_expiry_decode(cursor->key.data, id) < store_now(walker->txn);
    return false;
}

/* Counts some of the expired keys that earlier rounds have not. */
static void count_expired(struct walker *walker, struct garbage_cursors *cursors)
{
    broom_id id;
    if (memcmp(cursors->counted, cursors->expiry, sizeof cursors->expiry) <= 0) {
        memcpy(cursors->counted, cursors->expiry, sizeof cursors->expiry);
        cursors->expired = 0;
    }
    walker_seek(walker, (struct store_bytes){cursors->counted, sizeof cursors->counted});
    record_expiry_encode(store_now(walker->txn), (broom_id){0}, cursors->counted);
    for (size_t steps = 0; next_expired(walker, &id); steps++, cursors->expired++) {
        if (steps == ROUND_COUNTED_MAX) {
            bytes_copy(cursors->counted, walker->cursor.key);
            break;
        }
    }
}

/* Lists names in place of keys. */
static bool list_expired(struct garbage *listed, struct garbage_cursors *cursors)
{
    struct walker walker;
    broom_id id;
    bool more = false;
    open_walker(&walker, listed->txn, TABLE_EXPIRY);
    walker_seek(&walker, (struct store_bytes){cursors->expiry, sizeof cursors->expiry});
    record_expiry_encode(store_now(listed->txn), (broom_id){0}, cursors->expiry);
    while (!more && next_expired(&walker, &id)) {
        if ((more = !has_room(listed)))
            bytes_copy(cursors->expiry, walker.cursor.key);
        else
            add(listed, (struct old_record){.id = id,
                                            .record = {.key = walker.cursor.value,
                                                       .expires = record_expiry_decode(
                                                           walker.cursor.key.data, &id)}});
    }
    cursors->expired = more ? cursors->expired - MIN(cursors->expired, listed->count) : 0;
    if (more)
        count_expired(&walker, cursors);
    walker_close(&walker);
    return more;
}

bool garbage_find_expired(struct garbage *garbage, struct garbage_cursors *cursors)
{
    struct store_txn *txn = garbage->txn;
    struct garbage listed = {.txn = txn};
    bool more = list_expired(&listed, cursors);
    prefetch_listed(&listed);
    for (size_t i = 0; i < listed.count && txn_ok(txn); i++) {
        const struct old_record *entry = &listed.records[i];
        if (!has_room(garbage)) { /* long keys have short names */
            record_expiry_encode(entry->record.expires, entry->id, cursors->expiry);
            cursors->expired += listed.count - i;
            more = true;
            break;
        }
        add_if_expired(garbage, entry->id, entry->record.key);
    }
    garbage_clear(&listed);
    txn_check_tables(txn);
    return more;
}

/* Ranges of D. */

/* A damaged record is left for `broomd check` to find. */
static void add_current(struct garbage *garbage, const struct view_cursor *cursor)
{
    struct store_record record;
    if (view_cursor_record(cursor, RECORD_HEAD, &record))
        add(garbage, (struct old_record){record_id(&garbage->txn->store->database.secret, &record),
                                         KEY_PRESENT, record});
}

/* Adds the records with the walker's stem from `next` on, or from the first if that is empty, and
 * up to the name `end` unless that is. Returns whether it reached the last. */
static bool add_range(struct garbage *garbage, struct walker *walker, struct store_position *next,
                      struct store_bytes end)
{
    walker_seek(walker, next->size ? (struct store_bytes){next->name, next->size} : walker->stem);
    next->size = 0;
    while (walker_next(walker) && (end.size == 0 || bytes_compare(walker->cursor.key, end) < 0)) {
        if (!has_room(garbage)) {
            next->size = walker->cursor.key.size;
            bytes_copy(next->name, walker->cursor.key);
            return false;
        }
        add_current(garbage, &walker->cursor);
    }
    return true;
}

static bool add_members(struct garbage *garbage, struct walker *members,
                        struct garbage_cursors *cursors)
{
    char stem[STORE_NAME_MAX];
    members->stem = record_name_prefix(cursors->orphan, (struct store_bytes){"", 0}, stem);
    bool ended = add_range(garbage, members, &cursors->member, (struct store_bytes){0});
    members->stem = (struct store_bytes){0};
    return ended;
}

bool garbage_find_orphaned(struct garbage *garbage, struct garbage_cursors *cursors)
{
    char name[STORE_NAME_MAX];
    struct walker orphans, members;
    open_walker(&orphans, garbage->txn, TABLE_D);
    open_walker(&members, garbage->txn, TABLE_D);
    orphans.stem = NAMES_OF_ORPHANS;
    walker_seek(&orphans, record_name(&(struct store_record){.type = STORE_ORPHAN,
                                                             .collection = cursors->orphan},
                                      name));
    bool more = false;
    while (!more && walker_next(&orphans) && orphans.cursor.key.size == MEMBER_STEM_SIZE) {
        uint64_t number = bytes_load(orphans.cursor.key.data + NAMES_OF_ORPHANS.size, 8);
        if (number != cursors->orphan)
            cursors->member.size = 0;
        cursors->orphan = number;
        more = !add_members(garbage, &members, cursors) || !has_room(garbage);
        if (!more)
            add_current(garbage, &orphans.cursor);
    }
    walker_close(&members);
    walker_close(&orphans);
    if (!more)
        cursors->orphan = cursors->member.size = 0;
    return more;
}

static struct store_bytes keyspace_start(uint64_t keyspace, char scratch[STORE_NAME_MAX])
{
    struct store_record first = {.key = {"", 0}};
    record_set_keyspace(&first, keyspace);
    return record_name_start(&first, scratch);
}

/* Adds the keys of the keyspaces from `first` up to `end`, which lie together unless the first is
 * 0. A range before the cursor's is passed over. Returns whether it reached the last. */
static bool add_keyspaces(struct garbage *garbage, struct garbage_cursors *cursors, uint64_t first,
                          uint64_t end)
{
    char scratch[STORE_NAME_MAX];
    struct walker walker;
    if (first < cursors->keyspace)
        return true;
    if (first > cursors->keyspace)
        cursors->key.size = keyspace_start(first, cursors->key.name).size;
    cursors->keyspace = first;
    open_walker(&walker, garbage->txn, TABLE_D);
    walker.keys_only = first == 0;
    walker.stem = first == 0 ? (struct store_bytes){"", 0} : NAMES_OF_KEYSPACES;
    bool ended = add_range(garbage, &walker, &cursors->key,
                           first == 0 ? (struct store_bytes){0} : keyspace_start(end, scratch));
    walker_close(&walker);
    return ended;
}

bool garbage_find_flushed(struct garbage *garbage, struct garbage_cursors *cursors)
{
    const struct database_table *table = txn_databases(garbage->txn);
    struct key_counts totals = key_counts_of(txn_commit(garbage->txn).counts);
    if (database_table_keyspace(table, 0) != 0 && database_table_rest(table, totals).keys > 0 &&
        !add_keyspaces(garbage, cursors, 0, 1))
        return true;
    for (const struct database_row *row = table->rows; row < table->rows + table->count; row++)
        if (row->flushed.keys > 0 &&
            !add_keyspaces(garbage, cursors, MAX(keyspace_of(row->database, 0), 1),
                           keyspace_of(row->database, row->generation)))
            return true;
    cursors->keyspace = cursors->key.size = 0;
    return false;
}
