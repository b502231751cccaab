/* Opening, tuning and closing, and the state of trust in R. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "store/internal.h"

#define GIB (UINT64_C(1) << 30)
#define TIB (UINT64_C(1) << 40)
#define OWN_READERS 4 /* of the writer, the sweeper and the survey */

void store_report(struct store *store, enum store_event event, const char *format, ...)
{
    char text[PATH_MAX + 512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (store->report)
        store->report(event, text);
}

void store_doubt(struct store *store, const char *why)
{
    if (!atomic_exchange(&store->doubted, true))
        store_report(store, STORE_EVENT_ERROR,
                     "the filter cannot be trusted for %s: %s. Every lookup reads the disk until "
                     "you stop broomd and run 'broomd check --repair'",
                     store->database.path, why);
}

bool store_vouch(struct store *store, uint64_t version)
{
    if (version <= atomic_load(&store->claimed))
        return true;
    store_doubt(store, "another program has written to it");
    return false;
}

static bool can_map(uint64_t size)
{
    void *trial = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return trial != MAP_FAILED && munmap(trial, size) == 0;
}

/* A map cannot grow under readers, and costs only address space. So it is made much larger than
 * max_size, which can then be raised while serving, and deletes always find room. */
static uint64_t choose_map_size(uint64_t max_size)
{
    uint64_t least = max_size + max_size / 8;
    uint64_t ample = max_size > TIB / 64 ? TIB : max_size > GIB / 64 ? 64 * max_size : GIB;
    while (ample > least && !can_map(2 * ample))
        ample /= 2;
    return ample > least ? ample : least;
}

static bool start(struct store *store, const struct store_options *options,
                  struct store_error *error)
{
    enum store_status status = group_survey(store);
    if (status != STORE_OK)
        return store_fail(error, "cannot read %s: %s", store->database.path,
                          store_strerror(status));

    struct guard *guard = &store->guard;
    guard->settled = atomic_load(&store->visible);
    if (store->mode != STORE_FILTER_OFF) {
        enum broom_status made = broom_create(options->tuning.epsilon, 0, 0, &guard->filter);
        if (made != BROOM_OK)
            return store_fail(error, "cannot make the filter: %s", broom_strerror(made));
        if (atomic_load(&store->keys) > 0)
            broom_load(guard->filter, atomic_load(&store->keys));
    }
    if (!store_tune(store, &options->tuning, error))
        return false;

    if (!(store->watches = watches_create()) || !(store->writer = writer_start(store)) ||
        !(store->sweeper = sweeper_start(store)))
        return store_fail(error, "cannot start the store's threads: out of memory or threads");
    store->scouts = scouts_start(store);
    if (store->database.created)
        store_report(store, STORE_EVENT_NOTICE, "created a new database, %s", store->database.path);
    return true;
}

struct store *store_open(const struct store_options *options, struct store_error *error)
{
    struct store *store = aligned_alloc(alignof(struct store), sizeof *store);
    if (!store) {
        store_fail(error, "%s", store_strerror(STORE_ENOMEM));
        return NULL;
    }
    memset(store, 0, sizeof *store);
    store->time_limit = INT64_MAX;
    store->mode = options->filter;
    store->report = options->report;
    store->map_size = choose_map_size(options->tuning.max_size);
    pthread_mutex_init(&store->guard.lock, NULL);
    pthread_cond_init(&store->guard.sweep_wanted, NULL);

    struct database_options database = {
        .directory = options->directory,
        .mode = DATABASE_CREATE,
        .map_size = store->map_size,
        .readers = 2 * (options->readers + OWN_READERS) + SCOUTS, /* snapshots of D and of R */
        .nosync = options->nosync,
    };
    if (database_open(&store->database, &database, error) && start(store, options, error))
        return store;
    store_close(store);
    return NULL;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    scouts_stop(store->scouts);
    writer_stop(store->writer);
    sweeper_stop(store->sweeper);
    if (store->writer && !atomic_load(&store->halted)) {
        int result = mdb_env_sync(store->database.env, true); /* for `durability nosync` */
        if (result != MDB_SUCCESS)
            store_report(store, STORE_EVENT_ERROR, "cannot sync %s: %s", store->database.path,
                         mdb_strerror(result));
    }
    watches_destroy(store->watches);
    broom_destroy(store->guard.filter);
    database_close(&store->database);
    pthread_cond_destroy(&store->guard.sweep_wanted);
    pthread_mutex_destroy(&store->guard.lock);
    free(store);
}

bool store_tune(struct store *store, const struct store_tuning *tuning, struct store_error *error)
{
    if (tuning->max_size > store->map_size)
        return store_fail(error, "a max_db_size above %" PRIu64 " bytes needs a restart",
                          store->map_size);
    if (!(tuning->epsilon >= BROOM_EPSILON_MIN && tuning->epsilon <= BROOM_EPSILON_MAX) ||
        tuning->rehash_step < BROOM_REHASH_STEP_MIN)
        return store_fail(error, "epsilon or rehash_step is out of range");

    atomic_store(&store->max_size, tuning->max_size);
    atomic_store(&store->max_command_size, tuning->max_command_size);
    atomic_store(&store->epsilon, tuning->epsilon);
    struct guard *guard = &store->guard;
    if (guard->filter) {
        pthread_mutex_lock(&guard->lock);
        broom_set_epsilon(guard->filter, tuning->epsilon);
        broom_set_rehash_step(guard->filter, tuning->rehash_step);
        pthread_mutex_unlock(&guard->lock);
        pthread_cond_signal(&guard->sweep_wanted);
    }
    return true;
}
