/* The phase hash, the paper's h_a or h_b. */
#ifndef FILTER_HASH_H
#define FILTER_HASH_H

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "filter/bits.h"
#include "filter/broom.h"
#include "filter/geometry.h"

/* Two ids that agree in this many adaptivity bits as well keep equal fingerprints for a phase. */
#define ADAPTIVITY_BITS_MAX 56

struct phase_hash {
    uint64_t baseline_seed;
    uint64_t adaptivity_seed;
};

/* The baseline fingerprint, less the bucket's number. */
struct baseline {
    unsigned quotient;
    uint32_t remainder;
};

static inline struct baseline hash_baseline(const struct phase_hash *hash,
                                            const struct geometry *geometry, broom_id id)
{
    uint64_t bits = XXH3_64bits_withSeed(&id, sizeof id, hash->baseline_seed);
    return (struct baseline){
        .quotient = (unsigned)((bits >> 32) * geometry->quotients >> 32),
        .remainder = (uint32_t)bits & geometry->remainder_mask,
    };
}

/* All the adaptivity bits that the id could ever be given, first bit lowest. */
static inline uint64_t hash_adaptivity(const struct phase_hash *hash, broom_id id)
{
    return XXH3_64bits_withSeed(&id, sizeof id, hash->adaptivity_seed) &
           bits_low(ADAPTIVITY_BITS_MAX);
}

static inline bool baseline_equal(struct baseline a, struct baseline b)
{
    return a.quotient == b.quotient && a.remainder == b.remainder;
}

#endif
