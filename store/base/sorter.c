/* Entries collect in an arena, which is sorted and written as a run whenever it is full. FAN_IN
 * runs of one level are merged into one of the next, like carries in a counter, so the number of
 * open files grows only with the logarithm of the input. */
#include "store/base/sorter.h"

#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "store/base/bytes.h"

enum {
    FAN_IN = 16,
    RUNS_MAX = FAN_IN * 16,     /* enough for 2^64 arenas */
    RESIDENT_MEMORY = 24 << 20, /* a sorter no larger needs no file for what fits in it */
};

/* An entry in the arena. */
struct slot {
    uint64_t rank; /* eight bytes of the key, which settle most comparisons without a cache miss */
    const char *key; /* followed by the value; later entries have higher addresses */
    struct run_header sizes;
};

struct sorter {
    const char *directory;
    size_t memory;
    bool stable;

    /* Bytes fill the arena from its start, and slots from its end. */
    struct slot *arena;
    size_t capacity; /* in slots */
    size_t bytes, slots;

    struct run runs[RUNS_MAX];
    size_t run_count;
    struct run_space space;
};

struct sorter *sorter_create(const char *directory, size_t memory)
{
    struct sorter *sorter = calloc(1, sizeof *sorter);
    if (sorter) {
        sorter->directory = directory;
        sorter->memory = memory;
    }
    return sorter;
}

struct sorter *sorter_create_stable(const char *directory, size_t memory)
{
    struct sorter *sorter = sorter_create(directory, memory);
    if (sorter)
        sorter->stable = true;
    return sorter;
}

const char *sorter_spare_directory(void)
{
    const char *directory = getenv("TMPDIR");
    return directory && *directory ? directory : P_tmpdir;
}

void sorter_reset(struct sorter *sorter)
{
    while (sorter->run_count > 0)
        run_destroy(&sorter->runs[--sorter->run_count]);
    sorter->slots = sorter->bytes = 0;
}

void sorter_destroy(struct sorter *sorter)
{
    if (!sorter)
        return;
    sorter_reset(sorter);
    free(sorter->space.data);
    free(sorter->arena);
    free(sorter);
}

static bool fail(const struct sorter *sorter, struct store_error *error)
{
    return store_fail(error, "cannot sort in %s: %s", sorter->directory, strerror(errno));
}

static struct sorter_entry entry_of(const struct slot *slot)
{
    return (struct sorter_entry){{slot->key, slot->sizes.key_size},
                                 {slot->key + slot->sizes.key_size, slot->sizes.value_size}};
}

static int key_order(const struct slot *a, const struct slot *b)
{
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return bytes_compare(entry_of(a).key, entry_of(b).key);
}

static int key_then_age_order(const void *left, const void *right)
{
    const struct slot *a = left, *b = right;
    int order = key_order(a, b);
    return order ? order : (a->key > b->key) - (a->key < b->key);
}

/* Keys often begin alike, as in "user:...", so a rank starts after what they all share. */
static void rank_slots(struct slot *first, struct slot *end)
{
    size_t shared = first->sizes.key_size;
    for (const struct slot *slot = first; slot < end; slot++) {
        shared = MIN(shared, slot->sizes.key_size);
        while (memcmp(slot->key, first->key, shared) != 0)
            shared--;
    }
    for (struct slot *slot = first; slot < end; slot++) {
        uint64_t bytes = 0;
        memcpy(&bytes, slot->key + shared, MIN(slot->sizes.key_size - shared, sizeof bytes));
        slot->rank = be64toh(bytes);
    }
}

static bool merge_newest_runs(struct sorter *sorter)
{
    struct run merged, *sources = &sorter->runs[sorter->run_count - FAN_IN];
    if (!run_create(&merged, sorter->directory))
        return false;
    merged.level = sources->level + 1;

    struct sorter_entry entry;
    bool ok;
    do
        ok = run_merge_next(sources, FAN_IN, sorter->stable, &sorter->space, &entry) &&
             (entry.key.data ? run_write(&merged, entry) : run_rewind(&merged));
    while (ok && entry.key.data);

    for (size_t i = 0; i < FAN_IN; i++)
        run_destroy(&sources[i]);
    *sources = merged;
    sorter->run_count -= FAN_IN - 1;
    return ok;
}

static bool carry_is_due(const struct sorter *sorter)
{
    size_t count = sorter->run_count;
    return count >= FAN_IN && sorter->runs[count - FAN_IN].level == sorter->runs[count - 1].level;
}

/* Slots fill the arena backwards, so entries that came in order need only be reversed. */
static void sort_slots(struct slot *first, struct slot *end)
{
    rank_slots(first, end);
    const struct slot *slot = first + 1;
    while (slot < end && key_order(slot - 1, slot) >= 0)
        slot++;
    if (slot < end) {
        qsort(first, (size_t)(end - first), sizeof *first, key_then_age_order);
        return;
    }
    for (; first < --end; first++) {
        struct slot swapped = *first;
        *first = *end;
        *end = swapped;
    }
}

static bool is_overwritten(const struct sorter *sorter, const struct slot *slot)
{
    return !sorter->stable && slot + 1 < sorter->arena + sorter->capacity &&
           key_order(slot, slot + 1) == 0;
}

static struct slot *first_slot(const struct sorter *sorter)
{
    return sorter->arena + sorter->capacity - sorter->slots;
}

/* Empties the arena into a new run. */
static bool spill(struct sorter *sorter)
{
    if (sorter->slots == 0)
        return true;
    struct slot *end = sorter->arena + sorter->capacity, *first = first_slot(sorter);
    sort_slots(first, end);
    sorter->slots = sorter->bytes = 0;

    struct run *run = &sorter->runs[sorter->run_count];
    if (!run_create(run, sorter->directory))
        return false;
    sorter->run_count++;
    for (const struct slot *slot = first; slot < end; slot++) {
        if (!is_overwritten(sorter, slot) && !run_write(run, entry_of(slot)))
            return false;
    }
    bool ok = run_rewind(run);
    while (ok && carry_is_due(sorter))
        ok = merge_newest_runs(sorter);
    return ok;
}

static bool has_room(const struct sorter *sorter, size_t size)
{
    return sorter->bytes + size + sizeof(struct slot) <=
           (sorter->capacity - sorter->slots) * sizeof(struct slot);
}

static bool make_room(struct sorter *sorter, size_t size)
{
    if (!spill(sorter))
        return false;
    size_t capacity = MAX(sorter->memory, size) / sizeof(struct slot) + 2;
    if (capacity != sorter->capacity) {
        free(sorter->arena);
        sorter->arena = malloc(capacity * sizeof(struct slot));
        sorter->capacity = sorter->arena ? capacity : 0;
    }
    return sorter->arena != NULL;
}

char *sorter_add(struct sorter *sorter, struct store_bytes key, size_t value_size,
                 struct store_error *error)
{
    size_t size = key.size + value_size + 1; /* never 0, so that addresses tell age */
    if (!has_room(sorter, size) && !make_room(sorter, size)) {
        fail(sorter, error);
        return NULL;
    }
    char *place = (char *)sorter->arena + sorter->bytes;
    sorter->bytes += size;
    sorter->slots++;
    sorter->arena[sorter->capacity - sorter->slots] =
        (struct slot){0, place, {(uint32_t)key.size, (uint32_t)value_size}};
    return mempcpy(place, key.data, key.size);
}

bool sorter_finish(struct sorter *sorter, struct store_error *error)
{
    if (sorter->run_count == 0 && sorter->memory <= RESIDENT_MEMORY) {
        if (sorter->slots > 0)
            sort_slots(first_slot(sorter), sorter->arena + sorter->capacity);
        return true;
    }
    if (!spill(sorter))
        return fail(sorter, error);
    free(sorter->arena);
    sorter->arena = NULL;
    sorter->capacity = 0;
    return true;
}

bool sorter_next(struct sorter *sorter, struct sorter_entry *entry, struct store_error *error)
{
    for (; sorter->slots > 0; sorter->slots--) {
        if (!is_overwritten(sorter, first_slot(sorter))) {
            *entry = entry_of(first_slot(sorter));
            sorter->slots--;
            return true;
        }
    }
    return run_merge_next(sorter->runs, sorter->run_count, sorter->stable, &sorter->space, entry) ||
           fail(sorter, error);
}

static bool is_same(struct store_bytes a, struct store_bytes b)
{
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

bool sorter_repeats(const struct sorter *sorter, struct sorter_entry entry)
{
    if (sorter->slots > 0)
        return is_same(entry_of(first_slot(sorter)).key, entry.key);
    for (const struct run *run = sorter->runs; run < sorter->runs + sorter->run_count; run++) {
        if (!run->ended && is_same((struct store_bytes){run->key, run->header.key_size}, entry.key))
            return true;
    }
    return false;
}
