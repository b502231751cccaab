/* The seal speaks for R. It holds a digest of each of SEAL_RANGES equal ranges of ids, which
 * exposes damage, and the number of the transaction that wrote it, which exposes a write by another
 * program.
 */
#ifndef STORE_LEVELS_SEAL_H
#define STORE_LEVELS_SEAL_H

#include "store/lmdb/tables.h"

enum {
    SEAL_RANGE_BITS = 7,
    SEAL_RANGES = 1 << SEAL_RANGE_BITS,
};

struct seal {
    uint64_t digests[SEAL_RANGES];
};

enum seal_state {
    SEAL_CURRENT,
    SEAL_STALE,   /* a later transaction did not write it */
    SEAL_DAMAGED, /* or missing */
};

static inline unsigned seal_range(uint64_t high)
{
    return (unsigned)(high >> (64 - SEAL_RANGE_BITS));
}

/* The least high word in a range. Past the last range it wraps to 0. */
static inline uint64_t seal_range_start(unsigned range)
{
    return (uint64_t)range << (64 - SEAL_RANGE_BITS);
}

/* Adds an id to the seal, or takes it out again. */
void seal_toggle(struct seal *seal, broom_id id);

enum seal_state seal_read(struct tables *tables, struct seal *seal);
void seal_write(struct tables *tables, const struct seal *seal);

#endif
