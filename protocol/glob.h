/* Redis's glob patterns: `*`, `?`, `[a-z]`, `[^abc]`, and `\` before a byte that is meant as it is.
 * Every string of bytes is a valid pattern. */
#ifndef PROTOCOL_GLOB_H
#define PROTOCOL_GLOB_H

#include "protocol/slice.h"

/* Takes at most pattern.size * text.size steps, and no memory. */
bool glob_matches(struct slice pattern, struct slice text);

/* Writes up to `capacity` bytes with which every match begins, and returns how many. */
size_t glob_prefix(struct slice pattern, char *prefix, size_t capacity);

#endif
