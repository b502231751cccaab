#include "store/journal/page_cache.h"

#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

#include "store/journal/frame_reader.h"

#define PIECE_SIZE (64 << 10)

/* Finds the first commit that nothing vouches for as synced. Returns 0 if there is none. */
static uint64_t find_unsynced(struct frame_reader *reader)
{
    struct frame frame;
    uint64_t synced = reader->header.synced;
    while (frame_reader_next(reader, &frame))
        synced = MAX(synced, frame.synced);
    for (reader->offset = SEGMENT_HEADER_SIZE; frame_reader_next(reader, &frame);)
        if (frame.kind == FRAME_COMMIT && frame.commit.sequence > synced)
            return reader->offset - frame.size;
    return 0;
}

/* Dropping the pages is enough to be safe. But ext4 may then refuse to read a range that it had
 * failed to write, until it is mounted again. */
static void write_again(const char *path, uint64_t offset)
{
    char piece[PIECE_SIZE];
    int fd = open(path, O_RDWR | O_CLOEXEC);
    if (fd < 0)
        return;
    for (size_t size = sizeof piece; size == sizeof piece; offset += size)
        if (segment_read(fd, piece, &size, offset) != 0 ||
            segment_write(fd, (struct store_bytes){piece, size}, offset) != 0)
            break;
    close(fd);
}

/* Each segment but the newest was synced before the next was made. */
void page_cache_reconcile(const char *directory)
{
    struct segments segments = {0};
    if (segments_list(&segments, directory) == 0 && segments.count > 0) {
        uint64_t first = segments.items[segments.count - 1].first;
        struct frame_reader reader;
        uint64_t unsynced =
            frame_reader_open(&reader, directory, first) == 0 ? find_unsynced(&reader) : 0;
        frame_reader_close(&reader);

        char path[PATH_MAX];
        segment_path(path, directory, first);
        if (unsynced > 0)
            write_again(path, unsynced);
        file_drop_cache(path, 0);
    }
    segments_free(&segments);
}
