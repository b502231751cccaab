/* Numbers on disk are big-endian, so that they sort as bytes. */
#ifndef STORE_BYTES_H
#define STORE_BYTES_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

/* Reads a number of `size` bytes, from 1 to 8. */
static inline uint64_t bytes_load(const char *in, size_t size)
{
    uint64_t big = 0;
    memcpy(&big, in, size);
    return be64toh(big) >> (64 - 8 * size);
}

/* Returns the place after the number. */
static inline char *bytes_store(char *out, size_t size, uint64_t value)
{
    uint64_t big = htobe64(value << (64 - 8 * size));
    return mempcpy(out, &big, size);
}

#endif
