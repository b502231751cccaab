/* The packed notes of ANNEX_BUCKETS neighbouring buckets, in one allocation of exactly their size.
 * An annex never changes: it is replaced. NULL is an annex with no notes. */
#ifndef FILTER_ANNEX_H
#define FILTER_ANNEX_H

#include "filter/notes.h"

#define ANNEX_BUCKETS 32

struct annex;

/* Where a bucket's notes lie is not known until the annex's head has come, but seldom further. */
__attribute__((always_inline)) static inline void annex_prefetch(const struct annex *annex)
{
    for (size_t line = 0; annex && line < 4; line++)
        __builtin_prefetch((const char *)annex + 64 * line);
}

struct packed_notes annex_notes(const struct annex *annex, unsigned bucket);

/* Makes a copy in which `bucket` has other notes, to be freed with free(). Returns false if memory
 * ran out. */
bool annex_replace(const struct annex *annex, unsigned bucket, struct packed_notes notes,
                   struct annex **copy);

/* The memory that it holds, the allocator's share included. */
size_t annex_bytes(struct annex *annex);

#endif
