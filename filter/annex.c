#include "filter/annex.h"

#include <malloc.h>
#include <stdlib.h>

enum {
    LONG = UINT8_MAX, /* the size does not fit a byte, and stands before the notes instead */
    PADDING = 8,      /* for bits_peek() */
};

struct annex {
    uint32_t total : 31;
    bool crowded : 1; /* some size may be LONG */
    uint8_t sizes[ANNEX_BUCKETS];
    uint8_t bytes[];
};

static const struct annex empty;

/* Where a bucket's part of `bytes` lies, its long size included. */
struct span {
    size_t start, end;
};

/* The sum of the first `count` sizes, without a branch. */
static size_t sum_bytes(const uint8_t sizes[ANNEX_BUCKETS], unsigned count)
{
    static const uint64_t ramp[2 * ANNEX_BUCKETS / 8] = {UINT64_MAX, UINT64_MAX, UINT64_MAX,
                                                         UINT64_MAX};
    const uint64_t pairs = UINT64_MAX / 0xffff, low_bytes = pairs * 0xff;
    uint64_t sums = 0;
#pragma GCC unroll 4
    for (size_t at = 0; at < 8 * ANNEX_BUCKETS; at += 64) {
        uint64_t word =
            bits_peek(sizes, at) & bits_peek((const uint8_t *)ramp + ANNEX_BUCKETS - count, at);
        sums += (word & low_bytes) + (word >> 8 & low_bytes);
    }
    return sums * pairs >> 48;
}

static struct span find_span(const struct annex *annex, unsigned bucket)
{
    struct span span = {0, 0};
    if (!annex->crowded) {
        size_t start = sum_bytes(annex->sizes, bucket);
        return (struct span){start, start + annex->sizes[bucket]};
    }
    for (unsigned i = 0; i <= bucket; i++) {
        uint32_t size = annex->sizes[i];
        if (size == LONG)
            memcpy(&size, annex->bytes + span.end, sizeof size);
        span = (struct span){span.end, span.end + size};
    }
    return span;
}

struct packed_notes annex_notes(const struct annex *annex, unsigned bucket)
{
    if (!annex)
        return (struct packed_notes){NULL, 0};
    annex_prefetch(annex);
    struct span span = find_span(annex, bucket);
    if (annex->sizes[bucket] == LONG)
        span.start += sizeof(uint32_t);
    return (struct packed_notes){annex->bytes + span.start, span.end - span.start};
}

bool annex_replace(const struct annex *annex, unsigned bucket, struct packed_notes notes,
                   struct annex **copy)
{
    annex = annex ? annex : &empty;
    struct span span = find_span(annex, bucket);
    size_t size = notes.size + (notes.size < LONG ? 0 : sizeof(uint32_t));
    size_t after = annex->total - span.end, total = span.start + size + after;

    *copy = NULL;
    if (total == 0)
        return true;
    if (total > INT32_MAX || !(*copy = malloc(sizeof *annex + total + PADDING)))
        return false;

    uint8_t *out = mempcpy(*copy, annex, sizeof *annex + span.start);
    (*copy)->total = total & INT32_MAX;
    (*copy)->crowded |= size >= LONG;
    (*copy)->sizes[bucket] = (uint8_t)(size < LONG ? size : LONG);
    if (size >= LONG)
        out = mempcpy(out, &(uint32_t){(uint32_t)size}, sizeof(uint32_t));
    out = mempcpy(out, notes.bytes, notes.size);
    out = mempcpy(out, annex->bytes + span.end, after);
    memset(out, 0, PADDING);
    return true;
}

size_t annex_bytes(struct annex *annex)
{
    return annex ? malloc_usable_size(annex) + sizeof(size_t) : 0;
}
