/* The read pool: threads that wait for the disk in place of the network threads. A network thread
 * reads a record itself only while recent reads have been fast. So it can still meet a cold page,
 * after which reads come here.
 *
 * A task that runs long needs a slot. There are fewer slots than threads, so short reads always
 * have some threads to themselves. */
#ifndef SERVER_SESSION_READ_POOL_H
#define SERVER_SESSION_READ_POOL_H

#include <sys/queue.h>

#include "store/store.h"

struct read_pool;

/* `run` is called once, on a pool thread, with that thread's transaction, which it must leave at
 * rest. */
struct read_task {
    void (*run)(struct read_task *task, struct store_txn *txn);

    /* The pool's. */
    TAILQ_ENTRY(read_task) link;
    bool awaits_slot;
};

/* How many threads a pool has that is asked for `count`: one alone could keep none back. */
static inline unsigned read_pool_size(unsigned count)
{
    return count > 1 ? count : 2;
}

/* Returns NULL if memory or threads ran out. */
struct read_pool *read_pool_start(struct store *store, unsigned count);

/* Finishes the tasks already submitted. */
void read_pool_stop(struct read_pool *pool);

/* Any thread. */
void read_pool_submit(struct read_pool *pool, struct read_task *task);

/* Any thread. The task runs when there is a slot for it. */
void read_pool_submit_long(struct read_pool *pool, struct read_task *task);

/* Any thread. If the task is waiting for a slot, it runs without one. */
void read_pool_expedite(struct read_pool *pool, struct read_task *task);

/* From a task: whether it has a slot, which it takes if one is free. It keeps it until it ends. */
bool read_pool_take_slot(struct read_pool *pool);

/* From a task with a slot: whether another is waiting for it. If so, this one must end. */
bool read_pool_offer_slot(struct read_pool *pool);

/* From a task: makes the set's probes, with every idle thread taking a share, so that the disk has
 * many reads in flight. Returns when all are done, or `txn` is interrupted. The set may be NULL. */
void read_pool_probe(struct read_pool *pool, struct store_txn *txn, struct store_prefetch *set);

#endif
