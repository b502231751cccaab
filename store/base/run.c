#include "store/base/run.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "store/base/bytes.h"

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

bool run_create(struct run *run, const char *directory)
{
    int fd = open_unnamed(directory);
    if (fd < 0)
        return false;
    *run = (struct run){.file = fdopen(fd, "w+")};
    if (!run->file)
        close(fd);
    return run->file != NULL;
}

void run_destroy(struct run *run)
{
    fclose(run->file);
}

bool run_write(struct run *run, struct sorter_entry entry)
{
    struct run_header header = {(uint32_t)entry.key.size, (uint32_t)entry.value.size};
    fwrite_unlocked(&header, sizeof header, 1, run->file);
    fwrite_unlocked(entry.key.data, 1, entry.key.size, run->file);
    fwrite_unlocked(entry.value.data, 1, entry.value.size, run->file);
    return !ferror_unlocked(run->file);
}

static bool read_exactly(struct run *run, void *data, size_t size)
{
    if ((fread_unlocked)(data, 1, size, run->file) == size) /* the macro draws a warning */
        return true;
    if (!ferror_unlocked(run->file))
        errno = EIO;
    return false;
}

static bool read_key(struct run *run)
{
    if (!read_exactly(run, &run->header, sizeof run->header)) {
        run->ended = true;
        return !ferror_unlocked(run->file);
    }
    if (run->header.key_size > sizeof run->key) {
        errno = EIO;
        return false;
    }
    return read_exactly(run, run->key, run->header.key_size);
}

bool run_rewind(struct run *run)
{
    return fflush(run->file) == 0 && fseek(run->file, 0, SEEK_SET) == 0 && read_key(run);
}

static struct store_bytes key_of(const struct run *run)
{
    return (struct store_bytes){run->key, run->header.key_size};
}

static bool take_entry(struct run *run, struct run_space *space, struct sorter_entry *entry)
{
    size_t size = (size_t)STORE_NAME_MAX + run->header.value_size;
    if (size > space->capacity) {
        free(space->data);
        space->data = malloc(size);
        space->capacity = space->data ? size : 0;
        if (!space->data)
            return false;
    }
    char *value = mempcpy(space->data, run->key, run->header.key_size);
    entry->key = (struct store_bytes){space->data, run->header.key_size};
    entry->value = (struct store_bytes){value, run->header.value_size};
    return read_exactly(run, value, entry->value.size) && read_key(run);
}

/* There are few runs, so a scan does as well as a heap. */
bool run_merge_next(struct run *runs, size_t count, bool stable, struct run_space *space,
                    struct sorter_entry *entry)
{
    struct run *least = NULL;
    for (struct run *run = runs; run < runs + count; run++) {
        if (run->ended)
            continue;
        int order = least ? bytes_compare(key_of(run), key_of(least)) : -1;
        if (order == 0 && stable)
            continue;
        if (order == 0 && !take_entry(least, space, entry)) /* overwritten, so dropped */
            return false;
        if (order <= 0)
            least = run;
    }
    entry->key.data = NULL;
    return !least || take_entry(least, space, entry);
}
