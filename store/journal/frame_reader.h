/* Reads the frames of one segment, which may hold anything, and may be being written. */
#ifndef STORE_JOURNAL_FRAME_READER_H
#define STORE_JOURNAL_FRAME_READER_H

#include "store/journal/frame.h"
#include "store/journal/segment.h"

struct frame_reader {
    int fd; /* or -1 */
    struct segment_header header;
    uint64_t offset; /* of the next frame */
    uint64_t limit;  /* nothing is read beyond it. It starts as the file's size */
    int result;      /* an errno value, after a read has failed */

    char *window; /* the bytes of the file from `window_start` on */
    uint64_t window_start;
    size_t window_size, window_capacity;
};

/* Returns 0 or an errno value, which is EBADMSG for a bad header. Close it either way. */
int frame_reader_open(struct frame_reader *reader, const char *directory, uint64_t first);
void frame_reader_close(struct frame_reader *reader);

/* Returns false, and stays where it is, unless a sound frame comes next. The frame's bytes are the
 * caller's until the next call. */
bool frame_reader_next(struct frame_reader *reader, struct frame *frame);

/* Forgets what it has read ahead and frees that memory. */
void frame_reader_rest(struct frame_reader *reader);

/* The same, and takes the file's present size as its limit. */
void frame_reader_refresh(struct frame_reader *reader);

/* What lies beyond the last sound frame. */
enum ending {
    ENDING_CLEAN,
    ENDING_TORN,
    ENDING_DAMAGED, /* the header or a later frame says that the next commit was synced */
};

enum ending frame_reader_examine_ending(struct frame_reader *reader, uint64_t next);

#endif
