/* The write buffer: the writes that LMDB may not hold yet, as a queue of memtables. The writer adds
 * at one end and the compactor retires from the other. A memtable is freed when its last reader
 * leaves. */
#ifndef STORE_MEMTABLE_WRITE_BUFFER_H
#define STORE_MEMTABLE_WRITE_BUFFER_H

#include "store/memtable/memtables.h"

struct write_buffer {
    _Atomic uint64_t size;  /* write_buffer_size; any thread may set it */
    _Atomic uint64_t epoch; /* that of `queue` */

    pthread_mutex_t lock;
    struct memtables queue; /* under the lock, as are the next three */
    struct commit commit;   /* the last */
    bool writing, seal_wanted;

    struct memtable *active; /* the writer's while `writing`, as is the next; may be NULL */
    uint64_t next_serial;
};

void write_buffer_init(struct write_buffer *buffer, uint64_t size);
void write_buffer_destroy(struct write_buffer *buffer);

/* Any thread. */

void write_buffer_hold_again(struct write_buffer *buffer, struct memtables *memtables);

/* Makes `memtables` the queue as it is now. */
static inline void write_buffer_hold(struct write_buffer *buffer, struct memtables *memtables)
{
    if (memtables->epoch != atomic_load_explicit(&buffer->epoch, memory_order_acquire))
        write_buffer_hold_again(buffer, memtables);
}

void write_buffer_let_go(struct write_buffer *buffer, struct memtables *memtables);

struct write_buffer_usage {
    size_t memtables;
    uint64_t memory, entries, disk_size;
    uint64_t oldest_serial, next_serial; /* equal if it is empty */
    int64_t oldest_opened_at;
};

struct write_buffer_usage write_buffer_usage(struct write_buffer *buffer);

/* One writer at a time. Between begin and end its `memtables` also gain those that it opens. */

/* Returns the place of the next entry. */
uint64_t write_buffer_begin(struct write_buffer *buffer, struct memtables *memtables);
uint64_t write_buffer_place(const struct write_buffer *buffer);

/* Finds the place for an effect. Errors: ENOMEM, ETOOBIG. */
enum store_status write_buffer_reserve(struct write_buffer *buffer, struct memtables *memtables,
                                       size_t size, uint64_t version, char **place);

/* Makes an entry of the effect that has been written there. */
static inline void write_buffer_link(struct write_buffer *buffer, broom_id id, uint64_t version)
{
    memtable_link(buffer->active, id, version);
}

/* Adds the effects of a commit, from bytes that may be anything. Errors, after which some may have
 * been added: ECORRUPT, ENOMEM, ETOOBIG. */
enum store_status write_buffer_add(struct write_buffer *buffer, struct memtables *memtables,
                                   const struct secret *secret, struct store_bytes effects,
                                   uint64_t version);

/* Rolls back every entry from `place` on. */
void write_buffer_undo(const struct memtables *memtables, uint64_t place);

/* `commit` is the last that stands. */
void write_buffer_end(struct write_buffer *buffer, const struct commit *commit);

/* For the compactor. */

/* Has the next entry begin a new memtable: at once, or when the writer ends. */
void write_buffer_seal(struct write_buffer *buffer);

/* Whether a memtable is sealed, and if so the last commit that it completes. */
bool write_buffer_is_sealed(struct write_buffer *buffer, const struct memtable *memtable,
                            struct commit *commit);

/* Drops the oldest memtables, which are sealed and which `transaction` holds. */
void write_buffer_retire(struct write_buffer *buffer, size_t count, uint64_t transaction);

/* Lays a buffer that has no writer, and is empty, over other data. */
void write_buffer_rebase(struct write_buffer *buffer, const struct checkpoint *checkpoint,
                         uint64_t transaction, uint64_t version);

#endif
