/* Opening, tuning and closing. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "store/base/clock.h"
#include "store/engine/assembly.h"
#include "store/engine/background/compactor.h"
#include "store/engine/background/gc.h"
#include "store/engine/background/housekeeping.h"
#include "store/engine/filter/sync.h"
#include "store/engine/filter/thread.h"
#include "store/engine/read/keyspace.h"
#include "store/engine/recovery.h"
#include "store/engine/write/group.h"
#include "store/engine/write/space.h"
#include "store/engine/write/watch.h"
#include "store/engine/write/writer.h"
#include "store/lmdb/map.h"
#include "store/replica/replica.h"

/* The writer, the filter thread, the garbage collector, the compactor, and one for brief reads. */
#define OWN_READERS 5
#define FILE_NAME_ROOM 64 /* in a path, after the directory's name */
#define PROGRESS_INTERVAL (2 * SECOND)

static struct store *create(const struct store_options *options)
{
    struct store *store = aligned_alloc(alignof(struct store), sizeof *store);
    if (!store)
        return NULL;
    memset(store, 0, sizeof *store);
    snprintf(store->directory, sizeof store->directory, "%s", options->directory);
    store->lock = -1;
    store->mode = options->filter;
    store->nosync = options->nosync;
    store->report = options->report;
    store->first_max_size = options->tuning.max_size;
    store->refusal = options->replica ? STORE_EREADONLY : STORE_OK;
    store->earliest_expiry = INT64_MAX;
    store->stall.unflushed = 1;
    pthread_mutex_init(&store->stall.lock, NULL);
    pthread_cond_init(&store->stall.progress, NULL);
    timeline_init(&store->timeline);
    write_buffer_init(&store->buffer, options->tuning.buffer_size);
    background_init(&store->filter_thread);
    background_init(&store->compaction_thread);
    background_init(&store->gc_thread);
    background_init(&store->housekeeping_thread);
    return store;
}

void store_dismantle(struct store *store)
{
    compactor_destroy(store->compactor);
    group_destroy(store->group);
    watches_destroy(store->watches);
    header_cache_destroy(store->headers);
    database_cache_destroy(store->databases);
    filter_sync_destroy(store->filter_sync);
    broom_destroy(store->filter);
    journal_destroy(store->journal);
    database_close(&store->database);
    if (store->lock >= 0)
        close(store->lock);
    background_destroy(&store->housekeeping_thread);
    background_destroy(&store->gc_thread);
    background_destroy(&store->compaction_thread);
    background_destroy(&store->filter_thread);
    write_buffer_destroy(&store->buffer);
    timeline_destroy(&store->timeline);
    pthread_cond_destroy(&store->stall.progress);
    pthread_mutex_destroy(&store->stall.lock);
    free(store);
}

static bool create_parts(struct store *store, const struct store_options *options,
                         struct store_error *error)
{
    /* Each transaction has a snapshot of D and one of R. */
    unsigned readers = 2 * (options->readers + OWN_READERS + STORE_COPIES);
    struct checkpoint checkpoint;
    if (strlen(options->directory) > PATH_MAX - FILE_NAME_ROOM)
        return store_fail(error, "the data directory's name is too long");
    if (!recovery_run(store, readers, &checkpoint, error))
        return false;
    if (store->database.cramped)
        store_report(store, STORE_EVENT_WARNING,
                     "this process has too little address space for max_db_size: writes will be "
                     "refused at %" PRIu64 " MB",
                     map_capacity(store->database.map_size) >> 20);
    if (!options->replica)
        journal_keep(store->journal, UINT64_MAX, 0);

    enum broom_status made = store->mode == STORE_FILTER_OFF
                                 ? BROOM_OK
                                 : broom_create(options->tuning.epsilon, 0, 0, &store->filter);
    if (made != BROOM_OK)
        return store_fail(error, "cannot make the filter: %s", broom_strerror(made));
    if (!(store->filter_sync = filter_sync_create(store)) ||
        !(store->headers = header_cache_create()) || !(store->watches = watches_create()) ||
        !(store->databases = database_cache_create()) ||
        !(store->group = group_create(store, &checkpoint)) ||
        !(store->compactor = compactor_create(store)))
        return store_fail(error, "%s", store_strerror(STORE_ENOMEM));
    filter_sync_load(store->filter_sync, timeline_committed(&store->timeline),
                     timeline_last_commit(&store->timeline).counts.records);
    keyspace_load(store);
    return store_tune(store, &options->tuning, error);
}

/* A full disk must not keep the data from being read, and each write tries again. */
static void open_journal(struct store *store)
{
    struct store_error error;
    group_lock(store->group);
    enum store_status status = group_open_journal(store->group, UINT64_MAX, &error);
    group_unlock(store->group);
    if (status != STORE_OK)
        store_complain(store, status, &error);
}

struct store *store_assemble(const struct store_options *options, struct store_error *error)
{
    struct store *store = create(options);
    if (!store) {
        store_fail(error, "%s", store_strerror(STORE_ENOMEM));
        return NULL;
    }
    if (!create_parts(store, options, error)) {
        store_dismantle(store);
        return NULL;
    }
    open_journal(store);
    return store;
}

struct store *store_open(const struct store_options *options, struct store_error *error)
{
    struct store *store = store_assemble(options, error);
    if (!store)
        return NULL;
    if (filter_thread_start(store) && compactor_start(store) && writer_start(store) &&
        gc_start(store) && housekeeping_start(store))
        return store;
    store_fail(error, "cannot start the store's threads: out of memory or threads");
    store_close(store);
    return NULL;
}

static enum store_status flush_for_close(struct store *store)
{
    if (!store->compaction_thread.started)
        return write_buffer_usage(&store->buffer).memtables > 0 ? STORE_ENOMEM : STORE_OK;
    enum store_status status;
    while ((status = space_flush(store, PROGRESS_INTERVAL)) == STORE_WOULD_BLOCK) {
        struct write_buffer_usage usage = write_buffer_usage(&store->buffer);
        store_report(store, STORE_EVENT_NOTICE,
                     "merging the last %" PRIu64 " writes into " DIRECTORY_DATA
                     ", with %.0f%% of the "
                     "oldest done; they are safe in the journal if this is cut short",
                     usage.entries, 100 * (1 - atomic_load(&store->stall.unflushed)));
    }
    return status;
}

bool store_close(struct store *store)
{
    if (!store)
        return true;
    gc_stop(store);
    writer_stop(store);
    atomic_store(&store->closing, true);
    enum store_status status = flush_for_close(store);
    housekeeping_stop(store);
    background_stop(&store->compaction_thread);
    filter_thread_stop(store);

    struct checkpoint checkpoint;
    struct store_error error;
    if (status == STORE_OK)
        status = group_close_journal(store->group, &checkpoint, &error);
    if (status == STORE_OK) {
        journal_finish(store->journal);
    } else {
        journal_sync(store->journal, &error);
        store_report(store, STORE_EVENT_ERROR, "%s is not whole, so keep its journal with it: %s",
                     store->database.path, store_strerror(status));
    }
    store_dismantle(store);
    return status == STORE_OK;
}

bool store_tune(struct store *store, const struct store_tuning *tuning, struct store_error *error)
{
    uint64_t most = MAX(store->database.map_size, store->first_max_size);
    if (tuning->max_size > most)
        return store_fail(error, "a max_db_size above %" PRIu64 " bytes needs a restart", most);
    if (!(tuning->epsilon >= BROOM_EPSILON_MIN && tuning->epsilon <= BROOM_EPSILON_MAX) ||
        tuning->rehash_step < BROOM_REHASH_STEP_MIN)
        return store_fail(error, "epsilon or rehash_step is out of range");

    atomic_store(&store->max_size, MIN(tuning->max_size, map_capacity(store->database.map_size)));
    atomic_store(&store->max_command_size, tuning->max_command_size);
    atomic_store(&store->epsilon, tuning->epsilon);
    atomic_store(&store->buffer.size, tuning->buffer_size);
    header_cache_limit(store->headers, tuning->header_cache_size);
    filter_sync_tune(store->filter_sync, tuning->epsilon, tuning->rehash_step);
    return true;
}
