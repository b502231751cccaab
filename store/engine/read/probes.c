#include "store/engine/read/probes.h"

#include <stdlib.h>

enum {
    /* The array and its index may be half empty, and malloc() adds to the key and the value. */
    PROBE_OVERHEAD = 2 * (sizeof(struct probe) + 2 * sizeof(uint32_t)) + 64,
    NOTED_BYTES_MAX = 256 << 10,
};

/* Ids are hashes that clients cannot steer, so their own bits spread them. */
static uint32_t *place_in_index(const struct store_prefetch *set, broom_id id)
{
    size_t mask = 2 * set->capacity - 1, at = id.low & mask;
    while (set->index[at] && !record_id_equal(set->items[set->index[at] - 1].id, id))
        at = (at + 1) & mask;
    return &set->index[at];
}

static bool grow(struct store_prefetch *set)
{
    size_t capacity = set->capacity ? 2 * set->capacity : 8;
    struct probe *items =
        capacity < UINT32_MAX ? reallocarray(set->items, capacity, sizeof *items) : NULL;
    if (!items)
        return false;
    set->items = items;
    uint32_t *index = calloc(2 * capacity, sizeof *index);
    if (!index)
        return false;
    free(set->index);
    set->index = index;
    set->capacity = capacity;
    for (size_t i = 0; i < set->count; i++)
        *place_in_index(set, items[i].id) = (uint32_t)i + 1;
    return true;
}

struct probe *probes_find(const struct store_prefetch *set, broom_id id)
{
    uint32_t number = set && set->count > 0 ? *place_in_index(set, id) : 0;
    return number ? &set->items[number - 1] : NULL;
}

struct probe *probes_add(struct store_prefetch **set, broom_id id,
                         const struct store_record *target)
{
    if (!*set && !(*set = calloc(1, sizeof **set)))
        return NULL;
    struct store_prefetch *probes = *set;
    struct probe *probe = probes_find(probes, id);
    if (probe)
        return probe;
    bool room = (probes->items && probes->count < probes->capacity) || grow(probes);
    char *key = room ? malloc(target->key.size + 1) : NULL;
    if (!key)
        return NULL;
    bytes_copy(key, target->key);
    probes->key_bytes += target->key.size;
    probe = &probes->items[probes->count];
    *probe = (struct probe){.id = id, .record = *target};
    probe->record.key.data = key;
    *place_in_index(probes, id) = (uint32_t)++probes->count;
    return probe;
}

bool probes_may_note(struct store_prefetch *set, size_t key_size)
{
    return !set || (set->noted_bytes += PROBE_OVERHEAD + key_size) <= NOTED_BYTES_MAX;
}

size_t store_prefetch_memory(const struct store_prefetch *set)
{
    return set ? set->count * PROBE_OVERHEAD + set->key_bytes + set->value_bytes : 0;
}

size_t store_prefetch_take(struct store_prefetch *set, size_t *first)
{
    if (!set)
        return 0;
    *first = set->taken;
    set->taken = set->count;
    return set->count - *first;
}

void store_prefetch_return(struct store_prefetch *set, size_t first)
{
    set->taken = first;
}

void store_prefetch_free(struct store_prefetch **set)
{
    if (!*set)
        return;
    for (size_t i = 0; i < (*set)->count; i++) {
        free((char *)(*set)->items[i].record.key.data);
        free((char *)(*set)->items[i].record.value.data);
    }
    free((*set)->items);
    free((*set)->index);
    free(*set);
    *set = NULL;
}
