#include "store/changes.h"

#include <stdlib.h>

/* Ids are hashes that clients cannot steer, so their own bits spread them. */
static uint32_t *place_of(const struct changes *changes, broom_id id)
{
    size_t mask = 2 * changes->capacity - 1, at = id.low & mask;
    while (changes->index[at] && record_id_compare(changes->items[changes->index[at] - 1].id, id))
        at = (at + 1) & mask;
    return &changes->index[at];
}

static bool grow(struct changes *changes)
{
    size_t capacity = changes->capacity ? 4 * changes->capacity : 64;
    struct change *items =
        capacity < UINT32_MAX ? reallocarray(changes->items, capacity, sizeof *items) : NULL;
    if (!items)
        return false;
    changes->items = items;
    uint32_t *index = calloc(2 * capacity, sizeof *index);
    if (!index)
        return false;
    free(changes->index);
    changes->index = index;
    changes->capacity = capacity;
    for (size_t i = 0; i < changes->count; i++)
        *place_of(changes, items[i].id) = (uint32_t)i + 1;
    return true;
}

struct change *changes_find(const struct changes *changes, broom_id id)
{
    uint32_t number = changes->count > 0 ? *place_of(changes, id) : 0;
    return number ? &changes->items[number - 1] : NULL;
}

struct change *changes_add(struct changes *changes, broom_id id, bool before)
{
    if (changes->count == changes->capacity && !grow(changes))
        return NULL;
    uint32_t *place = place_of(changes, id);
    if (*place == 0) {
        changes->items[changes->count] =
            (struct change){.id = id, .before = before, .after = before, .in_filter = before};
        *place = (uint32_t)++changes->count;
    }
    return &changes->items[*place - 1];
}

static int compare(const void *a, const void *b)
{
    return record_id_compare(((const struct change *)a)->id, ((const struct change *)b)->id);
}

void changes_sort(struct changes *changes)
{
    if (changes->count > 1)
        qsort(changes->items, changes->count, sizeof *changes->items, compare);
}

size_t changes_seek(const struct changes *changes, broom_id id)
{
    size_t low = 0, high = changes->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (record_id_compare(changes->items[middle].id, id) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void changes_reset(struct changes *changes)
{
    free(changes->items);
    free(changes->index);
    *changes = (struct changes){0};
}
