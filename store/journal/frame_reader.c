#include "store/journal/frame_reader.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#define WINDOW_SIZE ((size_t)1 << 20)

int frame_reader_open(struct frame_reader *reader, const char *directory, uint64_t first)
{
    char path[PATH_MAX];
    segment_path(path, directory, first);
    *reader = (struct frame_reader){.fd = open(path, O_RDONLY | O_CLOEXEC),
                                    .offset = SEGMENT_HEADER_SIZE};
    if (reader->fd < 0)
        return errno;
    int result = segment_read_header(reader->fd, &reader->header);
    frame_reader_refresh(reader); /* afterwards, so that the limit reaches the sync point */
    return result == 0 && reader->header.first != first ? EBADMSG : result;
}

void frame_reader_close(struct frame_reader *reader)
{
    frame_reader_rest(reader);
    if (reader->fd >= 0)
        close(reader->fd);
    reader->fd = -1;
}

void frame_reader_rest(struct frame_reader *reader)
{
    free(reader->window);
    reader->window = NULL;
    reader->window_size = reader->window_capacity = 0;
}

void frame_reader_refresh(struct frame_reader *reader)
{
    struct stat status;
    frame_reader_rest(reader);
    if (fstat(reader->fd, &status) == 0)
        reader->limit = (uint64_t)status.st_size;
    else
        reader->result = errno;
}

/* Gives all that the window has from `offset` on, which is `size` bytes or more if the file has
 * them. */
static struct store_bytes look_at(struct frame_reader *reader, uint64_t offset, size_t size)
{
    if (offset > reader->limit || size > reader->limit - offset || reader->result != 0)
        return (struct store_bytes){0};
    if (offset < reader->window_start ||
        offset + size > reader->window_start + reader->window_size) {
        size_t wanted = MIN(MAX(size, WINDOW_SIZE), reader->limit - offset);
        if (wanted > reader->window_capacity || reader->window_capacity > WINDOW_SIZE) {
            frame_reader_rest(reader);
            reader->window = malloc(MAX(wanted, WINDOW_SIZE));
            reader->window_capacity = reader->window ? MAX(wanted, WINDOW_SIZE) : 0;
        }
        reader->result =
            reader->window ? segment_read(reader->fd, reader->window, &wanted, offset) : ENOMEM;
        reader->window_start = offset;
        reader->window_size = reader->result == 0 ? wanted : 0;
        if (reader->window_size == 0)
            return (struct store_bytes){0};
    }
    size_t skipped = offset - reader->window_start;
    return (struct store_bytes){reader->window + skipped, reader->window_size - skipped};
}

bool frame_reader_next(struct frame_reader *reader, struct frame *frame)
{
    struct store_bytes bytes = look_at(reader, reader->offset, FRAME_HEADER_SIZE);
    if (bytes.size < FRAME_HEADER_SIZE ||
        !frame_read_header(bytes.data, reader->header.salt, frame))
        return false;
    bytes = look_at(reader, reader->offset, frame->size);
    if (!frame_take(&bytes, reader->header.salt, frame))
        return false;
    reader->offset += frame->size;
    return true;
}

/* Sectors that were not synced can land in any order, so a sound frame after a bad one proves
 * nothing by itself. */
enum ending frame_reader_examine_ending(struct frame_reader *reader, uint64_t next)
{
    if (reader->header.synced >= next)
        return ENDING_DAMAGED;
    struct store_bytes bytes = look_at(reader, reader->offset, 1);
    enum ending ending = bytes.size > 0 && bytes.data[0] != '\0' ? ENDING_TORN : ENDING_CLEAN;
    for (uint64_t offset = reader->offset;;) {
        bytes = look_at(reader, offset, FRAME_HEADER_SIZE);
        if (bytes.size < FRAME_HEADER_SIZE)
            return ending;
        size_t starts = bytes.size - FRAME_HEADER_SIZE + 1;
        const char *found = memchr(bytes.data, FRAME_MAGIC[0], starts);
        struct frame frame;
        if (found && frame_read_header(found, reader->header.salt, &frame)) {
            if (frame.synced >= next)
                return ENDING_DAMAGED;
            ending = ENDING_TORN;
        }
        offset += found ? (size_t)(found - bytes.data) + 1 : starts;
    }
}
