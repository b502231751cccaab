/* The keys and ids of every benchmark. Each is made from a serial number by a bijection, so they
 * look random, never repeat and need no storage. A data set of n keys holds serials 0 to n - 1. */
#ifndef TESTS_BENCH_SUPPORT_KEYS_H
#define TESTS_BENCH_SUPPORT_KEYS_H

#include <string.h>

#include "filter/broom.h"

#define KEY_VALUE "a value that is thirty-two bytes"

enum {
    KEY_SIZE = 16,
    KEY_VALUE_SIZE = sizeof KEY_VALUE - 1,
};

/* The first serial of a stream. Streams overlap neither each other nor any data set. */
static inline uint64_t key_stream(uint64_t stream)
{
    return (stream + 1) << 40;
}

/* SplitMix64's output function. */
static inline uint64_t key_mix(uint64_t serial)
{
    uint64_t x = (serial + 1) * UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

/* The low word is one more round, which keeps the remote state in memory cheap. */
static inline broom_id key_id(uint64_t serial)
{
    uint64_t high = key_mix(serial);
    return (broom_id){high, (high ^ high >> 32) * UINT64_C(0xbf58476d1ce4e5b9)};
}

/* Sixteen letters from a to p, one for each four bits. */
static inline void key_text(uint64_t serial, char text[KEY_SIZE])
{
    const uint64_t ones = UINT64_C(0x0101010101010101), bits = key_mix(serial);
    const uint64_t halves[2] = {(bits & 15 * ones) + 'a' * ones,
                                (bits >> 4 & 15 * ones) + 'a' * ones};
    memcpy(text, halves, KEY_SIZE);
}

/* Maps random bits to a number below `range`. */
static inline uint64_t key_reduce(uint64_t bits, uint64_t range)
{
    return (uint64_t)(__extension__(unsigned __int128) bits * range >> 64);
}

#endif
