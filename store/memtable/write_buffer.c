#include "store/memtable/write_buffer.h"

#include <sys/param.h>

enum {
    SHARES = 8, /* memtables in a full buffer */
    CAPACITY_MIN = 64 << 10,
};

void write_buffer_init(struct write_buffer *buffer, uint64_t size)
{
    *buffer = (struct write_buffer){.size = size, .epoch = 1, .queue.epoch = 1};
    pthread_mutex_init(&buffer->lock, NULL);
}

void write_buffer_destroy(struct write_buffer *buffer)
{
    write_buffer_let_go(buffer, &buffer->queue);
    pthread_mutex_destroy(&buffer->lock);
}

static void advance_epoch(struct write_buffer *buffer)
{
    atomic_store_explicit(&buffer->epoch, ++buffer->queue.epoch, memory_order_release);
}

/* Called with the lock held, which it releases before the slow part. */
static void release_and_unlock(struct write_buffer *buffer, struct memtable *const *items,
                               size_t count)
{
    struct memtable *unused[MEMTABLES_MAX];
    size_t unused_count = 0;
    for (size_t i = 0; i < count; i++)
        if (--items[i]->references == 0)
            unused[unused_count++] = items[i];
    pthread_mutex_unlock(&buffer->lock);
    while (unused_count > 0)
        memtable_destroy(unused[--unused_count]);
}

/* An empty queue is worth keeping: it holds nothing, and saves the next hold the lock. */
void write_buffer_let_go(struct write_buffer *buffer, struct memtables *memtables)
{
    if (memtables->count == 0)
        return;
    pthread_mutex_lock(&buffer->lock);
    release_and_unlock(buffer, memtables->items, memtables->count);
    memtables->count = 0;
    memtables->epoch = 0;
}

static void copy_queue(const struct write_buffer *buffer, struct memtables *memtables)
{
    memcpy(memtables, &buffer->queue, offsetof(struct memtables, items));
    for (size_t i = 0; i < memtables->count; i++) {
        memtables->items[i] = buffer->queue.items[i];
        memtables->items[i]->references++;
    }
}

void write_buffer_hold_again(struct write_buffer *buffer, struct memtables *memtables)
{
    write_buffer_let_go(buffer, memtables);
    pthread_mutex_lock(&buffer->lock);
    copy_queue(buffer, memtables);
    pthread_mutex_unlock(&buffer->lock);
}

struct write_buffer_usage write_buffer_usage(struct write_buffer *buffer)
{
    const struct memtables *queue = &buffer->queue;
    pthread_mutex_lock(&buffer->lock);
    struct write_buffer_usage usage = {
        .memtables = queue->count,
        .oldest_serial = buffer->next_serial - queue->count,
        .next_serial = buffer->next_serial,
        .oldest_opened_at = queue->count > 0 ? queue->items[0]->opened_at : 0,
    };
    for (size_t i = 0; i < queue->count; i++) {
        usage.memory += memtable_memory(queue->items[i]);
        usage.entries += atomic_load(&queue->items[i]->entries);
        usage.disk_size += atomic_load(&queue->items[i]->disk_size);
    }
    pthread_mutex_unlock(&buffer->lock);
    return usage;
}

uint64_t write_buffer_begin(struct write_buffer *buffer, struct memtables *memtables)
{
    write_buffer_let_go(buffer, memtables);
    pthread_mutex_lock(&buffer->lock);
    buffer->writing = true;
    copy_queue(buffer, memtables);
    pthread_mutex_unlock(&buffer->lock);
    return write_buffer_place(buffer);
}

uint64_t write_buffer_place(const struct write_buffer *buffer)
{
    return buffer->active ? place_of(buffer->active->serial, memtable_end(buffer->active))
                          : place_of(buffer->next_serial, MEMTABLE_START);
}

static void seal_active(struct write_buffer *buffer)
{
    if (buffer->active)
        buffer->active->sealed = true;
    buffer->active = NULL;
    buffer->seal_wanted = false;
}

/* One command or a replay can overfill the buffer. Memtables then grow, so that they stay few. */
static size_t choose_capacity(const struct write_buffer *buffer, const struct memtables *memtables,
                              size_t effect_size)
{
    size_t size = atomic_load(&buffer->size), held = 0;
    for (size_t i = 0; i < memtables->count; i++)
        held += memtable_end(memtables->items[i]);
    size_t share = MAX(held > size ? held / 2 : size / SHARES, (size_t)CAPACITY_MIN);
    return MAX(MIN(share, MEMTABLE_CAPACITY_MAX), MEMTABLE_START + entry_size(effect_size));
}

enum store_status write_buffer_reserve(struct write_buffer *buffer, struct memtables *memtables,
                                       size_t size, uint64_t version, char **place)
{
    if (buffer->active && (*place = memtable_reserve(buffer->active, size)))
        return STORE_OK;
    if (memtables->count == MEMTABLES_MAX)
        return STORE_ETOOBIG;
    struct memtable *memtable =
        memtable_create(choose_capacity(buffer, memtables, size), buffer->next_serial, version);
    if (!memtable)
        return STORE_ENOMEM;
    if (buffer->active) /* and has been filled */
        memtable_expect_many(memtable);

    pthread_mutex_lock(&buffer->lock);
    seal_active(buffer);
    memtable->references = 2;
    memtable->commit = buffer->commit;
    buffer->active = memtable;
    buffer->next_serial++;
    buffer->queue.items[buffer->queue.count++] = memtables->items[memtables->count++] = memtable;
    advance_epoch(buffer);
    pthread_mutex_unlock(&buffer->lock);
    *place = memtable_reserve(memtable, size);
    return STORE_OK;
}

enum store_status write_buffer_add(struct write_buffer *buffer, struct memtables *memtables,
                                   const struct secret *secret, struct store_bytes effects,
                                   uint64_t version)
{
    while (effects.size > 0) {
        const char *start = effects.data;
        struct effect effect;
        struct store_record record;
        if (!effect_take(&effects, &effect, &record))
            return STORE_ECORRUPT;
        broom_id id = effect.kind == EFFECT_CLEAR ? (broom_id){0} : record_id(secret, &record);
        size_t size = effect_size(&effect);
        char *place;
        enum store_status status = write_buffer_reserve(buffer, memtables, size, version, &place);
        if (status != STORE_OK)
            return status;
        memcpy(place, start, size);
        write_buffer_link(buffer, id, version);
    }
    return STORE_OK;
}

void write_buffer_undo(const struct memtables *memtables, uint64_t place)
{
    for (struct entry_walk walk = {.memtables = memtables, .place = place};
         entry_walk_next(&walk, VERSION_ROLLED_BACK);)
        entry_roll_back(walk.entry);
}

void write_buffer_end(struct write_buffer *buffer, const struct commit *commit)
{
    pthread_mutex_lock(&buffer->lock);
    buffer->commit = *commit;
    if (buffer->active)
        buffer->active->commit = *commit;
    if (buffer->seal_wanted)
        seal_active(buffer);
    buffer->writing = false;
    pthread_mutex_unlock(&buffer->lock);
}

void write_buffer_seal(struct write_buffer *buffer)
{
    pthread_mutex_lock(&buffer->lock);
    if (buffer->writing)
        buffer->seal_wanted = true;
    else
        seal_active(buffer);
    pthread_mutex_unlock(&buffer->lock);
}

bool write_buffer_is_sealed(struct write_buffer *buffer, const struct memtable *memtable,
                            struct commit *commit)
{
    pthread_mutex_lock(&buffer->lock);
    bool sealed = memtable->sealed;
    *commit = memtable->commit;
    pthread_mutex_unlock(&buffer->lock);
    return sealed;
}

void write_buffer_retire(struct write_buffer *buffer, size_t count, uint64_t transaction)
{
    struct memtables *queue = &buffer->queue;
    struct memtable *retired[MEMTABLES_MAX];
    pthread_mutex_lock(&buffer->lock);
    queue->count -= count;
    for (size_t i = 0; i < count; i++) {
        retired[i] = queue->items[i];
        queue->flushed = memtable_last_version(retired[i]);
    }
    for (size_t i = 0; i < queue->count; i++)
        queue->items[i] = queue->items[count + i];
    queue->transaction = transaction;
    advance_epoch(buffer);
    release_and_unlock(buffer, retired, count);
}

void write_buffer_rebase(struct write_buffer *buffer, const struct checkpoint *checkpoint,
                         uint64_t transaction, uint64_t version)
{
    pthread_mutex_lock(&buffer->lock);
    buffer->commit = checkpoint->commit;
    buffer->queue.flushed = version;
    buffer->queue.transaction = transaction;
    buffer->queue.set = checkpoint->set;
    advance_epoch(buffer);
    pthread_mutex_unlock(&buffer->lock);
}
