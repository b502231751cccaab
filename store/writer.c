/* The writer thread: gathers jobs into groups, and breaks a group up if it fails. */
#include <stdlib.h>

#include "store/clock.h"
#include "store/internal.h"
#include "store/thread.h"

#define REAP_INTERVAL (100 * MILLISECOND)
#define REAP_SLICE 1024
#define GATHER_MAX (2 * MILLISECOND)
#define COMPLAINT_INTERVAL (10 * SECOND)

struct job_list {
    struct store_job *first, *last;
    size_t count;
};

struct writer {
    struct store_job reaper; /* first, so that the job leads to the writer */
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t wake;
    struct job_list queue; /* under the lock, as is the next */
    bool stopping;

    /* The thread's own. */
    struct store_txn txn;
    struct group group;
    struct store_txn *reader; /* to see whether any key is due without starting a write */
    size_t company;           /* jobs that the next group can hope for */
    int64_t patience;         /* how long to wait for the next of them */
    uint64_t reap_debt;       /* expiry times set since reaping last caught up */
    int64_t reap_at, complain_at;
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
    pthread_mutex_lock(&writer->lock);
    push(&writer->queue, job);
    pthread_mutex_unlock(&writer->lock);
    pthread_cond_signal(&writer->wake);
}

static struct store_job *next_job(struct writer *writer, int64_t patience)
{
    pthread_mutex_lock(&writer->lock);
    while (!writer->queue.first && !writer->stopping && patience > 0 &&
           thread_wait(&writer->wake, &writer->lock, patience))
        continue;
    struct store_job *job = pop(&writer->queue);
    pthread_mutex_unlock(&writer->lock);
    return job;
}

/* Reaping keeps pace with the clients, and takes none of their share of the group. */
static void reap(struct store_job *job, struct store_txn *txn, bool single)
{
    struct writer *writer = (struct writer *)job;
    store_command_begin(txn, STORE_MAY_WAIT);
    expiry_reap(txn, single ? 1 : REAP_SLICE + writer->reap_debt);
    store_command_end(txn);
    uint64_t reaped = writer->group.writes;
    writer->group.write_limit += reaped;
    writer->reap_debt -= reaped < writer->reap_debt ? reaped : writer->reap_debt;
}

static void reap_undo(struct store_job *job)
{
    (void)job;
}

static void reap_done(struct store_job *job, enum store_status status)
{
    ((struct writer *)job)->reap_at = status == STORE_OK ? 0 : clock_monotonic() + SECOND;
}

static bool reaping_due(struct writer *writer)
{
    int64_t now = clock_monotonic();
    if (now < writer->reap_at)
        return false;
    writer->reap_at = now + REAP_INTERVAL;
    if (atomic_load(&writer->txn.store->expiring_keys) == 0)
        return false;
    store_command_begin(writer->reader, STORE_MAY_WAIT);
    bool due = expiry_count_due(writer->reader, 1) > 0;
    store_command_end(writer->reader);
    store_reader_rest(writer->reader);
    if (!due)
        writer->reap_debt = 0;
    return due;
}

static void finish(struct writer *writer, struct store_job *job, enum store_status status)
{
    struct store *store = writer->txn.store;
    if (status != STORE_OK && clock_monotonic() >= writer->complain_at) {
        writer->complain_at = clock_monotonic() + COMPLAINT_INTERVAL;
        store_report(store, STORE_EVENT_ERROR, "a write to %s failed: %s", store->database.path,
                     store_strerror(status));
    }
    job->done(job, status);
}

/* Whether a smaller group might succeed where this one failed. */
static bool worth_splitting(enum store_status status)
{
    return status != STORE_OK && status != STORE_EIO && status != STORE_EHALTED;
}

static enum store_status run_alone(struct writer *writer, struct store_job *job, bool single)
{
    enum store_status status = group_begin(&writer->txn);
    if (status != STORE_OK)
        return status;
    job->run(job, &writer->txn, single);
    status = group_end(&writer->txn);
    if (status != STORE_OK)
        job->undo(job);
    return status;
}

/* Runs jobs for as long as they come. The clients that the last commit answered are about to send
 * more, and a moment's wait lets them share this sync instead of needing the next. */
static void gather(struct writer *writer, struct store_job *job, struct job_list *jobs)
{
    do {
        job->run(job, &writer->txn, false);
        push(jobs, job);
    } while (!store_group_full(&writer->txn) &&
             (job = next_job(writer, jobs->count < writer->company ? writer->patience : 0)));
}

static enum store_status end_and_learn(struct writer *writer, const struct job_list *jobs)
{
    int64_t started = clock_monotonic();
    enum store_status status = group_end(&writer->txn);
    int64_t share = (clock_monotonic() - started) / 4;
    writer->patience = share < GATHER_MAX ? share : GATHER_MAX;
    pthread_mutex_lock(&writer->lock);
    writer->company = jobs->count + writer->queue.count;
    pthread_mutex_unlock(&writer->lock);
    return status;
}

static void run_group(struct writer *writer, struct store_job *job)
{
    enum store_status status = group_begin(&writer->txn);
    if (status != STORE_OK) {
        finish(writer, job, status);
        return;
    }
    struct job_list jobs = {0};
    gather(writer, job, &jobs);
    writer->reap_debt += writer->group.expiries_set;
    status = end_and_learn(writer, &jobs);

    bool several = jobs.count > 1;
    while ((job = pop(&jobs))) {
        enum store_status own = status;
        if (own != STORE_OK)
            job->undo(job);
        if (several && worth_splitting(own))
            own = run_alone(writer, job, false);
        if (worth_splitting(own))
            own = run_alone(writer, job, true);
        finish(writer, job, own);
    }
}

static bool finished(struct writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    bool finished = writer->stopping && !writer->queue.first;
    pthread_mutex_unlock(&writer->lock);
    return finished;
}

static void *run(void *argument)
{
    struct writer *writer = argument;
    while (!finished(writer)) {
        struct store_job *job =
            reaping_due(writer) ? &writer->reaper : next_job(writer, REAP_INTERVAL);
        if (job)
            run_group(writer, job);
    }
    return NULL;
}

static void destroy(struct writer *writer)
{
    store_reader_destroy(writer->reader);
    remote_close(&writer->txn.remote);
    pthread_cond_destroy(&writer->wake);
    pthread_mutex_destroy(&writer->lock);
    free(writer);
}

struct writer *writer_start(struct store *store)
{
    struct writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    writer->reaper = (struct store_job){.run = reap, .undo = reap_undo, .done = reap_done};
    writer->txn = (struct store_txn){.store = store, .group = &writer->group};
    writer->reader = store_reader_create(store);
    pthread_mutex_init(&writer->lock, NULL);
    pthread_cond_init(&writer->wake, NULL);
    if (writer->reader && remote_open(&writer->txn.remote, &store->database) == MDB_SUCCESS &&
        thread_start(&writer->thread, "writer", run, writer))
        return writer;
    destroy(writer);
    return NULL;
}

void writer_stop(struct writer *writer)
{
    if (!writer)
        return;
    pthread_mutex_lock(&writer->lock);
    writer->stopping = true;
    pthread_mutex_unlock(&writer->lock);
    pthread_cond_signal(&writer->wake);
    pthread_join(writer->thread, NULL);
    destroy(writer);
}
