#include "store/memtable/memtables.h"

bool entry_walk_next(struct entry_walk *walk, uint64_t version)
{
    const struct memtables *memtables = walk->memtables;
    if (memtables->count == 0)
        return false;
    uint64_t oldest = memtables->items[0]->serial;
    if (place_serial(walk->place) < oldest)
        walk->place = place_of(oldest, MEMTABLE_START);

    for (size_t i = place_serial(walk->place) - oldest; i < memtables->count;) {
        const struct memtable *memtable = memtables->items[i];
        if ((uint32_t)walk->place >= memtable_end(memtable)) {
            if (++i < memtables->count)
                walk->place = place_of(oldest + i, MEMTABLE_START);
            continue;
        }
        walk->entry = memtable_at(memtable, (uint32_t)walk->place);
        walk->version = entry_version(memtable, walk->entry);
        if (walk->version > version && walk->version != VERSION_ROLLED_BACK)
            return false;
        walk->effect = effect_read(walk->entry->effect);
        walk->place += entry_size(effect_size(&walk->effect));
        if (walk->version != VERSION_ROLLED_BACK)
            return true;
    }
    return false;
}

struct memtable_hit memtables_find(const struct memtables *memtables, broom_id id, uint64_t since,
                                   uint64_t version)
{
    size_t first = memtables->count;
    while (first > 0 && memtable_last_version(memtables->items[first - 1]) > since)
        memtable_prefetch(memtables->items[--first], id);

    for (size_t i = memtables->count; i-- > first;) {
        const struct memtable *memtable = memtables->items[i];
        uint32_t offset = memtable_find(memtable, id, version);
        uint32_t clear = memtable_find_clear(memtable, version);
        if (offset > clear) {
            struct entry *entry = memtable_at(memtable, offset);
            return (struct memtable_hit){entry, entry_version(memtable, entry),
                                         place_of(memtable->serial, offset), false};
        }
        if (clear)
            return (struct memtable_hit){.cleared = true};
    }
    return (struct memtable_hit){0};
}

bool memtables_cleared_before(const struct memtables *memtables, uint64_t place)
{
    for (size_t i = 0; i < memtables->count; i++)
        if (memtable_clear_before(memtables->items[i], place_end_in(place, memtables->items[i])))
            return true;
    return false;
}

enum past memtables_look_back(const struct memtables *memtables, broom_id id, uint64_t version,
                              uint64_t limit)
{
    if (memtables->flushed > version)
        return PAST_UNKNOWN;
    for (size_t i = 0; i < memtables->count; i++) {
        const struct memtable *memtable = memtables->items[i];
        if (memtable_last_version(memtable) <= version)
            continue;
        uint32_t offset =
            memtable_first_after(memtable, memtable_find(memtable, id, limit), version);
        uint32_t clear =
            memtable_first_after(memtable, memtable_find_clear(memtable, limit), version);
        if (clear && (!offset || clear < offset))
            return PAST_UNKNOWN;
        if (offset)
            return effect_read(memtable_at(memtable, offset)->effect).existed ? PAST_PRESENT
                                                                              : PAST_ABSENT;
    }
    return PAST_UNCHANGED;
}
