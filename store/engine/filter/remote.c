#include "store/engine/filter/remote.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "store/levels/levels.h"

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

static void read_ids(struct remote *remote)
{
    struct tables *tables = &remote->tables;
    struct id_list *list = &remote->stored;
    struct levels_cursor levels;
    struct cursor *cursor = &levels.merge.cursor;
    char key[RECORD_ID_SIZE];
    levels_cursor_open(&levels, tables, TABLE_R, 0, LEVEL_COUNT, NULL);
    for (cursor_seek(cursor, record_id_encode((broom_id){remote->first, 0}, key));
         cursor->valid && tables->result == 0; cursor_next(cursor)) {
        const struct cell *cell = &cursor->cell;
        if (cell->kind == CELL_DAMAGED || cell->name.size != RECORD_ID_SIZE)
            tables_fail_damaged(tables);
        else if (record_id_decode(cell->name.data).high > remote->last)
            break;
        else if (!reserve(list, list->count + 1))
            tables->result = ENOMEM;
        else if (cell->kind != CELL_TOMBSTONE)
            list->ids[list->count++] = record_id_decode(cell->name.data);
    }
    levels_cursor_close(&levels);
}

enum store_status remote_fetch(struct remote *remote)
{
    struct tables *tables = &remote->tables;
    remote->stored.count = 0;
    if (tables_begin_read(tables))
        read_ids(remote);
    remote->transaction = tables->result == 0 ? tables->number : 0;
    tables_end_read(tables);
    return tables_status(tables);
}

void remote_prefetch(struct remote *remote, uint64_t first, uint64_t last)
{
    char from[RECORD_ID_SIZE], to[RECORD_ID_SIZE];
    struct prefetch prefetch = {0};
    tables_begin_read(&remote->tables);
    for (enum level level = 0; level < LEVEL_COUNT; level++)
        tables_prefetch(&remote->tables, tree_of(TABLE_R, level),
                        record_id_encode((broom_id){first, 0}, from),
                        record_id_encode((broom_id){last, UINT64_MAX}, to), SIZE_MAX, &prefetch);
    prefetch_submit(&prefetch);
    tables_end_read(&remote->tables);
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

/* Gathers each memtable's newest entry for each id, beginning with the newest memtable. */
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
