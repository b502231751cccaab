/* A slice is a pointer to bytes that someone else owns, with their length. */
#ifndef PROTOCOL_SLICE_H
#define PROTOCOL_SLICE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Any bytes, with no terminator. */
struct slice {
    const char *data;
    size_t size;
};

static inline struct slice slice_of(const char *text)
{
    return (struct slice){text, strlen(text)};
}

/* All but the first `size` bytes, which must exist. */
static inline struct slice slice_after(struct slice slice, size_t size)
{
    return (struct slice){slice.data + size, slice.size - size};
}

static inline bool slice_equals(struct slice a, struct slice b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static inline bool slice_starts_with(struct slice slice, struct slice prefix)
{
    return slice.size >= prefix.size &&
           slice_equals((struct slice){slice.data, prefix.size}, prefix);
}

/* Whether `slice` is `word` in any ASCII letter case. */
bool slice_is(struct slice slice, const char *word);

/* Reads a decimal integer as Redis does: no plus sign, spaces, leading zeros or "-0". */
bool slice_to_integer(struct slice slice, int64_t *value);

/* Writes the slice as one terminated line of printable ASCII, with other bytes as \xNN and "..."
 * where it had to be cut, so that it is safe in a log. Returns `text`. `capacity` is at least 8. */
const char *slice_escape(struct slice slice, char *text, size_t capacity);

#endif
