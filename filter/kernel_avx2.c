/* The kernel for x86-64 with AVX2 and BMI2: select by bit deposit, and vector compares. */
#include "filter/kernel.h"

#ifdef __x86_64__

#include <immintrin.h>

#define KERNEL __attribute__((flatten, target("avx2,bmi,bmi2,popcnt")))

KERNEL static inline unsigned kernel_select(uint64_t word, unsigned rank)
{
    return (unsigned)_tzcnt_u64(_pdep_u64(UINT64_C(1) << rank, word));
}

KERNEL static inline uint64_t kernel_signature(const struct geometry *geometry,
                                               const uint64_t *words, struct run run,
                                               uint32_t remainder)
{
    if (geometry->signature_bits != 8)
        return signature_in_word(geometry, words, run, remainder);
    unsigned at = geometry->signatures_at / 8 + run.first;
    unsigned last = geometry->words * 8 - (unsigned)sizeof(__m128i);
    unsigned from = at < last ? at : last;
    __m128i signatures = _mm_loadu_si128((const void *)((const uint8_t *)words + from));
    __m128i equal = _mm_cmpeq_epi8(signatures, _mm_set1_epi8((char)remainder));
    return _bzhi_u32((unsigned)_mm_movemask_epi8(equal) >> (at - from) % 32, run.size);
}

#include "filter/kernel_body.h"

#define VECTORS __attribute__((flatten, target("avx2")))

VECTORS static inline __m256i equal_bytes(const uint64_t *words, size_t offset, __m256i wanted)
{
    return _mm256_cmpeq_epi8(wanted,
                             _mm256_loadu_si256((const void *)((const char *)words + offset)));
}

/* Signatures of a byte fill the end of a bucket of four vectors. Any counts or tails that are
 * compared along with them can only add matches. */
VECTORS static inline bool lacks_signature(const struct geometry *geometry, const uint64_t *words,
                                           struct baseline baseline)
{
    if (geometry->signature_bits != 8)
        return false;
    __m256i wanted = _mm256_set1_epi8((char)baseline.remainder);
    __m256i equal = equal_bytes(words, geometry->signatures_at / 8, wanted) |
                    equal_bytes(words, 32, wanted) | equal_bytes(words, 64, wanted) |
                    equal_bytes(words, 96, wanted);
    return _mm256_movemask_epi8(equal) == 0 && !backyard_may_hold(words, baseline);
}

/* A lone lookup mostly waits for memory, and the processor overlaps it with the next ones only if
 * it is short. So two in three are settled without finding the run. A batch has its memory fetched
 * ahead, and is better off without a branch that cannot be foreseen. */
VECTORS static enum broom_answer lookup_at_once(const broom *filter, broom_id id)
{
    bool denied = kernel_glance(filter, id, lacks_signature);
    return __builtin_expect(denied, true) ? BROOM_ABSENT : kernel_lookup(filter, id);
}

const struct kernel *kernel_avx2(void)
{
    static const struct kernel kernel = KERNEL_WITH("avx2", lookup_at_once);
    __builtin_cpu_init();
    /* AMD ran bit deposit in microcode before Zen 3. */
    bool slow = __builtin_cpu_is("amdfam15h") || __builtin_cpu_is("amdfam17h");
    bool able = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
    return able && !slow ? &kernel : NULL;
}

#else

const struct kernel *kernel_avx2(void)
{
    return NULL;
}

#endif
