#include "server/session/read_pool.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/base/thread.h"

/* One call of read_pool_probe(). Lives on its caller's stack; under the pool's lock. */
struct probe_batch {
    struct store_prefetch *set;
    size_t first, count;
    size_t taken;
    size_t done;
    pthread_cond_t finished;
    TAILQ_ENTRY(probe_batch) link; /* while some probe is not taken */
};

struct read_thread {
    struct read_pool *pool;
    struct store_txn *txn;
    pthread_t thread;
    bool has_slot, offered_slot;
};

static _Thread_local struct read_thread *this_thread;

struct read_pool {
    pthread_mutex_t lock;
    pthread_cond_t work;

    /* Under `lock`. */
    TAILQ_HEAD(, read_task) tasks, long_tasks;
    TAILQ_HEAD(, probe_batch) batches;
    unsigned free_slots, offered_slots, long_task_count;
    bool stopping;

    /* The main thread's. */
    unsigned count;
    struct read_thread threads[];
};

/* Called with the lock held, which it lets go of meanwhile. */
static void probe_next(struct read_pool *pool, struct probe_batch *batch, struct store_txn *txn)
{
    size_t index = batch->first + batch->taken++;
    if (batch->taken == batch->count)
        TAILQ_REMOVE(&pool->batches, batch, link);
    pthread_mutex_unlock(&pool->lock);

    store_prefetch_probe(txn, batch->set, index, STORE_MAY_WAIT);
    store_reader_rest(txn);

    pthread_mutex_lock(&pool->lock);
    if (++batch->done == batch->count)
        pthread_cond_signal(&batch->finished);
}

void read_pool_probe(struct read_pool *pool, struct store_txn *txn, struct store_prefetch *set)
{
    size_t first = 0, count = store_prefetch_take(set, &first);
    int64_t started = clock_read(CLOCK_MONOTONIC_COARSE);

    /* For warm pages this is quicker than waking anyone. */
    for (; count > 0 && (count == 1 || !store_is_cold(txn)); count--) {
        if (store_interrupt_poll(txn, started) != STORE_OK)
            return;
        store_prefetch_probe(txn, set, first++, STORE_MAY_WAIT);
    }
    if (count == 0)
        return;

    struct probe_batch batch = {
        .set = set, .first = first, .count = count, .finished = PTHREAD_COND_INITIALIZER};
    pthread_mutex_lock(&pool->lock);
    TAILQ_INSERT_TAIL(&pool->batches, &batch, link);
    for (size_t helpers = 1; helpers < count && helpers < pool->count; helpers++)
        pthread_cond_signal(&pool->work);

    for (bool interrupted = false; batch.taken < batch.count;) {
        if (interrupted) {
            batch.count = batch.taken;
            TAILQ_REMOVE(&pool->batches, &batch, link);
            break;
        }
        probe_next(pool, &batch, txn);
        pthread_mutex_unlock(&pool->lock);
        interrupted = store_interrupt_poll(txn, started) != STORE_OK;
        pthread_mutex_lock(&pool->lock);
    }
    store_reader_rest(txn);
    while (batch.done < batch.count)
        pthread_cond_wait(&batch.finished, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_destroy(&batch.finished);
}

static void stop_awaiting_slot(struct read_pool *pool, struct read_task *task)
{
    TAILQ_REMOVE(&pool->long_tasks, task, link);
    pool->long_task_count--;
    task->awaits_slot = false;
}

static struct read_task *next_task(struct read_pool *pool)
{
    struct read_task *task = TAILQ_FIRST(&pool->long_tasks);
    if (task && pool->free_slots > 0) {
        stop_awaiting_slot(pool, task);
        pool->free_slots--;
        this_thread->has_slot = true;
    } else if ((task = TAILQ_FIRST(&pool->tasks))) {
        TAILQ_REMOVE(&pool->tasks, task, link);
    }
    return task;
}

static void *serve(void *argument)
{
    struct read_thread *self = argument;
    struct read_pool *pool = self->pool;
    this_thread = self;

    pthread_mutex_lock(&pool->lock);
    for (;;) {
        /* A client that has no thread yet goes before a share of another client's probes. */
        struct read_task *task = next_task(pool);
        if (task) {
            /* The wake-up that this thread took may have been meant for a short task. */
            if (self->has_slot && !TAILQ_EMPTY(&pool->tasks))
                pthread_cond_signal(&pool->work);
            pthread_mutex_unlock(&pool->lock);
            task->run(task, self->txn);
            pthread_mutex_lock(&pool->lock);
            pool->free_slots += self->has_slot;
            pool->offered_slots -= self->offered_slot;
            self->has_slot = self->offered_slot = false;
        } else if (!TAILQ_EMPTY(&pool->batches)) {
            probe_next(pool, TAILQ_FIRST(&pool->batches), self->txn);
        } else if (pool->stopping) {
            break;
        } else {
            pthread_cond_wait(&pool->work, &pool->lock);
        }
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

void read_pool_submit(struct read_pool *pool, struct read_task *task)
{
    pthread_mutex_lock(&pool->lock);
    TAILQ_INSERT_TAIL(&pool->tasks, task, link);
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->work);
}

void read_pool_submit_long(struct read_pool *pool, struct read_task *task)
{
    pthread_mutex_lock(&pool->lock);
    TAILQ_INSERT_TAIL(&pool->long_tasks, task, link);
    pool->long_task_count++;
    task->awaits_slot = true;
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->work);
}

void read_pool_expedite(struct read_pool *pool, struct read_task *task)
{
    pthread_mutex_lock(&pool->lock);
    if (task->awaits_slot) {
        stop_awaiting_slot(pool, task);
        TAILQ_INSERT_TAIL(&pool->tasks, task, link);
        pthread_cond_signal(&pool->work);
    }
    pthread_mutex_unlock(&pool->lock);
}

bool read_pool_take_slot(struct read_pool *pool)
{
    if (this_thread->has_slot)
        return true;
    pthread_mutex_lock(&pool->lock);
    this_thread->has_slot = pool->free_slots > pool->long_task_count;
    pool->free_slots -= this_thread->has_slot;
    pthread_mutex_unlock(&pool->lock);
    return this_thread->has_slot;
}

bool read_pool_offer_slot(struct read_pool *pool)
{
    if (this_thread->offered_slot)
        return true;
    pthread_mutex_lock(&pool->lock);
    this_thread->offered_slot = pool->long_task_count > pool->free_slots + pool->offered_slots;
    pool->offered_slots += this_thread->offered_slot;
    pthread_mutex_unlock(&pool->lock);
    return this_thread->offered_slot;
}

static bool add_thread(struct read_pool *pool, struct store *store)
{
    struct read_thread *self = &pool->threads[pool->count];
    *self = (struct read_thread){.pool = pool, .txn = store_reader_create(store)};
    if (!self->txn)
        return false;
    if (!thread_start(&self->thread, "read-pool", serve, self)) {
        store_reader_destroy(self->txn);
        return false;
    }
    pool->count++;
    return true;
}

struct read_pool *read_pool_start(struct store *store, unsigned count)
{
    count = read_pool_size(count);
    struct read_pool *pool = calloc(1, sizeof *pool + count * sizeof pool->threads[0]);
    if (!pool)
        return NULL;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->work, NULL);
    TAILQ_INIT(&pool->tasks);
    TAILQ_INIT(&pool->long_tasks);
    TAILQ_INIT(&pool->batches);
    pool->free_slots = count - MAX(count / 4, 1U);

    while (pool->count < count) {
        if (!add_thread(pool, store)) {
            read_pool_stop(pool);
            return NULL;
        }
    }
    return pool;
}

void read_pool_stop(struct read_pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->work);
    pthread_mutex_unlock(&pool->lock);

    for (unsigned i = 0; i < pool->count; i++) {
        pthread_join(pool->threads[i].thread, NULL);
        store_reader_destroy(pool->threads[i].txn);
    }
    pthread_cond_destroy(&pool->work);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}
