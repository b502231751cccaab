#include "store/lmdb/read_ahead.h"

#include <fcntl.h>
#include <lmdb.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

#include "store/base/thread.h"

#define FAULTS_WITHOUT_DISK 8
#define REQUEST_MAX (128 << 10) /* Linux may ignore the rest of a longer one */

/* The semaphores hand the rest from the owner to the threads and back. */
struct crew {
    const struct database *database;
    sem_t begin, end;
    size_t size;
    pthread_t threads[READ_AHEAD_THREADS];

    void (*read)(void *context, struct tables *tables, size_t index); /* NULL to stop */
    void *context;
    unsigned set;
    size_t count, stride;
    atomic_size_t next;
    atomic_bool cold;
};

/* Whether this thread has read from the disk since it last asked. Not every system counts blocks,
 * and Linux calls a fault major if it merely had to wait for a lock. */
static bool has_read_disk(void)
{
    static _Thread_local long blocks, faults;
    struct rusage usage;
    if (getrusage(RUSAGE_THREAD, &usage) != 0)
        return false;
    bool read = usage.ru_majflt > faults + (usage.ru_inblock > blocks ? 0 : FAULTS_WITHOUT_DISK);
    blocks = usage.ru_inblock;
    faults = usage.ru_majflt;
    return read;
}

static void await(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        continue;
}

/* A thread takes neighbours together, or several would wait for the same page. */
static void take_share(struct crew *crew, struct tables *tables)
{
    size_t first = atomic_fetch_add(&crew->next, crew->stride);
    if (first >= crew->count || !tables_begin_read(tables))
        return;
    tables->set = crew->set;
    for (; first < crew->count; first = atomic_fetch_add(&crew->next, crew->stride))
        for (size_t i = first; i < MIN(first + crew->stride, crew->count); i++)
            crew->read(crew->context, tables, i);
    tables_end_read(tables);
    if (has_read_disk())
        atomic_store(&crew->cold, true);
}

static void *serve(void *argument)
{
    struct crew *crew = argument;
    struct tables tables = {.database = crew->database};
    for (await(&crew->begin); crew->read; await(&crew->begin)) {
        take_share(crew, &tables);
        sem_post(&crew->end);
    }
    tables_close(&tables);
    return NULL;
}

static struct crew *hire(const struct database *database)
{
    struct crew *crew = calloc(1, sizeof *crew);
    if (!crew)
        return NULL;
    crew->database = database;
    sem_init(&crew->begin, 0, 0);
    sem_init(&crew->end, 0, 0);
    while (crew->size < READ_AHEAD_THREADS &&
           thread_start(&crew->threads[crew->size], "read-ahead", serve, crew))
        crew->size++;
    return crew;
}

void read_ahead_run(struct read_ahead *ahead, unsigned set, size_t count,
                    void (*read)(void *context, struct tables *tables, size_t index), void *context)
{
    ahead->cold |= has_read_disk();
    if (!ahead->cold || count < 2 || (!ahead->crew && !(ahead->crew = hire(ahead->database))))
        return;

    struct crew *crew = ahead->crew;
    size_t wanted = MIN(count, crew->size);
    crew->read = read;
    crew->context = context;
    crew->set = set;
    crew->count = count;
    crew->stride = 1 + count / (4 * READ_AHEAD_THREADS);
    atomic_store(&crew->next, 0);
    atomic_store(&crew->cold, false);
    for (size_t i = 0; i < wanted; i++)
        sem_post(&crew->begin);
    for (size_t i = 0; i < wanted; i++)
        await(&crew->end);
    ahead->cold = atomic_load(&crew->cold);
}

void read_ahead_file(struct read_ahead *ahead)
{
    uint64_t size = database_file_size(ahead->database);
    struct sysinfo system;
    int fd;
    if (sysinfo(&system) != 0 || size > (uint64_t)system.freeram * system.mem_unit / 2 ||
        mdb_env_get_fd(ahead->database->env, &fd) != MDB_SUCCESS)
        return;
    for (uint64_t at = 0; at < size; at += REQUEST_MAX)
        posix_fadvise(fd, (off_t)at, REQUEST_MAX, POSIX_FADV_WILLNEED);
    ahead->cold = false;
}

void read_ahead_rest(struct read_ahead *ahead)
{
    struct crew *crew = ahead->crew;
    if (!crew)
        return;
    crew->read = NULL;
    for (size_t i = 0; i < crew->size; i++)
        sem_post(&crew->begin);
    for (size_t i = 0; i < crew->size; i++)
        pthread_join(crew->threads[i], NULL);
    sem_destroy(&crew->begin);
    sem_destroy(&crew->end);
    free(crew);
    ahead->crew = NULL;
}
