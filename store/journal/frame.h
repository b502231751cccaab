/* A frame is the unit of the journal, and of what a primary sends to a replica. docs/format.md is
 * the specification.
 *
 * Both its checksums are salted, so a frame is valid only in the segment that it was written to,
 * and no client's value can pass for one. Between nodes the salt is 0. */
#ifndef STORE_JOURNAL_FRAME_H
#define STORE_JOURNAL_FRAME_H

#include "store/levels/checkpoint.h"

#define FRAME_MAGIC "\xb7\x4a\x46\x32"

enum {
    FRAME_MAGIC_SIZE = 4,
    FRAME_SUMMED_FROM = FRAME_MAGIC_SIZE + 4, /* both checksums cover what follows the first */
    FRAME_HEADER_SIZE = FRAME_SUMMED_FROM + 1 + 4 * 8 + COUNTS_SIZE,
    FRAME_TRAILER_SIZE = 8,
    FRAME_OVERHEAD = FRAME_HEADER_SIZE + FRAME_TRAILER_SIZE,
};

enum frame_kind {
    FRAME_COMMIT = 1, /* its body is effects */
    FRAME_MARK,       /* ends a segment for now, and says how much of it has been synced */
    FRAME_CONTINUED,  /* ends a segment for good, and says that another follows */

    /* A full copy. Its frames are numbered from 0 by their `sequence`. */
    FRAME_COPY_START,   /* its body is a checkpoint */
    FRAME_COPY_RECORDS, /* its body is effects that put, in the order of D */
    FRAME_COPY_END,     /* its counts are of those records */
};

struct frame {
    enum frame_kind kind;
    uint64_t size; /* of all of it */
    struct commit commit;
    uint64_t synced; /* the last commit that was known to be on disk when this was written */
    struct store_bytes body;
};

/* Writes the header. The frame's `body` is not used. */
void frame_write_header(char out[FRAME_HEADER_SIZE], const struct frame *frame, uint64_t salt);

/* Writes the header and the trailer around a body that is in place. */
void frame_wrap(char *out, const struct frame *frame, uint64_t salt);

/* Reads all but the body from bytes that may be anything. */
bool frame_read_header(const char in[FRAME_HEADER_SIZE], uint64_t salt, struct frame *frame);

/* Splits a whole frame off bytes that may be anything. */
bool frame_take(struct store_bytes *rest, uint64_t salt, struct frame *frame);

/* Makes a frame's salt 0. */
void frame_unsalt(char *bytes, size_t size, uint64_t salt);

#endif
