#include "store/engine/write/writer.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/engine/write/group.h"
#include "store/engine/write/space.h"

#define GATHER_MAX (2 * MILLISECOND)
#define REMOVALS_PER_RECORD 2
#define CREDIT_MAX 16384 /* so that light writers do not wait at all */

struct job_list {
    struct store_job *first, *last;
    size_t count;
};

struct writer {
    struct store *store;
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t wake;
    struct job_list queue; /* under the lock, as are the next five */
    struct store_job *urgent;
    bool throttled;
    int64_t credit; /* removals that no write has used yet; clients wait while it is negative */
    size_t awaited; /* the length of queue that the thread is waiting for, or 0 */
    bool stopping;

    /* The thread's own. */
    size_t expected; /* jobs that the next group can hope for */
    int64_t timeout; /* how long to wait for them */
};

static void push(struct job_list *list, struct store_job *job)
{
    job->next = NULL;
    *(list->first ? &list->last->next : &list->first) = job;
    list->last = job;
    list->count++;
}

static struct store_job *pop(struct job_list *list)
{
    struct store_job *job = list->first;
    if (job) {
        list->first = job->next;
        list->count--;
    }
    return job;
}

void store_submit(struct store *store, struct store_job *job)
{
    struct writer *writer = store->writer;
    job->prompt = clock_monotonic() < job->expected_by;
    pthread_mutex_lock(&writer->lock);
    push(&writer->queue, job);
    bool wake = writer->queue.count == writer->awaited;
    pthread_mutex_unlock(&writer->lock);
    if (wake)
        pthread_cond_signal(&writer->wake);
}

void writer_submit_first(struct store *store, struct store_job *job)
{
    struct writer *writer = store->writer;
    pthread_mutex_lock(&writer->lock);
    writer->urgent = job;
    pthread_mutex_unlock(&writer->lock);
    pthread_cond_signal(&writer->wake);
}

/* Under the lock. */
static void set_credit(struct writer *writer, int64_t credit)
{
    if (writer->credit < 0 && credit >= 0)
        pthread_cond_signal(&writer->wake);
    writer->credit = MIN(credit, CREDIT_MAX);
}

void writer_throttle(struct store *store, bool throttled)
{
    struct writer *writer = store->writer;
    pthread_mutex_lock(&writer->lock);
    writer->throttled = throttled;
    if (!throttled)
        set_credit(writer, CREDIT_MAX);
    pthread_mutex_unlock(&writer->lock);
}

void writer_credit(struct store *store, uint64_t removed)
{
    struct writer *writer = store->writer;
    pthread_mutex_lock(&writer->lock);
    set_credit(writer, writer->credit + (int64_t)removed);
    pthread_mutex_unlock(&writer->lock);
}

void writer_hold_back(struct store *store)
{
    struct writer *writer = store->writer;
    pthread_mutex_lock(&writer->lock);
    writer->credit = MIN(writer->credit, -1);
    pthread_mutex_unlock(&writer->lock);
}

/* The next three are under the lock. */

static bool holds_back_clients(const struct writer *writer)
{
    return writer->queue.first && writer->credit < 0;
}

static struct store_job *peek(const struct writer *writer)
{
    return writer->urgent || writer->credit < 0 ? writer->urgent : writer->queue.first;
}

static struct store_job *take(struct writer *writer)
{
    struct store_job *job = peek(writer);
    if (job == writer->urgent)
        writer->urgent = NULL;
    else
        pop(&writer->queue);
    return job;
}

/* The clients that the last commit answered are about to send more, and a moment's wait lets them
 * share this sync instead of needing the next. It sleeps through their arrivals, as being woken for
 * each would cost more than its commands. Returns NULL when it is time to stop. */
static struct store_job *first_job(struct writer *writer)
{
    struct job_list *queue = &writer->queue;
    pthread_mutex_lock(&writer->lock);
    writer->awaited = 1;
    while (!peek(writer) && !writer->stopping) {
        int64_t started = holds_back_clients(writer) ? clock_monotonic() : 0;
        pthread_cond_wait(&writer->wake, &writer->lock);
        if (started)
            space_count_stall(writer->store, started);
    }
    writer->awaited = writer->expected;
    if (queue->count < writer->awaited && !writer->urgent && !writer->stopping)
        thread_wait(&writer->wake, &writer->lock, writer->timeout);
    writer->awaited = 0;
    struct store_job *job = take(writer);
    pthread_mutex_unlock(&writer->lock);
    return job;
}

/* A job that needs a flush first has to begin a new group. */
static struct store_job *next_job(struct writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    struct store_job *job = peek(writer) && !peek(writer)->needs_flush ? take(writer) : NULL;
    pthread_mutex_unlock(&writer->lock);
    return job;
}

static void gather(struct writer *writer, struct store_txn *txn, struct store_job *job,
                   struct job_list *jobs)
{
    do {
        job->run(job, txn);
        job->needs_flush = txn->batch->wants_flush;
        push(jobs, job);
    } while (!store_group_full(txn) && (job = next_job(writer)));
}

/* A client that paused before its last write will most likely pause again, and waiting for it would
 * only delay the others. */
static size_t count_prompt(const struct job_list *jobs)
{
    size_t count = 0;
    for (const struct store_job *job = jobs->first; job; job = job->next)
        count += job->prompt;
    return count;
}

static void run_group(struct writer *writer, struct store_job *job)
{
    struct store *store = writer->store;
    struct job_list jobs = {0};
    if (job->needs_flush)
        space_make_room(store);
    struct store_txn *txn = group_begin(store->group);
    txn->batch->made_room = job->needs_flush;
    int64_t begun = clock_monotonic();
    gather(writer, txn, job, &jobs);
    uint64_t perishable = txn->batch->totals.perishable;

    struct commit last;
    int64_t started = clock_monotonic();
    enum store_status status = group_commit(store->group, &last);
    int64_t ended = clock_monotonic();
    writer->timeout = MIN((ended - started) / 2, GATHER_MAX);
    pthread_mutex_lock(&writer->lock);
    writer->expected = count_prompt(&jobs) + writer->queue.count;
    if (holds_back_clients(writer))
        space_count_stall(writer->store, begun);
    if (writer->throttled)
        writer->credit -= REMOVALS_PER_RECORD * (int64_t)perishable;
    pthread_mutex_unlock(&writer->lock);

    while ((job = pop(&jobs))) {
        job->history = last.history;
        job->sequence = last.sequence;
        job->expected_by = ended + (ended - started);
        job->done(job, status);
    }
}

static void *run(void *argument)
{
    for (struct store_job *job; (job = first_job(argument));)
        run_group(argument, job);
    return NULL;
}

static void destroy(struct store *store)
{
    pthread_cond_destroy(&store->writer->wake);
    pthread_mutex_destroy(&store->writer->lock);
    free(store->writer);
    store->writer = NULL;
}

bool writer_start(struct store *store)
{
    struct writer *writer = store->writer = calloc(1, sizeof *writer);
    if (!writer)
        return false;
    writer->store = store;
    pthread_mutex_init(&writer->lock, NULL);
    pthread_cond_init(&writer->wake, NULL);
    if (!thread_start(&writer->thread, "writer", run, writer))
        destroy(store);
    return store->writer != NULL;
}

void writer_stop(struct store *store)
{
    struct writer *writer = store->writer;
    if (!writer)
        return;
    pthread_mutex_lock(&writer->lock);
    writer->stopping = true;
    pthread_mutex_unlock(&writer->lock);
    pthread_cond_signal(&writer->wake);
    pthread_join(writer->thread, NULL);
    destroy(store);
}
