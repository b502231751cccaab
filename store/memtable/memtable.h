/* A memtable: one part of the write buffer. Its entries are effects in the order of their writing,
 * found by id through a hash table. Ids are uniform, and the table goes by their top bits, so it
 * also serves ranges of ids.
 *
 * One thread at a time adds entries, while any number read without a lock.
 *
 * 1. An entry never moves, and its memory is never used again.
 * 2. Versions ascend with offsets. A version's entries are all linked before it becomes visible.
 * 3. A failed command's entries are rolled back, oldest first, before their version becomes visible
 *    and before another entry is added.
 * 4. So a reader that heeds only the entries up to a visible version sees nothing change.
 * 5. The entries of one id form a list from new to old, and so do the clears. Once a rollback has
 *    ended, `older` never leads to a rolled-back entry, so a failed command costs later ones
 *    nothing.
 * 6. `skip` leads further down the same list, as in a skip list, so the steps to an old version of
 *    a hot key grow only with the logarithm of its writes, squared. */
#ifndef STORE_MEMTABLE_MEMTABLE_H
#define STORE_MEMTABLE_MEMTABLE_H

#include <pthread.h>
#include <stdatomic.h>

#include "store/levels/checkpoint.h"
#include "store/memtable/effect.h"

#define MEMTABLE_CAPACITY_MAX ((size_t)1 << 31)
#define MEMTABLE_START 8 /* the first entry's offset, as 0 stands for none */
#define VERSION_ROLLED_BACK UINT64_MAX

struct entry {
    broom_id id;
    _Atomic uint32_t next;    /* the newest entry of another id in this chain */
    _Atomic uint32_t older;   /* how many bytes back the next in its list lies, or 0 */
    uint32_t skip;            /* the offset of the next in its list with a greater height, or 0 */
    _Atomic uint32_t version; /* less the memtable's first */
    char effect[];
};

/* Entries in the order of one table's keys: see index.h. It never changes once it is made. */
struct ordering {
    atomic_uint references;
    uint32_t count;
    uint32_t items[];
};

struct memtable {
    /* Constant. */
    uint64_t serial, first_version;
    int64_t opened_at;
    size_t capacity;
    unsigned head_shift;
    _Atomic uint64_t *heads; /* an offset, under a few bits for each id in its chain */
    char *bytes;

    /* Written by the thread that adds. */
    _Atomic uint32_t end, last_clear, entries, expiry_changes;
    _Atomic uint32_t disk_size; /* see effect_disk_size() */
    _Atomic uint64_t last_version;

    /* Under the write buffer's lock. */
    unsigned references;
    bool sealed;          /* it takes no more entries */
    struct commit commit; /* the last that has no entry in a later memtable */

    pthread_mutex_t index_lock;
    struct index {
        struct ordering *large, *small; /* either may be NULL */
        uint32_t end;                   /* of the entries that they cover */
    } indexes[TABLE_COUNT];
};

/* RAM is taken as entries come. Returns NULL if there is none. */
struct memtable *memtable_create(size_t capacity, uint64_t serial, uint64_t first_version);

/* For one that is likely to be filled: takes its RAM in huge pages, which saves many faults. */
void memtable_expect_many(struct memtable *memtable);

void memtable_destroy(struct memtable *memtable);

void ordering_release(struct ordering *ordering);

/* The RAM that it takes, or will once it is sorted. */
size_t memtable_memory(const struct memtable *memtable);

static inline size_t entry_size(size_t effect_size)
{
    return (offsetof(struct entry, effect) + effect_size + 7) & ~(size_t)7;
}

static inline struct entry *memtable_at(const struct memtable *memtable, uint32_t offset)
{
    return (struct entry *)(void *)(memtable->bytes + offset);
}

static inline uint32_t memtable_end(const struct memtable *memtable)
{
    return atomic_load_explicit(&memtable->end, memory_order_acquire);
}

static inline uint64_t memtable_last_version(const struct memtable *memtable)
{
    return atomic_load_explicit(&memtable->last_version, memory_order_relaxed);
}

static inline uint64_t entry_version(const struct memtable *memtable, const struct entry *entry)
{
    uint32_t age = atomic_load_explicit(&entry->version, memory_order_relaxed);
    return age == UINT32_MAX ? VERSION_ROLLED_BACK : memtable->first_version + age;
}

void entry_roll_back(struct entry *entry);

static inline void memtable_prefetch(const struct memtable *memtable, broom_id id)
{
    __builtin_prefetch((const void *)&memtable->heads[id.high >> memtable->head_shift]);
}

/* The place for the next effect, or NULL if one of this size does not fit. */
char *memtable_reserve(struct memtable *memtable, size_t effect_size);

/* Makes an entry of the effect that has been written there. */
void memtable_link(struct memtable *memtable, broom_id id, uint64_t version);

/* The offset of the newest entry with this id, or of the newest clear, up to `version`; or 0. */
uint32_t memtable_find(const struct memtable *memtable, broom_id id, uint64_t version);
uint32_t memtable_find_clear(const struct memtable *memtable, uint64_t version);

/* Goes back from an entry, which may be 0, to the newest up to `version`; or gives 0. */
uint32_t memtable_as_of(const struct memtable *memtable, uint32_t offset, uint64_t version);

/* Goes back from an entry, which may be 0, to the oldest that came after `version`; or gives 0. */
uint32_t memtable_first_after(const struct memtable *memtable, uint32_t offset, uint64_t version);

/* Goes back from an entry, which may be 0, to the first that lies before `end` and is not rolled
 * back. */
uint32_t memtable_before(const struct memtable *memtable, uint32_t offset, uint32_t end);

static inline uint32_t memtable_clear_before(const struct memtable *memtable, uint32_t end)
{
    return memtable_before(memtable,
                           atomic_load_explicit(&memtable->last_clear, memory_order_acquire), end);
}

/* Gives `visit` the newest entry before `end` of each id whose high word is in [first, last], if
 * that lies after `start`. Stops, and returns false, if `visit` does. */
struct memtable_range {
    uint64_t first, last;
    uint32_t start, end;
    bool (*visit)(void *context, const struct entry *entry);
    void *context;
};

bool memtable_visit(const struct memtable *memtable, const struct memtable_range *range);

#endif
