/* Bringing a table's pages into RAM before they are needed. They lie anywhere in the file and LMDB
 * reads one at a time, so only threads can overlap the waits. */
#ifndef STORE_LMDB_READ_AHEAD_H
#define STORE_LMDB_READ_AHEAD_H

#include "store/lmdb/tables.h"

#define READ_AHEAD_THREADS 16 /* each needs a reader's slot */

/* Part of one thread's work. Starts as {.database = ...}. */
struct read_ahead {
    const struct database *database;
    bool cold;         /* the last batch of this work had to wait for the disk */
    struct crew *crew; /* its threads, while it has needed any since its last rest */
};

/* Comes before each batch of the work. While that is cold, it calls `read` for every index below
 * `count`, on many threads, and waits for them. It only saves time, so it cannot fail. */
void read_ahead_run(struct read_ahead *ahead, unsigned set, size_t count,
                    void (*read)(void *context, struct tables *tables, size_t index),
                    void *context);

/* Reads whatever RAM lacks of the whole file, in its order, if there is plenty of RAM free for it.
 */
void read_ahead_file(struct read_ahead *ahead);

/* Ends its threads. Call it when the work pauses, and at the end. */
void read_ahead_rest(struct read_ahead *ahead);

#endif
