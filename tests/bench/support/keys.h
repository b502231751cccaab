/* The keys and ids of every benchmark. Each is made from a serial number by a bijection, so they
 * look random, never repeat and need no storage. A data set of n keys holds serials 0 to n - 1. */
#ifndef TESTS_BENCH_SUPPORT_KEYS_H
#define TESTS_BENCH_SUPPORT_KEYS_H

#include <string.h>

#include "filter/broom.h"

enum {
    KEY_SIZE = 16,
    KEY_VALUE_SIZE = 32,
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

/* Random digits of base 64. */
static inline void key_value(uint64_t serial, char value[KEY_VALUE_SIZE])
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint64_t bits = key_mix(serial);
    for (size_t at = 0; at < KEY_VALUE_SIZE; at += 8) {
        bits = key_mix(bits);
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++)
            value[at + i] = digits[bits >> 8 * i & 63];
    }
}

/* Hexadecimal digits. Sixteen or more never repeat. */
static inline void key_digits(uint64_t serial, char *digits, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        serial = i % 16 == 0 ? key_mix(serial) : serial;
        digits[i] = "0123456789abcdef"[serial >> i % 16 * 4 & 15];
    }
}

/* Maps random bits to a number below `range`. */
static inline uint64_t key_reduce(uint64_t bits, uint64_t range)
{
    return (uint64_t)(__extension__(unsigned __int128) bits * range >> 64);
}

#endif
