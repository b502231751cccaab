#include "tests/bench/support/bloom.h"

#include <math.h>

#include "tests/bench/support/keys.h"
#include "tests/bench/support/program.h"

#ifdef __x86_64__
#include <immintrin.h>
#define SIMD __attribute__((target("avx2")))
#else
#define SIMD
#endif

enum {
    BLOCKED_BITS = 512,
    SPLIT_BITS = 256,
    SPLIT_WORDS = 8,
    PREFETCH_DISTANCE = 16,
};

typedef uint32_t split_block __attribute__((vector_size(SPLIT_BITS / 8)));

static unsigned block_bits(enum bloom_kind kind)
{
    return kind == BLOOM_SPLIT ? SPLIT_BITS : BLOCKED_BITS;
}

/* The false-positive rate, averaged over the Poisson distribution of a block's load. */
static double expected_rate(enum bloom_kind kind, double bits_per_key, unsigned probes)
{
    double bits = block_bits(kind), mean = bits / bits_per_key;
    double left_clear = kind == BLOOM_SPLIT ? 1 - probes / bits : pow(1 - 1 / bits, probes);
    double rate = 0, chance = exp(-mean);
    for (unsigned load = 1; load < 4 * mean + 32; load++) {
        chance *= mean / load;
        rate += chance * pow(1 - pow(left_clear, load), probes);
    }
    return rate;
}

static unsigned best_probes(enum bloom_kind kind, double bits_per_key)
{
    if (kind == BLOOM_SPLIT)
        return SPLIT_WORDS;
    unsigned k = 1;
    while (expected_rate(kind, bits_per_key, k + 1) < expected_rate(kind, bits_per_key, k))
        k++;
    return k;
}

double bloom_bits_for(enum bloom_kind kind, double epsilon)
{
    double bits = 1;
    while (expected_rate(kind, bits, best_probes(kind, bits)) > epsilon)
        bits *= 1.002;
    return bits;
}

struct bloom bloom_create(enum bloom_kind kind, uint64_t keys, double bits_per_key)
{
#ifdef __x86_64__
    if (kind == BLOOM_SPLIT && !__builtin_cpu_supports("avx2"))
        errx(1, "the split-block Bloom filter needs a processor with AVX2");
#endif
    struct bloom bloom = {
        .block_count = (uint64_t)ceil((double)keys * bits_per_key / block_bits(kind)),
        .probes = best_probes(kind, bits_per_key),
    };
    bloom.size = bloom.block_count * block_bits(kind) / 8;
    bloom.blocks = pages_allocate_huge(bloom.size);
    for (uint64_t serial = 0; serial < keys; serial++)
        (kind == BLOOM_SPLIT ? bloom_split_insert : bloom_blocked_insert)(&bloom, key_id(serial));
    return bloom;
}

void bloom_destroy(struct bloom *bloom)
{
    pages_free(bloom->blocks, bloom->size);
}

static uint64_t *blocked_block(const struct bloom *bloom, broom_id id)
{
    return (uint64_t *)bloom->blocks + key_reduce(id.high, bloom->block_count) * BLOCKED_BITS / 64;
}

static unsigned next_bit(uint64_t *hash)
{
    *hash *= UINT64_C(0x9e3779b97f4a7c15);
    return (unsigned)key_reduce(*hash, BLOCKED_BITS);
}

void bloom_blocked_insert(struct bloom *bloom, broom_id id)
{
    uint64_t *block = blocked_block(bloom, id);
    for (unsigned i = 0; i < bloom->probes; i++) {
        unsigned bit = next_bit(&id.low);
        block[bit / 64] |= UINT64_C(1) << bit % 64;
    }
}

bool bloom_blocked_lookup(const struct bloom *bloom, broom_id id)
{
    const uint64_t *block = blocked_block(bloom, id);
    for (unsigned i = 0; i < bloom->probes; i++) {
        unsigned bit = next_bit(&id.low);
        if (!(block[bit / 64] >> bit % 64 & 1))
            return false;
    }
    return true;
}

uint64_t bloom_blocked_lookup_many(const struct bloom *bloom, const broom_id *ids, size_t count)
{
    uint64_t maybes = 0;
    for (size_t i = 0; i < count && i < PREFETCH_DISTANCE; i++)
        __builtin_prefetch(blocked_block(bloom, ids[i]));
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_DISTANCE < count)
            __builtin_prefetch(blocked_block(bloom, ids[i + PREFETCH_DISTANCE]));
        maybes += bloom_blocked_lookup(bloom, ids[i]);
    }
    return maybes;
}

static split_block *split_block_of(const struct bloom *bloom, broom_id id)
{
    return (split_block *)bloom->blocks + key_reduce(id.high, bloom->block_count);
}

SIMD static split_block split_mask(broom_id id)
{
    /* Any odd numbers will do: these are digits of pi. */
    const split_block multipliers = {0x243f6a89, 0x85a308d3, 0x13198a2f, 0x03707345,
                                     0xa4093823, 0x299f31d1, 0x082efa99, 0xec4e6c89};
    const split_block ones = {1, 1, 1, 1, 1, 1, 1, 1};
    return ones << (multipliers * (uint32_t)id.low >> 27);
}

SIMD void bloom_split_insert(struct bloom *bloom, broom_id id)
{
    *split_block_of(bloom, id) |= split_mask(id);
}

SIMD bool bloom_split_lookup(const struct bloom *bloom, broom_id id)
{
#ifdef __x86_64__
    return _mm256_testc_si256((__m256i)*split_block_of(bloom, id), (__m256i)split_mask(id));
#else
    split_block missing = split_mask(id) & ~*split_block_of(bloom, id);
    uint32_t any = 0;
    for (unsigned word = 0; word < SPLIT_WORDS; word++)
        any |= missing[word];
    return any == 0;
#endif
}

SIMD uint64_t bloom_split_lookup_many(const struct bloom *bloom, const broom_id *ids, size_t count)
{
    uint64_t maybes = 0;
    for (size_t i = 0; i < count && i < PREFETCH_DISTANCE; i++)
        __builtin_prefetch(split_block_of(bloom, ids[i]));
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_DISTANCE < count)
            __builtin_prefetch(split_block_of(bloom, ids[i + PREFETCH_DISTANCE]));
        maybes += bloom_split_lookup(bloom, ids[i]);
    }
    return maybes;
}
