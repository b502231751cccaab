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

const struct kernel *kernel_avx2(void)
{
    static const struct kernel kernel = KERNEL_NAMED("avx2");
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
