/* Sorts any number of entries in a fixed amount of RAM, through unnamed files that vanish with the
 * process. Keys come out in LMDB's order, each once, with the value that was added last. */
#ifndef STORE_BASE_SORTER_H
#define STORE_BASE_SORTER_H

#include "store/record.h"
#include "store/status.h"

struct sorter;

struct sorter_entry {
    struct store_bytes key, value;
};

/* `directory` holds the files, and must outlive the sorter. Returns NULL if memory ran out. */
struct sorter *sorter_create(const char *directory, size_t memory);

/* The same, but every entry comes out, and those of one key in the order in which they were added.
 */
struct sorter *sorter_create_stable(const char *directory, size_t memory);

/* Forgets every entry, so that adding can begin again. */
void sorter_reset(struct sorter *sorter);

/* Where files go that have no data directory to go in: TMPDIR, or else /tmp. */
const char *sorter_spare_directory(void);

/* NULL is allowed. */
void sorter_destroy(struct sorter *sorter);

/* Returns where to write the value before the next call, or NULL. A key has at most
 * STORE_NAME_MAX bytes. An entry larger than the sorter's memory takes what it needs. */
char *sorter_add(struct sorter *sorter, struct store_bytes key, size_t value_size,
                 struct store_error *error);

/* Ends the adding, and frees its memory unless it is a small sorter that has needed no file. */
bool sorter_finish(struct sorter *sorter, struct store_error *error);

/* After sorter_finish(). The entry lasts until the next call; its key's `data` is NULL at the end.
 */
bool sorter_next(struct sorter *sorter, struct sorter_entry *entry, struct store_error *error);

/* Whether the next entry has the key of `entry`, which is the last one. */
bool sorter_repeats(const struct sorter *sorter, struct sorter_entry entry);

#endif
