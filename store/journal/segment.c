#include "store/journal/segment.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define PREFIX "journal-"
#define NUMBER_DIGITS 16
#define UNFINISHED "new-segment"
#define MAGIC ((struct store_bytes){"broomdJ2", 8})

enum {
    SYNC_POINT_SIZE = 16,
    SYNC_POINT_OFFSET = SEGMENT_HEADER_SIZE - SYNC_POINT_SIZE,
};

void segment_path(char path[PATH_MAX], const char *directory, uint64_t first)
{
    snprintf(path, PATH_MAX, "%s/" PREFIX "%0*" PRIx64, directory, NUMBER_DIGITS, first);
}

int segment_write(int fd, struct store_bytes bytes, uint64_t offset)
{
    for (size_t done = 0; done < bytes.size;) {
        ssize_t count = pwrite(fd, bytes.data + done, bytes.size - done, (off_t)(offset + done));
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return count == 0 ? ENOSPC : errno;
    }
    return 0;
}

int segment_read(int fd, char *out, size_t *size, uint64_t offset)
{
    for (size_t done = 0; done < *size;) {
        ssize_t count = pread(fd, out + done, *size - done, (off_t)(offset + done));
        if (count > 0)
            done += (size_t)count;
        else if (count == 0)
            *size = done;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

static void encode_sync_point(const struct segment_header *header, char out[SYNC_POINT_SIZE])
{
    char *at = bytes_store(out, 8, header->synced);
    bytes_store(at, 8, XXH3_64bits(out, 8) ^ header->salt);
}

/* A bad checksum is no damage, as a daemon may be rewriting the sync point while it is read. */
static uint64_t decode_sync_point(const char in[SYNC_POINT_SIZE], uint64_t salt)
{
    return bytes_load(in + 8, 8) == (XXH3_64bits(in, 8) ^ salt) ? bytes_load(in, 8) : 0;
}

int segment_write_sync_point(int fd, const struct segment_header *header)
{
    char bytes[SYNC_POINT_SIZE];
    encode_sync_point(header, bytes);
    return segment_write(fd, (struct store_bytes){bytes, sizeof bytes}, SYNC_POINT_OFFSET);
}

int segment_create(const char *directory, const struct segment_header *header, int *fd)
{
    char unfinished[PATH_MAX], path[PATH_MAX], bytes[SEGMENT_HEADER_SIZE];
    char *at = bytes_store(bytes_copy(bytes, MAGIC), 8, header->journal);
    at = bytes_store(bytes_store(at, 8, header->first), 8, header->salt);
    bytes_store(at, 8, XXH3_64bits(bytes, (size_t)(at - bytes)));
    encode_sync_point(header, bytes + SYNC_POINT_OFFSET);
    snprintf(unfinished, sizeof unfinished, "%s/" UNFINISHED, directory);
    segment_path(path, directory, header->first);

    unlink(unfinished);
    *fd = open(unfinished, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (*fd < 0)
        return errno;
    int result = segment_write(*fd, (struct store_bytes){bytes, sizeof bytes}, 0);
    if (result == 0 &&
        (fdatasync(*fd) != 0 || rename(unfinished, path) != 0 || !directory_sync_name(path)))
        result = errno;
    if (result != 0) {
        close(*fd);
        unlink(unfinished);
    }
    return result;
}

int segment_read_header(int fd, struct segment_header *header)
{
    char bytes[SEGMENT_HEADER_SIZE];
    size_t size = sizeof bytes;
    int result = segment_read(fd, bytes, &size, 0);
    if (result != 0)
        return result;
    if (size < sizeof bytes || memcmp(bytes, MAGIC.data, MAGIC.size) != 0 ||
        bytes_load(bytes + SYNC_POINT_OFFSET - 8, 8) != XXH3_64bits(bytes, SYNC_POINT_OFFSET - 8))
        return EBADMSG;
    uint64_t salt = bytes_load(bytes + 24, 8);
    *header = (struct segment_header){bytes_load(bytes + 8, 8), bytes_load(bytes + 16, 8), salt,
                                      decode_sync_point(bytes + SYNC_POINT_OFFSET, salt)};
    return 0;
}

bool segments_reserve(struct segments *segments)
{
    if (segments->count < segments->capacity)
        return true;
    size_t capacity = 2 * segments->capacity + 16;
    struct segment *items = reallocarray(segments->items, capacity, sizeof *items);
    if (items)
        *segments = (struct segments){items, segments->count, capacity};
    return items != NULL;
}

static bool parse_name(const char *name, uint64_t *first)
{
    const char *digits = name + strlen(PREFIX);
    if (strncmp(name, PREFIX, strlen(PREFIX)) != 0 || strlen(digits) != NUMBER_DIGITS ||
        strspn(digits, "0123456789abcdef") != NUMBER_DIGITS)
        return false;
    *first = strtoull(digits, NULL, 16);
    return true;
}

static int by_first(const void *left, const void *right)
{
    const struct segment *a = left, *b = right;
    return (a->first > b->first) - (a->first < b->first);
}

int segments_list(struct segments *segments, const char *directory)
{
    segments->count = 0;
    DIR *listing = opendir(directory);
    if (!listing)
        return errno;
    const struct dirent *file;
    while ((errno = 0, file = readdir(listing)) && segments_reserve(segments)) {
        struct stat status = {0}; /* if it has just gone, opening it will say so */
        uint64_t first;
        if (!parse_name(file->d_name, &first))
            continue;
        fstatat(dirfd(listing), file->d_name, &status, 0);
        uint64_t size = (uint64_t)status.st_size;
        segments->items[segments->count++] =
            (struct segment){first, size, size, {status.st_dev, status.st_ino}};
    }
    int result = file ? ENOMEM : errno;
    closedir(listing);
    if (segments->count > 1)
        qsort(segments->items, segments->count, sizeof *segments->items, by_first);
    return result;
}

size_t segments_find(const struct segments *segments, uint64_t sequence)
{
    for (size_t i = segments->count; i-- > 0;)
        if (segments->items[i].first <= sequence)
            return i;
    return segments->count;
}

void segments_free(struct segments *segments)
{
    free(segments->items);
    *segments = (struct segments){0};
}

void segments_remove_all(const char *directory)
{
    struct segments segments = {0};
    segments_list(&segments, directory);
    for (size_t i = 0; i < segments.count; i++) {
        char path[PATH_MAX];
        segment_path(path, directory, segments.items[i].first);
        unlink(path);
    }
    segments_free(&segments);
}

int segments_set_aside(struct segments *segments, const char *directory)
{
    char path[PATH_MAX], unused[PATH_MAX + sizeof SEGMENT_UNUSED_SUFFIX];
    for (; segments->count > 0; segments->count--) {
        segment_path(path, directory, segments->items[segments->count - 1].first);
        snprintf(unused, sizeof unused, "%s" SEGMENT_UNUSED_SUFFIX, path);
        if (rename(path, unused) != 0)
            return errno;
    }
    return 0;
}
