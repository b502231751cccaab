/* Address space for one generation's buckets. Pages cost nothing until they are written, and are
 * given back one by one. No address is unmapped before arena_destroy(), so a lookup that races with
 * the sweep may read stale bytes but cannot fault. All zeros is an arena with no space yet. */
#ifndef FILTER_ARENA_H
#define FILTER_ARENA_H

#include <stdbool.h>
#include <stddef.h>

struct arena {
    char *base;
    size_t size;
    size_t huge_to;            /* huge pages may be used for the bytes before this */
    size_t used_from, used_to; /* the pages that may be in RAM */
    struct arena *outgrown;
};

/* Gives an emptied arena room for `size` bytes, and a page beyond for loads that overshoot. */
bool arena_reserve(struct arena *arena, size_t size);

/* Notes that the bytes before `end` are about to be written. In a large arena this takes the whole
 * huge page that they end in. */
void arena_use(struct arena *arena, size_t end);

/* Gives back the whole pages before `end`. */
void arena_trim(struct arena *arena, size_t end);

void arena_empty(struct arena *arena);
void arena_destroy(struct arena *arena);

static inline size_t arena_bytes(const struct arena *arena)
{
    return arena->used_to - arena->used_from;
}

#endif
