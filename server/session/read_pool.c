#include "server/session/read_pool.h"

#include <stdlib.h>

#include "store/base/thread.h"

/* One call of read_pool_probe(). Lives on its caller's stack; under the pool's lock. */
struct errand {
    struct store_prefetch *set;
    size_t first, count;
    size_t taken;
    size_t done;
    pthread_cond_t finished;
    TAILQ_ENTRY(errand) link; /* while some probe is not taken */
};

struct read_thread {
    struct read_pool *pool;
    struct store_txn *txn;
    pthread_t thread;
};

struct read_pool {
    pthread_mutex_t lock;
    pthread_cond_t work;

    /* Under `lock`. */
    STAILQ_HEAD(, read_task) tasks;
    TAILQ_HEAD(, errand) errands;
    bool stopping;

    /* The main thread's. */
    unsigned count;
    struct read_thread threads[];
};

/* Called with the lock held, which it lets go of meanwhile. */
static void probe_next(struct read_pool *pool, struct errand *errand, struct store_txn *txn)
{
    size_t index = errand->first + errand->taken++;
    if (errand->taken == errand->count)
        TAILQ_REMOVE(&pool->errands, errand, link);
    pthread_mutex_unlock(&pool->lock);

    store_prefetch_probe(txn, errand->set, index, STORE_MAY_WAIT);
    store_reader_rest(txn);

    pthread_mutex_lock(&pool->lock);
    if (++errand->done == errand->count)
        pthread_cond_signal(&errand->finished);
}

void read_pool_probe(struct read_pool *pool, struct store_txn *txn, struct store_prefetch *set)
{
    size_t first = 0, count = store_prefetch_take(set, &first);
    for (; count > 0 && (count == 1 || !store_is_cold(txn));
         count--) /* quicker than waking anyone */
        store_prefetch_probe(txn, set, first++, STORE_MAY_WAIT);
    if (count == 0)
        return;

    struct errand errand = {
        .set = set, .first = first, .count = count, .finished = PTHREAD_COND_INITIALIZER};
    pthread_mutex_lock(&pool->lock);
    TAILQ_INSERT_TAIL(&pool->errands, &errand, link);
    for (size_t helpers = 1; helpers < count && helpers < pool->count; helpers++)
        pthread_cond_signal(&pool->work);

    while (errand.taken < count)
        probe_next(pool, &errand, txn);
    store_reader_rest(txn);
    while (errand.done < count)
        pthread_cond_wait(&errand.finished, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_destroy(&errand.finished);
}

static void *serve(void *argument)
{
    struct read_thread *self = argument;
    struct read_pool *pool = self->pool;

    pthread_mutex_lock(&pool->lock);
    for (;;) {
        /* A waiting client comes before helping one that already has a thread. */
        struct read_task *task = STAILQ_FIRST(&pool->tasks);
        if (task) {
            STAILQ_REMOVE_HEAD(&pool->tasks, link);
            pthread_mutex_unlock(&pool->lock);
            task->run(task, self->txn);
            pthread_mutex_lock(&pool->lock);
        } else if (!TAILQ_EMPTY(&pool->errands)) {
            probe_next(pool, TAILQ_FIRST(&pool->errands), self->txn);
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
    STAILQ_INSERT_TAIL(&pool->tasks, task, link);
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->work);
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
    struct read_pool *pool = calloc(1, sizeof *pool + count * sizeof pool->threads[0]);
    if (!pool)
        return NULL;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->work, NULL);
    STAILQ_INIT(&pool->tasks);
    TAILQ_INIT(&pool->errands);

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
