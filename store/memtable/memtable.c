#include "store/memtable/memtable.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "store/base/clock.h"

enum {
    BYTES_A_HEAD = 256, /* which makes chains of two or three small entries */
    HEAD_BITS_MIN = 9,
    CHAINS_AT_ONCE = 32,
    HEADS_AN_ENTRY = 8, /* that can be looked at in the time that one entry takes */
};

static size_t heads_size(const struct memtable *memtable)
{
    return sizeof *memtable->heads << (64 - memtable->head_shift);
}

struct memtable *memtable_create(size_t capacity, uint64_t serial, uint64_t first_version)
{
    struct memtable *memtable = malloc(sizeof *memtable);
    if (!memtable)
        return NULL;
    unsigned head_bits = HEAD_BITS_MIN;
    while ((size_t)2 << head_bits <= capacity / BYTES_A_HEAD)
        head_bits++;
    *memtable = (struct memtable){
        .serial = serial,
        .first_version = first_version,
        .opened_at = clock_monotonic(),
        .capacity = capacity,
        .head_shift = 64 - head_bits,
        .end = MEMTABLE_START,
        .last_version = first_version,
    };

    /* A mapping of its own, so that the system gets the RAM back the moment that it is flushed. */
    char *block = mmap(NULL, heads_size(memtable) + capacity, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (block == MAP_FAILED) {
        free(memtable);
        return NULL;
    }
    memtable->heads = (void *)block;
    memtable->bytes = block + heads_size(memtable);
    pthread_mutex_init(&memtable->index_lock, NULL);
    return memtable;
}

void memtable_expect_many(struct memtable *memtable)
{
    madvise((void *)memtable->heads, heads_size(memtable) + memtable->capacity, MADV_HUGEPAGE);
}

void ordering_release(struct ordering *ordering)
{
    if (ordering && atomic_fetch_sub(&ordering->references, 1) == 1)
        free(ordering);
}

void memtable_destroy(struct memtable *memtable)
{
    for (size_t i = 0; i < TABLE_COUNT; i++) {
        ordering_release(memtable->indexes[i].large);
        ordering_release(memtable->indexes[i].small);
    }
    munmap((void *)memtable->heads, heads_size(memtable) + memtable->capacity);
    pthread_mutex_destroy(&memtable->index_lock);
    free(memtable);
}

static uint32_t peek(const _Atomic uint32_t *counter)
{
    return atomic_load_explicit(counter, memory_order_relaxed);
}

/* Only one thread writes, so there is no need for a locked instruction. */
static void raise_by(_Atomic uint32_t *counter, size_t amount)
{
    atomic_store_explicit(counter, peek(counter) + (uint32_t)amount, memory_order_relaxed);
}

size_t memtable_memory(const struct memtable *memtable)
{
    size_t entries = peek(&memtable->entries);
    return peek(&memtable->end) + MIN(heads_size(memtable), entries * (size_t)getpagesize()) +
           (2 * entries + peek(&memtable->expiry_changes)) * sizeof(uint32_t);
}

char *memtable_reserve(struct memtable *memtable, size_t effect_size)
{
    uint32_t end = peek(&memtable->end);
    return end + entry_size(effect_size) <= memtable->capacity ? memtable_at(memtable, end)->effect
                                                               : NULL;
}

/* Two bits of a head's upper half. Nearly every search for an absent id ends at the head. */
static uint64_t mark_of(broom_id id)
{
    return (UINT64_C(1) << (id.low & 31) | UINT64_C(1) << (id.low >> 5 & 31)) << 32;
}

static uint32_t next_of(const struct entry *entry)
{
    return atomic_load_explicit(&entry->next, memory_order_acquire);
}

static uint32_t older_than(const struct memtable *memtable, uint32_t offset)
{
    uint32_t distance = peek(&memtable_at(memtable, offset)->older);
    return distance ? offset - distance : 0;
}

/* An entry's height in its skip list is a hash of its offset, so it needs no room. */
static uint32_t height_of(uint32_t offset)
{
    uint64_t mixed = offset * UINT64_C(0x9e3779b97f4a7c15);
    return (uint32_t)((mixed ^ mixed >> 32) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

/* Puts the entry at `offset` at the front of the list that begins at `older`, which may be 0. */
static void prepend(struct memtable *memtable, uint32_t offset, uint32_t older)
{
    struct entry *entry = memtable_at(memtable, offset);
    older = memtable_before(memtable, older, offset);
    atomic_init(&entry->older, older ? offset - older : 0);
    while (older && height_of(older) <= height_of(offset))
        older = memtable_at(memtable, older)->skip;
    entry->skip = older;
}

void entry_roll_back(struct entry *entry)
{
    uint32_t distance = peek(&entry->older);
    const struct entry *older = (const void *)((const char *)entry - distance);
    if (distance && peek(&older->version) == UINT32_MAX) {
        uint32_t further = peek(&older->older);
        atomic_store_explicit(&entry->older, further ? distance + further : 0,
                              memory_order_relaxed);
    }
    atomic_store_explicit(&entry->version, UINT32_MAX, memory_order_relaxed);
}

/* The new entry takes the place of its id's last. A reader that stands on that one goes on. */
static void chain(struct memtable *memtable, struct entry *entry, uint32_t offset)
{
    _Atomic uint64_t *head = &memtable->heads[entry->id.high >> memtable->head_shift];
    uint64_t word = atomic_load_explicit(head, memory_order_relaxed), mark = mark_of(entry->id);
    struct entry *before = NULL;
    uint32_t older = (word & mark) == mark ? (uint32_t)word : 0;
    for (; older && !record_id_equal(memtable_at(memtable, older)->id, entry->id);
         older = next_of(before))
        before = memtable_at(memtable, older);

    prepend(memtable, offset, older);
    atomic_init(&entry->next, older ? next_of(memtable_at(memtable, older)) : (uint32_t)word);
    if (older && before)
        atomic_store_explicit(&before->next, offset, memory_order_release);
    else
        atomic_store_explicit(head, (word >> 32 << 32) | mark | offset, memory_order_release);
}

void memtable_link(struct memtable *memtable, broom_id id, uint64_t version)
{
    uint32_t offset = peek(&memtable->end);
    struct entry *entry = memtable_at(memtable, offset);
    struct effect effect = effect_read(entry->effect);
    entry->id = id;
    atomic_init(&entry->version, (uint32_t)(version - memtable->first_version));
    if (effect.kind == EFFECT_CLEAR) {
        prepend(memtable, offset, peek(&memtable->last_clear));
        atomic_store_explicit(&memtable->last_clear, offset, memory_order_release);
    } else {
        chain(memtable, entry, offset);
    }

    size_t size = entry_size(effect_size(&effect));
    raise_by(&memtable->entries, 1);
    raise_by(&memtable->expiry_changes, (size_t)(effect.old_expires != STORE_NO_EXPIRY) +
                                            (effect_expires(&effect) != STORE_NO_EXPIRY));
    raise_by(&memtable->disk_size, effect_disk_size(&effect));
    atomic_store_explicit(&memtable->last_version, version, memory_order_relaxed);
    atomic_store_explicit(&memtable->end, offset + (uint32_t)size, memory_order_release);
}

static bool is_too_new(const struct memtable *memtable, uint32_t offset, uint32_t end,
                       uint64_t version)
{
    return offset &&
           (offset >= end || entry_version(memtable, memtable_at(memtable, offset)) > version);
}

/* Two neighbors in a list. Either may be 0. */
struct boundary {
    uint32_t newer, older;
};

/* Goes down a list to the first entry that lies before `end` and is not after `version`. */
static struct boundary descend(const struct memtable *memtable, uint32_t offset, uint32_t end,
                               uint64_t version)
{
    struct boundary at = {0, offset};
    while (is_too_new(memtable, at.older, end, version)) {
        const struct entry *entry = memtable_at(memtable, at.older);
        bool skips = entry_version(memtable, entry) != VERSION_ROLLED_BACK &&
                     is_too_new(memtable, entry->skip, end, version);
        at = (struct boundary){at.older, skips ? entry->skip : older_than(memtable, at.older)};
    }
    return at;
}

uint32_t memtable_as_of(const struct memtable *memtable, uint32_t offset, uint64_t version)
{
    return descend(memtable, offset, UINT32_MAX, version).older;
}

uint32_t memtable_first_after(const struct memtable *memtable, uint32_t offset, uint64_t version)
{
    return descend(memtable, offset, UINT32_MAX, version).newer;
}

uint32_t memtable_find(const struct memtable *memtable, broom_id id, uint64_t version)
{
    uint64_t mark = mark_of(id);
    uint64_t word = atomic_load_explicit(&memtable->heads[id.high >> memtable->head_shift],
                                         memory_order_acquire);
    uint32_t offset = (word & mark) == mark ? (uint32_t)word : 0;
    while (offset && !record_id_equal(memtable_at(memtable, offset)->id, id))
        offset = next_of(memtable_at(memtable, offset));
    return offset ? memtable_as_of(memtable, offset, version) : 0;
}

uint32_t memtable_find_clear(const struct memtable *memtable, uint64_t version)
{
    return memtable_as_of(
        memtable, atomic_load_explicit(&memtable->last_clear, memory_order_acquire), version);
}

uint32_t memtable_before(const struct memtable *memtable, uint32_t offset, uint32_t end)
{
    return descend(memtable, offset, end, VERSION_ROLLED_BACK - 1).older;
}

static bool visit_by_entries(const struct memtable *memtable, const struct memtable_range *range)
{
    uint32_t end = MIN(range->end, memtable_end(memtable));
    for (uint32_t offset = MAX(range->start, (uint32_t)MEMTABLE_START); offset < end;) {
        const struct entry *entry = memtable_at(memtable, offset);
        struct effect effect = effect_read(entry->effect);
        if (effect.kind != EFFECT_CLEAR && entry->id.high >= range->first &&
            entry->id.high <= range->last &&
            memtable_before(memtable, memtable_find(memtable, entry->id, VERSION_ROLLED_BACK),
                            end) == offset &&
            !range->visit(range->context, entry))
            return false;
        offset += (uint32_t)entry_size(effect_size(&effect));
    }
    return true;
}

static bool visit_id(const struct memtable *memtable, const struct memtable_range *range,
                     uint32_t newest)
{
    uint64_t high = memtable_at(memtable, newest)->id.high;
    if (high < range->first || high > range->last)
        return true;
    uint32_t offset = memtable_before(memtable, newest, range->end);
    return offset <= range->start || range->visit(range->context, memtable_at(memtable, offset));
}

bool memtable_visit(const struct memtable *memtable, const struct memtable_range *range)
{
    size_t first = range->first >> memtable->head_shift, last = range->last >> memtable->head_shift;
    if (range->end == MEMTABLE_START || peek(&memtable->entries) < (last - first) / HEADS_AN_ENTRY)
        return visit_by_entries(memtable, range);

    /* Many chains are followed side by side, so that their cache misses overlap. */
    uint32_t chains[CHAINS_AT_ONCE];
    for (size_t count = 0; count > 0 || first <= last;) {
        for (; count < CHAINS_AT_ONCE && first <= last; first++) {
            chains[count] =
                (uint32_t)atomic_load_explicit(&memtable->heads[first], memory_order_acquire);
            __builtin_prefetch(memtable->bytes + chains[count]);
            count += chains[count] != 0;
        }
        size_t followed = count;
        count = 0;
        for (size_t i = 0; i < followed; i++) {
            if (!visit_id(memtable, range, chains[i]))
                return false;
            chains[count] = next_of(memtable_at(memtable, chains[i]));
            __builtin_prefetch(memtable->bytes + chains[count]);
            count += chains[count] != 0;
        }
    }
    return true;
}
