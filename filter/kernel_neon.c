/* The kernel for aarch64, which always has NEON. */
#include "filter/kernel.h"

#if defined(__aarch64__) && defined(__ARM_NEON)

#include <arm_neon.h>

#define KERNEL __attribute__((flatten))
#define kernel_select bits_select
#define kernel_signature signature_in_word
#define kernel_add bucket_add
#include "filter/kernel_body.h"

enum {
    VECTOR = sizeof(uint8x16_t),
    LAST_VECTOR = BUCKET_WORDS * 8 - VECTOR,
};

INLINE bool all_zero(uint8x16_t bytes)
{
    return vmaxvq_u32(vreinterpretq_u32_u8(bytes)) == 0;
}

/* The signatures begin in the second vector at the earliest. */
INLINE bool absent_from_bucket(const struct geometry *geometry, const uint64_t *words, uint64_t sum)
{
    const uint8_t *bytes = (const uint8_t *)words;
    uint8x16_t wanted = vdupq_n_u8(sum_signature(sum));
    uint8x16_t equal = vceqq_u8(wanted, vld1q_u8(bytes + geometry->sift_from));
#pragma GCC unroll 6
    for (size_t at = 2 * VECTOR; at <= LAST_VECTOR; at += VECTOR)
        equal = vorrq_u8(equal, vceqq_u8(wanted, vld1q_u8(bytes + at)));
    return all_zero(equal);
}

/* Byte i of the result counts the ones in bytes 0 to i. */
INLINE uint8x16_t ones_so_far(uint8x16_t bytes)
{
    uint64x2_t sums = vreinterpretq_u64_u8(vcntq_u8(bytes));
    sums = vaddq_u64(sums, vshlq_n_u64(sums, 8));
    sums = vaddq_u64(sums, vshlq_n_u64(sums, 16));
    sums = vaddq_u64(sums, vshlq_n_u64(sums, 32));
    uint8x16_t halves = vreinterpretq_u8_u64(sums);
    return vaddq_u8(halves, vcombine_u8(vdup_n_u8(0), vdup_laneq_u8(halves, 7)));
}

/* The byte of the head that holds the zero before the quotient's run. */
INLINE size_t byte_of_run(const uint8_t *head, unsigned quotient)
{
    uint64x2_t counts = vcombine_u64(vcreate_u64(~(uint64_t)BUCKET_FLAGS), vcreate_u64(UINT64_MAX));
    uint8x16_t low = ones_so_far(vbicq_u8(vreinterpretq_u8_u64(counts), vld1q_u8(head)));
    uint8x16_t high = ones_so_far(vmvnq_u8(vld1q_u8(head + VECTOR)));
    high = vaddq_u8(high, vdupq_laneq_u8(low, VECTOR - 1));
    uint8x16_t rank = vdupq_n_u8((uint8_t)quotient);
    /* A true lane is minus one. */
    return (uint8_t)-vaddvq_u8(vaddq_u8(vcleq_u8(low, rank), vcleq_u8(high, rank)));
}

/* Byte i of the result is all ones if bit i is set. */
INLINE uint8x16_t spread_bits(unsigned bits)
{
    uint8x16_t each = vreinterpretq_u8_u64(vdupq_n_u64(UINT64_C(0x8040201008040201)));
    return vtstq_u8(vcombine_u8(vdup_n_u8((uint8_t)bits), vdup_n_u8((uint8_t)(bits >> 8))), each);
}

INLINE bool absent_near_run(const struct geometry *geometry, const uint64_t *words, uint64_t sum)
{
    const uint8_t *bytes = (const uint8_t *)words;
    unsigned quotient = sum_quotient(sum, geometry);
    size_t byte = byte_of_run(bytes, quotient);
    size_t at = geometry->signatures_at / 8 - BUCKET_FLAG_BITS + 8 * byte - quotient;
    size_t from = at < LAST_VECTOR ? at : LAST_VECTOR;
    uint16_t counts;
    memcpy(&counts, bytes + byte, sizeof counts);
    uint8x16_t equal = vceqq_u8(vld1q_u8(bytes + from), vdupq_n_u8(sum_signature(sum)));
    return LIKELY(all_zero(vandq_u8(equal, spread_bits((unsigned)counts << (at - from) % 32)))) &&
           LIKELY(counts < 0xff00);
}

INLINE bool absent_either_way(const struct geometry *geometry, const uint64_t *words, uint64_t sum)
{
    return LIKELY(absent_from_bucket(geometry, words, sum)) ||
           absent_near_run(geometry, words, sum);
}

KERNEL static enum broom_answer lookup(const broom *filter, broom_id id)
{
    return LIKELY(sift(filter, id, absent_either_way)) ? BROOM_ABSENT : kernel_lookup(filter, id);
}

KERNEL static void lookup_many(const broom *filter, const broom_id *ids, size_t count,
                               enum broom_answer *answers)
{
    lookup_batch(filter, ids, count, answers, absent_near_run);
}

const struct kernel *kernel_neon(void)
{
    static const struct kernel kernel = KERNEL_WITH("neon", lookup, lookup_many);
    return &kernel;
}

#else

const struct kernel *kernel_neon(void)
{
    return NULL;
}

#endif
