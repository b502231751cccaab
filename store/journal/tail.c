#include "store/journal/tail.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    ZEROS_MIN = 16 << 10,
    FRAMES_IN_ZEROS_MIN = 8,
};

int tail_create(struct tail *tail, const char *directory, uint64_t journal, uint64_t first)
{
    *tail = (struct tail){
        .header = {.journal = journal, .first = first, .salt = lineage_new_id()},
        .end = SEGMENT_HEADER_SIZE,
        .size = SEGMENT_HEADER_SIZE,
    };
    segment_path(tail->path, directory, first);
    int result = segment_create(directory, &tail->header, &tail->fd);
    if (result == 0)
        tail->identity = file_identity_of(tail->fd);
    else
        tail->fd = -1;
    return result;
}

int tail_reopen(struct tail *tail, const char *directory, struct segment *segment)
{
    *tail = (struct tail){.end = segment->end, .size = segment->size};
    segment_path(tail->path, directory, segment->first);
    tail->fd = open(tail->path, O_RDWR | O_CLOEXEC);
    if (tail->fd < 0)
        return errno;
    tail->identity = segment->identity = file_identity_of(tail->fd);
    int result = segment_read_header(tail->fd, &tail->header);
    if (result != 0)
        tail_close(tail);
    return result;
}

void tail_close(struct tail *tail)
{
    if (tail->fd >= 0)
        close(tail->fd);
    tail->fd = -1;
}

/* Gathers a frame's parts into few writes, and sums them on the way. */
struct spool {
    XXH3_state_t sum;
    int fd, result;
    uint64_t offset;
    char *staging;
    size_t staged, summed;
};

static void sum_staged(struct spool *spool)
{
    XXH3_64bits_update(&spool->sum, spool->staging + spool->summed, spool->staged - spool->summed);
    spool->summed = spool->staged;
}

static void flush(struct spool *spool)
{
    sum_staged(spool);
    if (spool->result == 0)
        spool->result = segment_write(
            spool->fd, (struct store_bytes){spool->staging, spool->staged}, spool->offset);
    spool->offset += spool->staged;
    spool->staged = spool->summed = 0;
}

static void add(struct spool *spool, struct store_bytes bytes)
{
    for (size_t done = 0, size; done < bytes.size; done += size) {
        if (spool->staged == TAIL_STAGING_SIZE)
            flush(spool);
        size = MIN(bytes.size - done, TAIL_STAGING_SIZE - spool->staged);
        memcpy(spool->staging + spool->staged, bytes.data + done, size);
        spool->staged += size;
    }
}

/* A sync that finds new blocks or a new size must write the file system's own journal too, which
 * takes as long again. So zeros are written ahead of small frames, and most syncs only overwrite. A
 * failure here loses nothing. */
static void write_zeros(struct tail *tail, uint64_t frame_size, char *staging)
{
    size_t size = MIN(MAX(tail->end, (size_t)ZEROS_MIN), TAIL_STAGING_SIZE);
    tail->size = tail->end;
    if (frame_size * FRAMES_IN_ZEROS_MIN > size)
        return;
    memset(staging, 0, size);
    if (segment_write(tail->fd, (struct store_bytes){staging, size}, tail->end) == 0)
        tail->size += size;
}

int tail_append(struct tail *tail, struct frame frame, struct entry_walk walk, char *staging)
{
    frame.size = FRAME_OVERHEAD;
    for (struct entry_walk sizing = walk; entry_walk_next(&sizing, VERSION_ROLLED_BACK);)
        frame.size += effect_size(&sizing.effect);

    struct spool spool = {.fd = tail->fd,
                          .offset = tail->end,
                          .staging = staging,
                          .staged = FRAME_HEADER_SIZE,
                          .summed = FRAME_SUMMED_FROM};
    XXH3_64bits_reset(&spool.sum);
    frame_write_header(staging, &frame, tail->header.salt);
    while (spool.result == 0 && entry_walk_next(&walk, VERSION_ROLLED_BACK))
        add(&spool, (struct store_bytes){walk.entry->effect, effect_size(&walk.effect)});
    sum_staged(&spool);
    char trailer[FRAME_TRAILER_SIZE];
    bytes_store(trailer, sizeof trailer, XXH3_64bits_digest(&spool.sum) ^ tail->header.salt);
    add(&spool, (struct store_bytes){trailer, sizeof trailer});
    flush(&spool);

    if (spool.result != 0) { /* the trailer is missing, so this only gives the room back */
        if (ftruncate(tail->fd, (off_t)tail->end) == 0)
            tail->size = tail->end;
        return spool.result;
    }
    tail->end += frame.size;
    if (tail->end + FRAME_OVERHEAD > tail->size)
        write_zeros(tail, frame.size, staging);
    return 0;
}

int tail_mark(struct tail *tail, enum frame_kind kind, uint64_t last, uint64_t synced)
{
    char bytes[FRAME_OVERHEAD];
    struct frame frame = {
        .kind = kind, .size = sizeof bytes, .commit.sequence = last, .synced = synced};
    frame_wrap(bytes, &frame, tail->header.salt);
    int result = segment_write(tail->fd, (struct store_bytes){bytes, sizeof bytes}, tail->end);
    if (result == 0)
        tail->size = MAX(tail->size, tail->end + sizeof bytes);
    return result;
}
