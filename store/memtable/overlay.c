#include "store/memtable/overlay.h"

#define PREFETCH_DISTANCE 4

static void stand_at(struct overlay_source *source, enum table table, uint32_t at)
{
    const struct ordering *ordering = source->ordering;
    source->at = at;
    source->key.data = NULL;
    if (at < ordering->count)
        source->key = item_key(source->memtable, table, ordering->items[at], source->scratch);
    if (at + PREFETCH_DISTANCE < ordering->count) {
        const char *ahead = source->memtable->bytes + ordering->items[at + PREFETCH_DISTANCE];
        __builtin_prefetch(ahead);
        __builtin_prefetch(ahead + 64);
    }
}

/* The newest item so far, by its place. */
struct winner {
    uint64_t place;
    const struct memtable *memtable;
};

/* Of the items in [first, end), which have one key, the newest that a version sees; or 0. */
static uint32_t newest_item(const struct memtable *memtable, const uint32_t *first,
                            const uint32_t *end, uint64_t version)
{
    while (first < end) {
        uint32_t offset = item_offset(end[-1]), seen = memtable_as_of(memtable, offset, version);
        if (seen == offset)
            return end[-1];

        /* The entry that the version sees need not be an item of this table or of this ordering. */
        for (const uint32_t *low = first; low < end;) {
            const uint32_t *middle = low + (end - low) / 2;
            if (item_offset(*middle) <= seen)
                low = middle + 1;
            else
                end = middle;
        }
    }
    return 0;
}

/* Passes a source's items that have this key. A hot key has many, so it searches for their end. */
static void pass(const struct overlay *overlay, struct overlay_source *source,
                 struct store_bytes key, struct winner *winner)
{
    const struct memtable *memtable = source->memtable;
    const struct ordering *ordering = source->ordering;
    uint32_t first = source->at;
    stand_at(source, overlay->table, first + 1);
    if (source->key.data && bytes_equal(source->key, key))
        stand_at(source, overlay->table,
                 index_seek_past(memtable, overlay->table, ordering, first + 2, key));
    source->passed += source->at - first;

    uint32_t item = newest_item(memtable, ordering->items + first, ordering->items + source->at,
                                overlay->version);
    uint64_t place = place_of(memtable->serial, item);
    if (item_offset(item) > source->clear && place > winner->place)
        *winner = (struct winner){place, memtable};
}

static struct cell cell_of(enum table table, struct store_bytes name, const struct entry *entry,
                           bool is_old_expiry)
{
    struct effect effect = effect_read(entry->effect);
    if (effect.kind != EFFECT_PUT || is_old_expiry)
        return (struct cell){name, {"", 0}, CELL_TOMBSTONE, 0};
    if (table == TABLE_D)
        return (struct cell){name, effect.stored, CELL_RECORD, 0};
    return (struct cell){
        name, {effect.name.data, table == TABLE_R ? 0 : effect.name.size}, CELL_VALUE, 0};
}

static void next(struct cursor *cursor)
{
    struct overlay *overlay = (struct overlay *)cursor;

    /* There are few sources, so a scan does as well as a heap. */
    struct overlay_source *least[2 * MEMTABLES_MAX];
    size_t ties = 0;
    for (struct overlay_source *source = overlay->sources;
         source < overlay->sources + overlay->count; source++) {
        int order = !source->key.data ? 1
                    : ties == 0       ? -1
                                      : bytes_compare(source->key, least[0]->key);
        if (order < 0)
            ties = 0;
        if (order <= 0)
            least[ties++] = source;
    }
    if (!(cursor->valid = ties > 0))
        return;

    struct store_bytes name = least[0]->key;
    if (overlay->table != TABLE_D)
        name.data = memcpy(overlay->name, name.data, name.size);
    struct winner winner = {0};
    while (ties > 0)
        pass(overlay, least[--ties], name, &winner);
    overlay->entry =
        winner.memtable ? memtable_at(winner.memtable, item_offset((uint32_t)winner.place)) : NULL;
    cursor->cell = overlay->entry ? cell_of(overlay->table, name, overlay->entry,
                                            winner.place & ITEM_OLD_EXPIRY)
                                  : (struct cell){.name = name, .kind = CELL_NONE};
}

static void seek(struct cursor *cursor, struct store_bytes name)
{
    struct overlay *overlay = (struct overlay *)cursor;
    for (struct overlay_source *source = overlay->sources;
         source < overlay->sources + overlay->count; source++)
        stand_at(source, overlay->table,
                 name.size > 0
                     ? index_seek(source->memtable, overlay->table, source->ordering, 0, name)
                     : 0);
    next(cursor);
}

enum store_status overlay_open(struct overlay *overlay, struct memtable *const *memtables,
                               size_t count, enum table table, uint64_t version, bool nonblocking)
{
    overlay->cursor = (struct cursor){.seek = seek, .next = next};
    overlay->table = table;
    overlay->version = version;
    overlay->cleared = false;
    overlay->count = 0;
    for (size_t i = count; i-- > 0 && !overlay->cleared;) {
        struct ordering *orderings[2];
        enum store_status status = index_hold(memtables[i], table, nonblocking, orderings);
        if (status != STORE_OK)
            return status;
        uint32_t clear = memtable_find_clear(memtables[i], version);
        overlay->cleared = clear != 0;
        for (size_t j = 0; j < 2; j++)
            if (orderings[j])
                overlay->sources[overlay->count++] = (struct overlay_source){
                    .memtable = memtables[i], .ordering = orderings[j], .clear = clear};
    }
    return STORE_OK;
}

void overlay_close(struct overlay *overlay)
{
    while (overlay->count > 0)
        ordering_release(overlay->sources[--overlay->count].ordering);
}

uint32_t overlay_passed(const struct overlay *overlay, const struct memtable *memtable)
{
    uint32_t passed = 0;
    for (size_t i = 0; i < overlay->count; i++)
        passed += overlay->sources[i].memtable == memtable ? overlay->sources[i].passed : 0;
    return passed;
}
