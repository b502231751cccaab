/* The journal's files. A segment is a header and then frames, and is named after its first commit.
 * Functions that return a result give 0 or an errno value. */
#ifndef STORE_JOURNAL_SEGMENT_H
#define STORE_JOURNAL_SEGMENT_H

#include "store/base/bytes.h"
#include "store/lmdb/directory.h"

#define SEGMENT_HEADER_SIZE 56

struct segment_header {
    uint64_t journal; /* the id that data.mdb knows it by */
    uint64_t first;
    uint64_t salt;
    uint64_t synced; /* its sync point: a commit that was known to be on disk, or 0 */
};

void segment_path(char path[PATH_MAX], const char *directory, uint64_t first);

/* Makes a segment that has no frame, durably and all at once, in place of any with its name. */
int segment_create(const char *directory, const struct segment_header *header, int *fd);

/* The result is EBADMSG if the file has no sound header. */
int segment_read_header(int fd, struct segment_header *header);

/* Rewrites the header's sync point. It need not be synced: an older one is true too. */
int segment_write_sync_point(int fd, const struct segment_header *header);

/* These go on after a short count. Reading stops early only at the end of the file. */
int segment_write(int fd, struct store_bytes bytes, uint64_t offset);
int segment_read(int fd, char *out, size_t *size, uint64_t offset);

struct segment {
    uint64_t first;
    uint64_t size; /* of the file */
    uint64_t end;  /* no frame that is synced lies beyond it */
    struct file_identity identity;
};

/* Oldest first. Starts as all zeros. */
struct segments {
    struct segment *items;
    size_t count, capacity;
};

/* Replaces the list with what the directory holds. */
int segments_list(struct segments *segments, const char *directory);

/* Makes room for one more. */
bool segments_reserve(struct segments *segments);

/* The number of the one that would hold a commit, or `count` if they all begin later. */
size_t segments_find(const struct segments *segments, uint64_t sequence);

void segments_free(struct segments *segments);

/* For a directory whose data.mdb needs none of them. */
void segments_remove_all(const char *directory);

/* Gives the listed ones names that are no segment's, and empties the list. */
#define SEGMENT_UNUSED_SUFFIX ".unused"
int segments_set_aside(struct segments *segments, const char *directory);

#endif
