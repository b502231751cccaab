#include "store/engine/filter/remote.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "store/levels/seal.h"

#define IDS_KEPT 16384

static bool reserve(struct id_list *list, size_t count)
{
    if (count <= list->capacity)
        return true;
    size_t capacity = MAX(2 * count, (size_t)256);
    broom_id *ids = reallocarray(list->ids, capacity, sizeof *ids);
    if (ids)
        *list = (struct id_list){ids, list->count, capacity};
    return ids != NULL;
}

static bool append(void *context, broom_id id)
{
    struct id_list *list = context;
    if (!reserve(list, list->count + 1))
        return false;
    list->ids[list->count++] = id;
    return true;
}

static bool take_id(struct table_cursor *cursor, bool moved, broom_id *id)
{
    if (moved && cursor->key.size != RECORD_ID_SIZE)
        return tables_fail_damaged(cursor->tables);
    if (moved)
        *id = record_id_decode(cursor->key.data);
    return moved;
}

static bool step(struct table_cursor *cursor, enum table_move move, broom_id *id)
{
    return take_id(cursor, table_cursor_move(cursor, move), id);
}

/* Finds the first id that is not below `first`. It comes there from the id before, because a
 * damaged branch page could send a seek too far, and the ids passed over would be denied. */
static bool seek(struct table_cursor *cursor, uint64_t first, broom_id *id)
{
    char key[RECORD_ID_SIZE];
    bool found = table_cursor_seek(cursor, record_id_encode((broom_id){first, 0}, key));
    if (!step(cursor, found ? TABLE_PREVIOUS : TABLE_LAST, id))
        found = step(cursor, TABLE_FIRST, id);
    else
        found =
            id->high < first ? step(cursor, TABLE_NEXT, id) : tables_fail_damaged(cursor->tables);
    return found && (id->high >= first || tables_fail_damaged(cursor->tables));
}

static void walk(struct tables *tables, uint64_t first, uint64_t last,
                 bool (*visit)(void *context, broom_id id), void *context)
{
    struct table_cursor cursor;
    broom_id id = {0};
    table_cursor_open(&cursor, tables, TABLE_R);
    for (bool more = seek(&cursor, first, &id); more && id.high <= last;) {
        broom_id previous = id;
        if (visit && !visit(context, id))
            tables->result = ENOMEM;
        more = step(&cursor, TABLE_NEXT, &id) &&
               (record_id_compare(previous, id) < 0 || tables_fail_damaged(tables));
    }
    table_cursor_close(&cursor);
}

void remote_touch(struct tables *tables, uint64_t first, uint64_t last)
{
    walk(tables, first, last, NULL, NULL);
}

enum store_status remote_fetch(struct remote *remote)
{
    struct tables *tables = &remote->tables;
    remote->stored.count = 0;
    if (tables_begin_read(tables))
        walk(tables, remote->first, remote->last, append, &remote->stored);
    remote->transaction = tables->result == 0 ? tables->number : 0;
    tables_end_read(tables);
    return tables_status(tables);
}

static bool unseal(void *context, broom_id id)
{
    seal_toggle(context, id);
    return true;
}

enum store_status remote_verify(struct remote *remote, unsigned range)
{
    struct tables *tables = &remote->tables;
    struct seal seal;
    if (tables_begin_read(tables)) {
        enum seal_state state = seal_read(tables, &seal);
        walk(tables, seal_range_start(range), seal_range_start(range + 1) - 1, unseal, &seal);
        if (state == SEAL_DAMAGED || seal.digests[range] != 0)
            tables_fail_damaged(tables);
    }
    tables_end_read(tables);
    return tables_status(tables);
}

static bool collect(void *context, const struct entry *entry)
{
    struct remote *remote = context;
    if (remote->entry_count == remote->entry_capacity) {
        size_t capacity = 2 * remote->entry_capacity + 256;
        const struct entry **entries =
            reallocarray(remote->entries, capacity, sizeof(struct entry *));
        remote->entries = entries ? entries : remote->entries;
        struct ranked *ranks =
            entries ? reallocarray(remote->ranks, 2 * capacity, sizeof *ranks) : NULL;
        if (!ranks)
            return false;
        remote->ranks = ranks;
        remote->entry_capacity = capacity;
    }
    remote->ranks[remote->entry_count] =
        (struct ranked){entry->id.high, (uint32_t)remote->entry_count};
    remote->entries[remote->entry_count++] = entry;
    return true;
}

/* Gathers each memtable's last word on each id, the newest memtable's first. */
static bool collect_all(struct remote *remote, const struct memtables *memtables, uint64_t place,
                        struct memtable_range range, bool *cleared)
{
    remote->entry_count = 0;
    for (size_t i = memtables->count; i-- > 0 && !*cleared;) {
        const struct memtable *memtable = memtables->items[i];
        range.end = place_end_in(place, memtable);
        range.start = memtable_clear_before(memtable, range.end);
        *cleared = range.start != 0;
        if (!memtable_visit(memtable, &range))
            return false;
    }
    return true;
}

static const struct entry *sorted_entry(const struct remote *remote, size_t i)
{
    return remote->entries[remote->ranks[i].item];
}

/* Orders the entries by their whole ids, and keeps the newest of each id first. */
static void sort_entries(struct remote *remote)
{
    struct ranked *ranks = remote->ranks;
    rank_sort(ranks, ranks + remote->entry_count, remote->entry_count);
    for (size_t i = 1; i < remote->entry_count; i++) {
        for (size_t at = i; at > 0 && ranks[at - 1].rank == ranks[at].rank &&
                            sorted_entry(remote, at - 1)->id.low > sorted_entry(remote, at)->id.low;
             at--) {
            struct ranked later = ranks[at - 1];
            ranks[at - 1] = ranks[at];
            ranks[at] = later;
        }
    }
}

static void merge(struct remote *remote, struct id_list stored)
{
    broom_id *out = remote->merged.ids;
    const broom_id *next = stored.ids, *end = next + stored.count;
    for (size_t i = 0; i < remote->entry_count; i++) {
        const struct entry *entry = sorted_entry(remote, i);
        if (i > 0 && record_id_equal(sorted_entry(remote, i - 1)->id, entry->id))
            continue;
        while (next < end && record_id_compare(*next, entry->id) < 0)
            *out++ = *next++;
        next += next < end && record_id_equal(*next, entry->id);
        if (effect_kind_of(entry->effect) == EFFECT_PUT)
            *out++ = entry->id;
    }
    while (next < end)
        *out++ = *next++;
    remote->merged.count = (size_t)(out - remote->merged.ids);
}

bool remote_overlay(struct remote *remote, const struct memtables *memtables, uint64_t place,
                    uint64_t first, uint64_t last, struct id_list *members)
{
    bool cleared = false;
    struct memtable_range range = {
        .first = first, .last = last, .visit = collect, .context = remote};
    if (!collect_all(remote, memtables, place, range, &cleared) || !reserve(&remote->stored, 1))
        return false;

    *members = (struct id_list){remote->stored.ids, cleared ? 0 : remote->stored.count, 0};
    for (; members->count > 0 && members->ids[0].high < first; members->ids++)
        members->count--;
    while (members->count > 0 && members->ids[members->count - 1].high > last)
        members->count--;
    if (remote->entry_count == 0)
        return true;
    if (!reserve(&remote->merged, members->count + remote->entry_count))
        return false;
    sort_entries(remote);
    merge(remote, *members);
    *members = remote->merged;
    return true;
}

static void free_lists(struct remote *remote)
{
    free(remote->stored.ids);
    free(remote->merged.ids);
    free(remote->entries);
    free(remote->ranks);
    *remote = (struct remote){.tables = remote->tables};
}

void remote_rest(struct remote *remote)
{
    if (remote->stored.capacity + remote->entry_capacity > IDS_KEPT)
        free_lists(remote);
}

void remote_close(struct remote *remote)
{
    tables_close(&remote->tables);
    free_lists(remote);
}
