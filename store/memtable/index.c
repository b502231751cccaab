#include "store/memtable/index.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/base/rank_sort.h"

enum {
    SMALL_MAX = 2048,              /* items; adding to more would cost each walk too long a copy */
    NONBLOCKING_BYTES = 256 << 10, /* of entries to sort */
    RANK_BYTES = 7,
};

/* Seven bytes of a key from `depth` on, then how many there were, or 8 if there are more. */
static uint64_t rank_of(struct store_bytes key, size_t depth)
{
    size_t rest = key.size - depth;
    if (rest > RANK_BYTES)
        return (bytes_load(key.data + depth, 8) & ~UINT64_C(0xff)) | (RANK_BYTES + 1);
    return rest > 0 ? bytes_load(key.data + depth, rest) << (64 - 8 * rest) | rest : 0;
}

/* Sorts items whose keys agree up to `depth`. A name's length bounds the recursion. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static void sort_from(const struct memtable *memtable, enum table table, struct ranked *items,
                      struct ranked *scratch, size_t count, size_t depth)
{
    char key[RECORD_EXPIRY_KEY_SIZE];
    for (size_t i = 0; i < count; i++)
        items[i].rank = rank_of(item_key(memtable, table, items[i].item, key), depth);
    rank_sort(items, scratch, count);

    for (size_t start = 0, end; start < count; start = end) {
        for (end = start + 1; end < count && items[end].rank == items[start].rank;)
            end++;
        if (end - start > 1 && (items[start].rank & 0xff) > RANK_BYTES)
            sort_from(memtable, table, items + start, scratch, end - start, depth + RANK_BYTES);
    }
}

static size_t list_items(const struct memtable *memtable, enum table table, uint32_t start,
                         uint32_t end, struct ranked *items)
{
    size_t count = 0;
    for (uint32_t offset = start; offset < end;) {
        const struct entry *entry = memtable_at(memtable, offset);
        struct effect effect = effect_read(entry->effect);
        int64_t expires = effect_expires(&effect);
        if (entry_version(memtable, entry) == VERSION_ROLLED_BACK) {
            /* No reader will ever want it. */
        } else if (table != TABLE_EXPIRY) {
            if (table == TABLE_D ? effect.kind != EFFECT_CLEAR : effect_changes_members(&effect))
                items[count++].item = offset;
        } else if (expires != effect.old_expires) {
            if (effect.old_expires != STORE_NO_EXPIRY)
                items[count++].item = offset | ITEM_OLD_EXPIRY;
            if (expires != STORE_NO_EXPIRY)
                items[count++].item = offset;
        }
        offset += (uint32_t)entry_size(effect_size(&effect));
    }
    return count;
}

static struct ordering *ordering_create(size_t count)
{
    struct ordering *ordering = malloc(sizeof *ordering + count * sizeof *ordering->items);
    if (ordering) {
        atomic_init(&ordering->references, 1);
        ordering->count = (uint32_t)count;
    }
    return ordering;
}

static struct ordering *sort_entries(const struct memtable *memtable, enum table table,
                                     uint32_t start, uint32_t end)
{
    size_t most =
        atomic_load(table == TABLE_EXPIRY ? &memtable->expiry_changes : &memtable->entries);
    most = MIN(most, 2 * (size_t)(end - start) / entry_size(1));
    struct ranked *items = malloc((2 * most + 1) * sizeof *items);
    if (!items)
        return NULL;
    size_t count = most > 0 ? list_items(memtable, table, start, end, items) : 0;
    sort_from(memtable, table, items, items + count, count, 0);
    struct ordering *ordering = ordering_create(count);
    for (size_t i = 0; ordering && i < count; i++)
        ordering->items[i] = items[i].item;
    free(items);
    return ordering;
}

/* The first item from `first` on whose key, compared with `key`, gives at least `order`. */
static uint32_t search(const struct memtable *memtable, enum table table,
                       const struct ordering *ordering, uint32_t first, struct store_bytes key,
                       int order)
{
    /* From anywhere but the start the place is likely near, so it gallops before it
     * halves. */
    char scratch[RECORD_EXPIRY_KEY_SIZE];
    uint32_t low = first, high = ordering->count;
    for (uint64_t step = first > 0 ? 1 : high; low < high; step = MIN(2 * step, high)) {
        uint32_t at = low + (uint32_t)MIN(step - 1, (high - low) / 2);
        if (bytes_compare(item_key(memtable, table, ordering->items[at], scratch), key) < order)
            low = at + 1;
        else
            high = at;
    }
    return low;
}

uint32_t index_seek(const struct memtable *memtable, enum table table,
                    const struct ordering *ordering, uint32_t first, struct store_bytes key)
{
    return search(memtable, table, ordering, first, key, 0);
}

uint32_t index_seek_past(const struct memtable *memtable, enum table table,
                         const struct ordering *ordering, uint32_t first, struct store_bytes key)
{
    return search(memtable, table, ordering, first, key, 1);
}

/* Replaces *into, which may be NULL, by a merge with `added`, whose entries are all newer. */
static bool absorb(const struct memtable *memtable, enum table table, struct ordering **into,
                   struct ordering *added)
{
    struct ordering *old = *into;
    if (!old) {
        atomic_fetch_add(&added->references, 1);
        *into = added;
        return true;
    }
    struct ordering *merged = ordering_create((size_t)old->count + added->count);
    if (!merged)
        return false;
    uint32_t *out = merged->items, taken = 0;
    for (uint32_t i = 0; i < added->count; i++) {
        char scratch[RECORD_EXPIRY_KEY_SIZE];
        uint32_t end = index_seek_past(memtable, table, old, taken,
                                       item_key(memtable, table, added->items[i], scratch));
        out = mempcpy(out, old->items + taken, (end - taken) * sizeof *out);
        *out++ = added->items[i];
        taken = end;
    }
    memcpy(out, old->items + taken, (old->count - taken) * sizeof *out);
    ordering_release(old);
    *into = merged;
    return true;
}

static enum store_status catch_up(struct memtable *memtable, enum table table, bool nonblocking)
{
    struct index *index = &memtable->indexes[table];
    uint32_t start = MAX(index->end, (uint32_t)MEMTABLE_START), end = memtable_end(memtable);
    if (start == end)
        return STORE_OK;
    if (nonblocking && end - start > NONBLOCKING_BYTES)
        return STORE_WOULD_BLOCK;
    struct ordering *added = sort_entries(memtable, table, start, end);
    bool absorbed = added && (added->count == 0 || absorb(memtable, table, &index->small, added));
    ordering_release(added);
    if (!absorbed)
        return STORE_ENOMEM;
    index->end = end;
    if (index->small && index->small->count > SMALL_MAX &&
        absorb(memtable, table, &index->large, index->small)) {
        ordering_release(index->small);
        index->small = NULL;
    }
    return STORE_OK;
}

enum store_status index_hold(struct memtable *memtable, enum table table, bool nonblocking,
                             struct ordering *orderings[2])
{
    if (!nonblocking)
        pthread_mutex_lock(&memtable->index_lock);
    else if (pthread_mutex_trylock(&memtable->index_lock) != 0)
        return STORE_WOULD_BLOCK;
    enum store_status status = catch_up(memtable, table, nonblocking);
    orderings[0] = memtable->indexes[table].large;
    orderings[1] = memtable->indexes[table].small;
    for (size_t i = 0; i < 2 && status == STORE_OK; i++)
        if (orderings[i])
            atomic_fetch_add(&orderings[i]->references, 1);
    pthread_mutex_unlock(&memtable->index_lock);
    return status;
}
