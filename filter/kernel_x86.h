/* What the x86-64 kernels share: select by bit deposit, and a run's signatures in one compare. The
 * file that includes it defines KERNEL first, with at least AVX2, BMI, BMI2 and POPCNT. */
#ifndef FILTER_KERNEL_X86_H
#define FILTER_KERNEL_X86_H

#include <immintrin.h>

#include "filter/bucket.h"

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

/* A mask of the bits from `at` on, in a vector of four words. */
KERNEL static inline __m256i bits_from(unsigned at)
{
    __m256i shifts = _mm256_subs_epu16(_mm256_set1_epi64x(at), _mm256_setr_epi64x(0, 64, 128, 192));
    return _mm256_sllv_epi64(_mm256_set1_epi8(-1), shifts);
}

/* Inserts a one at bit `at` of the counts, which end at bit `end`. */
KERNEL static inline __m256i insert_count(__m256i head, unsigned at, unsigned end)
{
    __m256i carries = _mm256_permute4x64_epi64(_mm256_srli_epi64(head, 63), 0x90);
    __m256i moved = _mm256_slli_epi64(head, 1) | carries;
    __m256i changed = bits_from(at) & ~bits_from(end);
    return (head & ~changed) | ((moved | ~bits_from(at + 1)) & changed);
}

/* Rewrites the whole of a two-line bucket, which costs less than one mispredicted branch. */
KERNEL static inline void kernel_add(const struct geometry *geometry, uint64_t *words,
                                     unsigned slot, struct baseline baseline)
{
    if (!geometry->sift_from) {
        bucket_add(geometry, words, slot, baseline);
        return;
    }
    uint8_t *bytes = (uint8_t *)words;
    __m256i *vectors = (__m256i *)words;
    unsigned at = geometry->signatures_at / 8 + slot, tail = geometry->tail_bits;
    __m256i place = _mm256_set1_epi8((char)at);
    __m256i places = _mm256_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17,
                                      18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31);
#pragma GCC unroll 3
    for (size_t i = 3; i > 0; i--) {
        __m256i after =
            _mm256_cmpgt_epi8(_mm256_add_epi8(places, _mm256_set1_epi8((char)(32 * i))), place);
        __m256i moved = _mm256_loadu_si256((const void *)(bytes + 32 * i - 1));
        _mm256_storeu_si256(vectors + i,
                            _mm256_blendv_epi8(_mm256_loadu_si256(vectors + i), moved, after));
    }
    __m256i head = _mm256_loadu_si256(vectors);
    /* No signature lies in the first half of the head, so no byte has to cross its middle. */
    head = _mm256_blendv_epi8(head, _mm256_slli_si256(head, 1), _mm256_cmpgt_epi8(places, place));
    _mm256_storeu_si256(vectors, insert_count(head, BUCKET_FLAG_BITS + baseline.quotient + slot,
                                              geometry->tails_at));
    bytes[at] = (uint8_t)baseline.remainder;
    if (tail > 0)
        bits_insert(words, geometry->tails_at + slot * tail,
                    geometry->tails_at + geometry->slots * tail, tail, baseline.remainder >> 8);
}

#endif
