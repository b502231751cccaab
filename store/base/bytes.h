/* Reading and writing what is stored. Numbers are big-endian, so that they sort as bytes. */
#ifndef STORE_BASE_BYTES_H
#define STORE_BASE_BYTES_H

#include <endian.h>
#include <string.h>

#include "store/record.h"

/* Reads a number of `size` bytes, from 1 to 8. */
static inline uint64_t bytes_load(const char *in, size_t size)
{
    uint64_t big = 0;
    memcpy(&big, in, size);
    return be64toh(big) >> (64 - 8 * size);
}

/* The same, and moves *in past it. */
static inline uint64_t bytes_read(const char **in, size_t size)
{
    *in += size;
    return bytes_load(*in - size, size);
}

/* These return the place after what they wrote. */
static inline char *bytes_store(char *out, size_t size, uint64_t value)
{
    uint64_t big = htobe64(value << (64 - 8 * size));
    return mempcpy(out, &big, size);
}

static inline char *bytes_copy(char *out, struct store_bytes bytes)
{
    return bytes.size > 0 ? mempcpy(out, bytes.data, bytes.size) : out;
}

/* Splits `size` bytes off the front of `rest`, if it has them. */
static inline bool bytes_take(struct store_bytes *rest, size_t size, struct store_bytes *part)
{
    if (rest->size < size)
        return false;
    *part = (struct store_bytes){rest->data, size};
    *rest = (struct store_bytes){rest->data + size, rest->size - size};
    return true;
}

static inline bool bytes_take_number(struct store_bytes *rest, size_t size, uint64_t *number)
{
    struct store_bytes part;
    if (!bytes_take(rest, size, &part))
        return false;
    *number = bytes_load(part.data, size);
    return true;
}

static inline bool bytes_start_with(struct store_bytes text, struct store_bytes prefix)
{
    return prefix.size == 0 ||
           (text.size >= prefix.size && memcmp(text.data, prefix.data, prefix.size) == 0);
}

static inline bool bytes_equal(struct store_bytes a, struct store_bytes b)
{
    return a.size == b.size && bytes_start_with(a, b);
}

/* A number that sorts as do the first `size` bytes, from 1 to 8, of a text. The loads may overlap.
 */
static inline uint64_t bytes_short_rank(const char *text, size_t size)
{
    if (size >= 4)
        return bytes_load(text, 4) << 32 | bytes_load(text + size - 4, 4);
    return bytes_load(text, 1) << 16 | bytes_load(text + size / 2, 1) << 8 |
           bytes_load(text + size - 1, 1);
}

/* The order of keys in the tables, which is LMDB's default. Most keys differ within eight bytes,
 * and many blocks' keys are shorter still, which saves a call. */
static inline int bytes_compare(struct store_bytes a, struct store_bytes b)
{
    size_t common = a.size < b.size ? a.size : b.size, first = common < 8 ? common : 8;
    if (first > 0) {
        uint64_t left = bytes_short_rank(a.data, first), right = bytes_short_rank(b.data, first);
        if (left != right)
            return left < right ? -1 : 1;
    }
    int order = common > first ? memcmp(a.data, b.data, common) : 0;
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

/* The eight bytes from `from` on as a number, with zeros for those that it lacks. Of two texts that
 * agree up to there, the one of lower rank comes first. */
static inline uint64_t bytes_rank(struct store_bytes text, size_t from)
{
    if (text.size >= from + sizeof(uint64_t))
        return bytes_load(text.data + from, sizeof(uint64_t));
    uint64_t rank = 0;
    for (size_t i = from; i < text.size; i++)
        rank |= (uint64_t)(unsigned char)text.data[i] << (56 - 8 * (i - from));
    return rank;
}

/* How many bytes both begin with. */
static inline size_t bytes_shared(struct store_bytes a, struct store_bytes b)
{
    size_t most = a.size < b.size ? a.size : b.size, size = 0;
    for (; size + sizeof(uint64_t) <= most; size += sizeof(uint64_t)) {
        uint64_t difference = bytes_rank(a, size) ^ bytes_rank(b, size);
        if (difference != 0)
            return size + (size_t)__builtin_clzll(difference) / 8;
    }
    while (size < most && a.data[size] == b.data[size])
        size++;
    return size;
}

#endif
