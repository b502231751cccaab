/* Reading a queue of memtables as one. */
#ifndef STORE_MEMTABLE_MEMTABLES_H
#define STORE_MEMTABLE_MEMTABLES_H

#include "store/memtable/memtable.h"

#define MEMTABLES_MAX 64

/* The write buffer as it was at one moment, held by one thread. All zeros holds nothing. Laid over
 * any snapshot from `transaction` on, it gives the data as of any version from `flushed` on,
 * provided that the snapshot has nothing of a later one. */
struct memtables {
    uint64_t epoch;       /* rises whenever another field changes */
    uint64_t flushed;     /* the last version that has had an entry retired */
    uint64_t transaction; /* of LMDB's, which holds all that was retired */
    unsigned set;         /* of tables */
    size_t count;
    struct memtable *items[MEMTABLES_MAX]; /* oldest first, with consecutive serial numbers */
};

/* A place among the entries of all memtables. Places ascend in the order of writing. */
static inline uint64_t place_of(uint64_t serial, uint32_t offset)
{
    return serial << 32 | offset;
}

static inline uint64_t place_serial(uint64_t place)
{
    return place >> 32;
}

/* Goes through the entries from a place on, rolled-back ones excepted. Starts as {memtables,
 * place}. */
struct entry_walk {
    const struct memtables *memtables;
    uint64_t place; /* of the next entry */

    /* After a step. */
    struct entry *entry;
    struct effect effect;
    uint64_t version;
};

/* Returns false at the end, or before an entry whose version is beyond `version`. */
bool entry_walk_next(struct entry_walk *walk, uint64_t version);

struct memtable_hit {
    struct entry *entry;     /* the newest with the id, or NULL */
    uint64_t version, place; /* of that */
    bool cleared;            /* there is none, and a clear has removed whatever LMDB holds */
};

/* Looks for an id as of `version`. It may overlook the entries up to the version `since`. */
struct memtable_hit memtables_find(const struct memtables *memtables, broom_id id, uint64_t since,
                                   uint64_t version);

/* Whether there is a clear before this place. */
bool memtables_cleared_before(const struct memtables *memtables, uint64_t place);

/* The offset in a memtable before which its entries lie before `place`. */
static inline uint32_t place_end_in(uint64_t place, const struct memtable *memtable)
{
    if (memtable->serial == place_serial(place))
        return (uint32_t)place;
    return memtable->serial < place_serial(place) ? UINT32_MAX : MEMTABLE_START;
}

enum past {
    PAST_UNCHANGED,
    PAST_ABSENT,
    PAST_PRESENT,
    PAST_UNKNOWN
};

/* What the entries after `version`, and up to `limit`, say of an id as it was at `version`. */
enum past memtables_look_back(const struct memtables *memtables, broom_id id, uint64_t version,
                              uint64_t limit);

#endif
