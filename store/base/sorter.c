/* Entries collect in a buffer, which is sorted and written as a run whenever it is full. FAN_IN
 * runs of one level are merged into one of the next, like carries in a counter. The runs of a level
 * share a file, so a sorter needs few descriptors. Input that comes in order makes one run.
 */
#include "store/base/sorter.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "store/base/run.h"
#include "store/base/sort_buffer.h"

enum {
    FAN_IN = MERGE_SOURCES_MAX,
    RUNS_MAX = FAN_IN * 11,     /* enough for 2^64 buffers */
    RESIDENT_MEMORY = 24 << 20, /* a sorter no larger needs no file for what fits in it */
};

struct sorter {
    const char *directory;
    size_t memory;
    bool stable;
    int error; /* the first errno */

    struct sort_buffer buffer;
    struct run *runs[RUNS_MAX]; /* oldest first */
    size_t run_count;
    struct name shared; /* what every key in the runs begins with */
    struct merge_cursor merge;

    /* The buffer's cursor or the merge. It is one entry ahead, so runs' entries are copied. */
    struct cursor *source;
    char *copy;
    size_t copy_capacity;
};

struct sorter *sorter_create(const char *directory, size_t memory)
{
    struct sorter *sorter = calloc(1, sizeof *sorter);
    if (sorter) {
        sorter->directory = directory;
        sorter->memory = memory;
    }
    return sorter;
}

struct sorter *sorter_create_stable(const char *directory, size_t memory)
{
    struct sorter *sorter = sorter_create(directory, memory);
    if (sorter)
        sorter->stable = true;
    return sorter;
}

const char *sorter_spare_directory(void)
{
    const char *directory = getenv("TMPDIR");
    return directory && *directory ? directory : P_tmpdir;
}

static void drop_runs(struct sorter *sorter, size_t first)
{
    while (sorter->run_count > first)
        run_destroy(sorter->runs[--sorter->run_count]);
}

void sorter_reset(struct sorter *sorter)
{
    drop_runs(sorter, 0);
    sort_buffer_clear(&sorter->buffer);
}

void sorter_destroy(struct sorter *sorter)
{
    if (!sorter)
        return;
    drop_runs(sorter, 0);
    sort_buffer_free(&sorter->buffer);
    free(sorter->copy);
    free(sorter);
}

static bool succeeded(const struct sorter *sorter, struct store_error *error)
{
    return sorter->error == 0 ||
           store_fail(error, "cannot sort in %s: %s", sorter->directory, strerror(sorter->error));
}

static bool copy_entry(struct sorter *sorter, struct sorter_entry *entry)
{
    size_t size = STORE_NAME_MAX + entry->value.size;
    if (size > sorter->copy_capacity) {
        free(sorter->copy);
        sorter->copy = malloc(size);
        sorter->copy_capacity = sorter->copy ? size : 0;
    }
    if (!sorter->copy) {
        sorter->error = ENOMEM;
        return false;
    }
    char *value = bytes_copy(sorter->copy, entry->key);
    run_read_value((struct run *)sorter->merge.sources[sorter->merge.winner], value);
    entry->key.data = sorter->copy;
    entry->value.data = value;
    return true;
}

bool sorter_repeats(const struct sorter *sorter, struct sorter_entry entry)
{
    struct store_bytes next = sorter->source->cell.name;
    return sorter->source->valid && next.size == entry.key.size &&
           bytes_shared(next, entry.key) == next.size;
}

/* Returns false at the end, or after an error. */
static bool take(struct sorter *sorter, struct sorter_entry *entry)
{
    struct cursor *source = sorter->source;
    do {
        *entry = (struct sorter_entry){source->cell.name, source->cell.value};
        if (!source->valid || (source != &sorter->buffer.cursor && !copy_entry(sorter, entry)))
            return false;
        cursor_next(source);
    } while (!sorter->stable && sorter_repeats(sorter, *entry));
    return sorter->error == 0;
}

static void read_buffer(struct sorter *sorter)
{
    sort_buffer_sort(&sorter->buffer);
    sorter->source = &sorter->buffer.cursor;
}

static void read_runs(struct sorter *sorter, size_t first)
{
    merge_cursor_init(&sorter->merge);
    sorter->merge.keeps_ties = true;
    sorter->merge.shared = sorter->shared.size;
    for (size_t i = first; i < sorter->run_count; i++) {
        run_rewind(sorter->runs[i]);
        merge_cursor_add(&sorter->merge, &sorter->runs[i]->cursor);
    }
    merge_cursor_start(&sorter->merge);
    sorter->source = &sorter->merge.cursor;
}

static void write_run(struct sorter *sorter, struct run *run)
{
    for (struct sorter_entry entry; take(sorter, &entry);)
        run_write(run, entry.key, entry.value);
    run_flush(run);
}

/* For place `index` among the runs. */
static struct run *create_run(struct sorter *sorter, size_t index, unsigned level)
{
    const struct run *before = index > 0 ? sorter->runs[index - 1] : NULL;
    struct run *run = run_create(sorter->directory,
                                 before && before->level == level ? before : NULL, &sorter->error);
    if (run)
        run->level = level;
    return run;
}

static void merge_newest_runs(struct sorter *sorter, size_t count)
{
    size_t first = sorter->run_count - count;
    struct run *merged = create_run(sorter, first, sorter->runs[first]->level + 1);
    if (!merged)
        return;
    read_runs(sorter, first);
    write_run(sorter, merged);
    drop_runs(sorter, first);
    sorter->runs[sorter->run_count++] = merged;
}

static bool carry_is_due(const struct sorter *sorter)
{
    size_t count = sorter->run_count;
    return count >= FAN_IN && sorter->runs[count - FAN_IN]->level == sorter->runs[count - 1]->level;
}

/* The newest run if `key` can follow its last, and otherwise a new one. */
static struct run *run_for(struct sorter *sorter, struct store_bytes key)
{
    struct run *run = sorter->run_count > 0 ? sorter->runs[sorter->run_count - 1] : NULL;
    if (!run)
        name_set(&sorter->shared, key);
    else if (bytes_compare(name_bytes(&run->name), key) <= 0)
        return run;
    if ((run = create_run(sorter, sorter->run_count, 0)))
        sorter->runs[sorter->run_count++] = run;
    return run;
}

/* Empties the buffer into a run. */
static void spill(struct sorter *sorter)
{
    if (sorter->buffer.count == 0 || sorter->error != 0)
        return;
    read_buffer(sorter);
    struct store_bytes first = sorter->source->cell.name;
    struct run *run = run_for(sorter, first);
    if (!run)
        return;
    write_run(sorter, run);
    sorter->shared.size = MIN(bytes_shared(name_bytes(&sorter->shared), first),
                              bytes_shared(first, name_bytes(&run->name)));
    sort_buffer_clear(&sorter->buffer);
    while (sorter->error == 0 && carry_is_due(sorter))
        merge_newest_runs(sorter, FAN_IN);
}

char *sorter_add(struct sorter *sorter, struct store_bytes key, size_t value_size,
                 struct store_error *error)
{
    char *place = sort_buffer_add(&sorter->buffer, key, value_size);
    if (place)
        return place;
    spill(sorter);
    if (sorter->error == 0 &&
        !sort_buffer_reserve(&sorter->buffer, sorter->memory, key.size + value_size))
        sorter->error = ENOMEM;
    return succeeded(sorter, error) ? sort_buffer_add(&sorter->buffer, key, value_size) : NULL;
}

bool sorter_finish(struct sorter *sorter, struct store_error *error)
{
    if (sorter->run_count == 0 && sorter->memory <= RESIDENT_MEMORY) {
        read_buffer(sorter);
        return succeeded(sorter, error);
    }
    spill(sorter);
    sort_buffer_free(&sorter->buffer);
    while (sorter->error == 0 && sorter->run_count > FAN_IN)
        merge_newest_runs(sorter, MIN(sorter->run_count - FAN_IN + 1, (size_t)FAN_IN));
    if (sorter->error == 0)
        read_runs(sorter, 0);
    return succeeded(sorter, error);
}

bool sorter_next(struct sorter *sorter, struct sorter_entry *entry, struct store_error *error)
{
    if (take(sorter, entry))
        return true;
    entry->key.data = NULL;
    drop_runs(sorter, 0);
    return succeeded(sorter, error);
}
