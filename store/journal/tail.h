/* The end of the journal: the one segment that frames are added to. The caller serializes these.
 * Each returns 0 or an errno value. */
#ifndef STORE_JOURNAL_TAIL_H
#define STORE_JOURNAL_TAIL_H

#include "store/journal/frame.h"
#include "store/journal/segment.h"
#include "store/memtable/memtables.h"

#define TAIL_STAGING_SIZE ((size_t)256 << 10)

struct tail {
    int fd; /* or -1 */
    struct segment_header header;
    struct file_identity identity;
    uint64_t end;  /* of its commits */
    uint64_t size; /* of the file, which is written with zeros ahead of them */
    char path[PATH_MAX];
};

int tail_create(struct tail *tail, const char *directory, uint64_t journal, uint64_t first);

/* Opens a segment that an earlier process wrote, so that it can be given its last mark. It renews
 * the segment's identity, as overlayfs copies a file that is opened for writing. */
int tail_reopen(struct tail *tail, const char *directory, struct segment *segment);
void tail_close(struct tail *tail);

/* Adds a frame whose body is the entries from `walk` on; its size is worked out here. A failure
 * leaves no sound frame. `staging` has TAIL_STAGING_SIZE bytes. */
int tail_append(struct tail *tail, struct frame frame, struct entry_walk walk, char *staging);

/* Writes a frame with no body after the commits. The next commit overwrites it. */
int tail_mark(struct tail *tail, enum frame_kind kind, uint64_t last, uint64_t synced);

#endif
