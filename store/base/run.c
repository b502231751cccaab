/* A run is a series of chunks:
 *
 *     8 bytes   checksum of the cells
 *     4 bytes   their size
 *     ...       cells
 *
 * A cell is three varints (the bytes that its name shares with the one before, the size of the rest
 * of the name, and the value's size), the rest of the name, and the value. A long value ends its
 * chunk, and follows as a chunk of its own. */
#include "store/base/run.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

enum {
    HEAD_SIZE = 8 + 4,
    CHUNK_SIZE = 64 << 10, /* with its head */
    LONG_VALUE = 16 << 10,
    CELL_HEAD_MAX = 2 + 2 + 5,
    HOLE_SIZE = 16 << 20,
};

static bool fail(struct run *run, int error)
{
    if (*run->error == 0)
        *run->error = error;
    return false;
}

/* O_TMPFILE would do, but not every file system has it. */
static int open_unnamed(const char *directory)
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/sort-XXXXXX", directory) >= (int)sizeof path) {
        errno = ENAMETOOLONG;
        return -1;
    }
    int fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0)
        unlink(path);
    return fd;
}

struct run *run_create(const char *directory, const struct run *before, int *error)
{
    struct run *run = malloc(sizeof *run);
    int fd = !run ? -1 : before ? before->fd : open_unnamed(directory);
    if (fd < 0) {
        *error = errno;
        free(run);
        return NULL;
    }
    *run = (struct run){.error = error, .fd = fd};
    run->start = run->end = run->offset = run->freed = before ? before->end : 0;
    return run;
}

void run_destroy(struct run *run)
{
    if (run->start == 0)
        close(run->fd);
    else
        (void)!ftruncate(run->fd, run->start);
    free(run->chunk);
    free(run);
}

static bool has_chunk(struct run *run)
{
    return run->chunk || (run->chunk = malloc(CHUNK_SIZE)) || fail(run, ENOMEM);
}

static void make_head(char head[HEAD_SIZE], struct store_bytes body)
{
    bytes_store(bytes_store(head, 8, XXH3_64bits(body.data, body.size)), 4, body.size);
}

/* Writing. */

static void append(struct run *run, const char *data, size_t size)
{
    for (size_t done = 0; done < size && *run->error == 0;) {
        ssize_t written = pwrite(run->fd, data + done, size - done, run->end + (off_t)done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno != EINTR)
            fail(run, errno);
    }
    run->end += (off_t)size;
}

static void write_chunk(struct run *run)
{
    if (run->size == 0)
        return;
    make_head(run->chunk, (struct store_bytes){run->chunk + HEAD_SIZE, run->size});
    append(run, run->chunk, HEAD_SIZE + run->size);
    run->size = 0;
}

static char *store_varint(char *out, size_t number)
{
    for (; number >= 128; number >>= 7)
        *out++ = (char)(number | 128);
    *out++ = (char)number;
    return out;
}

void run_write(struct run *run, struct store_bytes name, struct store_bytes value)
{
    bool is_long = value.size >= LONG_VALUE;
    if (!has_chunk(run))
        return;
    if (HEAD_SIZE + run->size + CELL_HEAD_MAX + name.size + (is_long ? 0 : value.size) > CHUNK_SIZE)
        write_chunk(run);

    size_t shared = bytes_shared(name_bytes(&run->name), name);
    struct store_bytes rest = {name.data + shared, name.size - shared};
    char *cells = run->chunk + HEAD_SIZE, *out = cells + run->size;
    out = store_varint(store_varint(store_varint(out, shared), rest.size), value.size);
    out = bytes_copy(out, rest);
    run->size = (size_t)((is_long ? out : bytes_copy(out, value)) - cells);
    name_set(&run->name, name);
    if (is_long) {
        write_chunk(run);
        make_head(run->chunk, value);
        append(run, run->chunk, HEAD_SIZE);
        append(run, value.data, value.size);
    }
}

void run_flush(struct run *run)
{
    write_chunk(run);
    free(run->chunk);
    run->chunk = NULL;
}

/* Reading. */

static bool read_at(struct run *run, off_t offset, char *out, size_t size)
{
    for (size_t done = 0; done < size && *run->error == 0;) {
        ssize_t got = pread(run->fd, out + done, size - done, offset + (off_t)done);
        if (got > 0)
            done += (size_t)got;
        else if (got == 0 || errno != EINTR)
            fail(run, got == 0 ? EIO : errno);
    }
    return *run->error == 0;
}

/* Returns the size of the chunk's body, or 0 after an error. */
static size_t read_chunk(struct run *run, off_t offset, char *out, size_t capacity)
{
    char head[HEAD_SIZE] = {0};
    if (!read_at(run, offset, head, sizeof head))
        return 0;
    size_t size = bytes_load(head + 8, 4);
    if (size > 0 && size <= capacity && read_at(run, offset + HEAD_SIZE, out, size) &&
        XXH3_64bits(out, size) == bytes_load(head, 8))
        return size;
    fail(run, EIO);
    return 0;
}

/* A file system without holes keeps the space until the run is destroyed. */
static void free_what_was_read(struct run *run)
{
    off_t end = run->offset - (run->offset - run->start) % HOLE_SIZE;
    if (end <= run->freed)
        return;
    (void)!fallocate(run->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, run->freed,
                     end - run->freed);
    run->freed = end;
}

static bool enter_next_chunk(struct run *run)
{
    if (run->offset == run->end || !has_chunk(run))
        return false;
    free_what_was_read(run);
    run->at = 0;
    run->size = read_chunk(run, run->offset, run->chunk, CHUNK_SIZE);
    run->offset += (off_t)(HEAD_SIZE + run->size);
    return run->size > 0;
}

static size_t read_varint(const char **in)
{
    size_t number = 0, byte = 128;
    for (unsigned shift = 0; byte >= 128; shift += 7) {
        byte = (unsigned char)*(*in)++;
        number |= (byte & 127) << shift;
    }
    return number;
}

/* The cells are our own, and their checksum has held, so their sizes need no test. */
static void next(struct cursor *cursor)
{
    struct run *run = (struct run *)cursor;
    cursor->valid = run->at < run->size || enter_next_chunk(run);
    if (!cursor->valid)
        return;
    const char *in = run->chunk + run->at;
    size_t shared = read_varint(&in), rest = read_varint(&in), size = read_varint(&in);
    memcpy(run->name.data + shared, in, rest);
    run->name.size = shared + rest;
    cursor->cell = (struct cell){name_bytes(&run->name), {in + rest, size}, CELL_VALUE, 0};
    run->at = (size_t)(in - run->chunk) + rest;
    if (size < LONG_VALUE) {
        run->at += size;
        return;
    }
    cursor->cell.kind = CELL_LONG;
    run->long_value = run->offset;
    run->offset += (off_t)(HEAD_SIZE + size);
}

void run_rewind(struct run *run)
{
    run->cursor.next = next;
    next(&run->cursor);
}

void run_read_value(struct run *run, char *out)
{
    if (run->cursor.cell.kind == CELL_LONG)
        read_chunk(run, run->long_value, out, run->cursor.cell.value.size);
    else
        bytes_copy(out, run->cursor.cell.value);
}
