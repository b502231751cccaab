/* How one thread reads the paper's remote state. It copies a range of R out of a snapshot, releases
 * the snapshot, and applies the write buffer's inserts and deletes to the copy. */
#ifndef STORE_ENGINE_FILTER_REMOTE_H
#define STORE_ENGINE_FILTER_REMOTE_H

#include "store/base/rank_sort.h"
#include "store/memtable/memtables.h"

struct id_list {
    broom_id *ids;
    size_t count, capacity;
};

/* Starts as {.tables.database = ...}. */
struct remote {
    struct tables tables;
    uint64_t first, last; /* high words */
    uint64_t transaction; /* of the snapshot; 0 if the range has not been read */
    struct id_list stored, merged;

    /* The entries in a range. */
    const struct entry **entries;
    struct ranked *ranks; /* twice as many, for the sort */
    size_t entry_count, entry_capacity;
};

/* Reads [first, last] into `stored`. A damaged or missing block is STORE_ECORRUPT. */
enum store_status remote_fetch(struct remote *remote);

/* Starts to read the blocks of [first, last] from the disk. */
void remote_prefetch(struct remote *remote, uint64_t first, uint64_t last);

/* Lists the ids of [first, last], within what was fetched, as the entries before `place` leave
 * them. The list lasts until the next call. Returns false if memory ran out. */
bool remote_overlay(struct remote *remote, const struct memtables *memtables, uint64_t place,
                    uint64_t first, uint64_t last, struct id_list *members);

/* Frees what a large range took. */
void remote_rest(struct remote *remote);
void remote_close(struct remote *remote);

#endif
