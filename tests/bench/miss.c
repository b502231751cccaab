/* A miss in process, from the key's bytes to the answer, with everything in RAM. False positives
 * and whatever they cause are part of the cost. */
#include <lmdb.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/figures.h"
#include "store/store.h"
#include "tests/bench/support/program.h"
#include "tests/bench/support/rocks.h"

#define BUFFER_SIZE (UINT64_C(128) << 20)
#define MAP_SIZE (UINT64_C(1) << 40)

enum {
    BATCH = 64 /* misses between two rests of broomd's reader, as in a pipeline */
};

/* Takes BATCH keys that lie end to end, and returns how many it found. */
typedef unsigned batch_lookup(void *context, const char *keys);

struct options {
    const char *store, *directory;
    uint64_t keys, lookups, rounds;
};

/* Reads enough keys to map nearly every page: the rare false positives would be slow to. */
static void read_members(const struct options *options, batch_lookup *lookup, void *context)
{
    char keys[BATCH * KEY_SIZE];
    for (uint64_t read = 0; read == 0 || read < options->keys / 16; read += BATCH) {
        for (uint64_t i = 0; i < BATCH; i++)
            key_text(options->keys - 1 - read - i, keys + i * KEY_SIZE);
        if (lookup(context, keys) != BATCH)
            errx(1, "%s does not hold the data set", options->directory);
    }
}

/* Round 0 is not timed: it fills the caches. */
static void measure(const struct options *options, const char *name, batch_lookup *lookup,
                    void *context)
{
    static uint64_t stream;
    uint64_t batches = options->lookups / BATCH, count = batches * BATCH;
    char *keys = pages_allocate(count * KEY_SIZE);

    read_members(options, lookup, context);
    for (uint64_t round = 0; round <= options->rounds; round++, stream++) {
        for (uint64_t i = 0; i < count; i++)
            key_text(key_stream(stream) + i, keys + i * KEY_SIZE);
        int64_t start = clock_cpu();
        for (uint64_t i = 0; i < batches; i++)
            if (lookup(context, keys + i * BATCH * KEY_SIZE) > 0)
                errx(1, "%s found an absent key", name);
        if (round > 0)
            PRINT_ROW(name, {"miss_ns", cpu_ns_each(start, count)},
                      {"keys", (double)options->keys});
    }
    pages_free(keys, count * KEY_SIZE);
}

static bool broomd_get(struct store_txn *txn, const char *key)
{
    struct store_record record;
    enum store_status status;
    bool found;
    do {
        store_command_begin(txn, STORE_MAY_WAIT);
        found = store_get(txn, (struct store_bytes){key, KEY_SIZE}, &record);
        status = store_command_end(txn);
    } while (status == STORE_RESTART);
    if (status != STORE_OK)
        errx(1, "the store failed: %s", store_strerror(status));
    return found;
}

static unsigned broomd_lookup(void *txn, const char *keys)
{
    unsigned found = 0;
    for (size_t i = 0; i < BATCH; i++)
        found += broomd_get(txn, keys + i * KEY_SIZE);
    store_reader_rest(txn);
    return found;
}

static unsigned broomd_lookup_batched(void *txn, const char *keys)
{
    unsigned found = 0;
    for (size_t first = 0; first < BATCH; first += STORE_HINTS) {
        for (size_t i = first; i < first + STORE_HINTS; i++)
            store_hint(txn, (struct store_bytes){keys + i * KEY_SIZE, KEY_SIZE});
        for (size_t i = first; i < first + STORE_HINTS; i++)
            found += broomd_get(txn, keys + i * KEY_SIZE);
        store_hints_drop(txn);
    }
    store_reader_rest(txn);
    return found;
}

static void broomd_report(enum store_event event, const char *text)
{
    if (event == STORE_EVENT_ERROR)
        errx(1, "%s", text);
}

static void measure_broomd(const struct options *options)
{
    const struct store_options settings = {
        .directory = options->directory,
        .readers = 1,
        .tuning = {.epsilon = 1.0 / 256,
                   .rehash_step = BROOM_REHASH_STEP_DEFAULT,
                   .max_size = MAP_SIZE,
                   .buffer_size = BUFFER_SIZE},
        .report = broomd_report,
    };
    struct store_error error;
    struct store *store = store_open(&settings, &error);
    if (!store)
        errx(1, "%s", error.text);
    for (struct store_figures figures = {0}; !figures.filter_ready; usleep(1000))
        store_figures_read(store, &figures);

    struct store_txn *txn = store_reader_create(store);
    if (!txn)
        errx(1, "cannot make a reader");
    measure(options, "broomd", broomd_lookup, txn);
    measure(options, "broomd/batched", broomd_lookup_batched, txn);
    store_reader_destroy(txn);
    if (!store_close(store))
        errx(1, "cannot close %s", options->directory);
}

static void lmdb_check(int result)
{
    if (result != MDB_SUCCESS)
        errx(1, "LMDB failed: %s", mdb_strerror(result));
}

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, KEY_SIZE);
}

/* One entry for each key, appended in order so that the pages are full. */
static void lmdb_fill(MDB_env *env, MDB_dbi *table, uint64_t count)
{
    char *keys = pages_allocate(count * KEY_SIZE), value[KEY_VALUE_SIZE];
    for (uint64_t i = 0; i < count; i++)
        key_text(i, keys + i * KEY_SIZE);
    qsort(keys, count, KEY_SIZE, compare_keys);
    MDB_txn *txn;
    lmdb_check(mdb_txn_begin(env, NULL, 0, &txn));
    lmdb_check(mdb_dbi_open(txn, NULL, 0, table));
    for (uint64_t i = 0; i < count; i++) {
        key_value(i, value);
        lmdb_check(mdb_put(txn, *table, &(MDB_val){KEY_SIZE, keys + i * KEY_SIZE},
                           &(MDB_val){sizeof value, value}, MDB_APPEND));
    }
    lmdb_check(mdb_txn_commit(txn));
    pages_free(keys, count * KEY_SIZE);
}

static unsigned lmdb_lookup(void *cursor, const char *keys)
{
    unsigned found = 0;
    for (size_t i = 0; i < BATCH; i++) {
        MDB_val key = {KEY_SIZE, (void *)(keys + i * KEY_SIZE)}, value;
        int result = mdb_cursor_get(cursor, &key, &value, MDB_SET);
        if (result != MDB_NOTFOUND) {
            lmdb_check(result);
            found++;
        }
    }
    return found;
}

/* At its best: one transaction and one cursor throughout. */
static void measure_lmdb(const struct options *options)
{
    MDB_env *env;
    MDB_dbi table;
    MDB_txn *txn;
    MDB_cursor *cursor;
    lmdb_check(mdb_env_create(&env));
    lmdb_check(mdb_env_set_mapsize(env, MAP_SIZE));
    lmdb_check(mdb_env_open(env, options->directory, MDB_NOSYNC, 0600));
    lmdb_fill(env, &table, options->keys);
    lmdb_check(mdb_txn_begin(env, NULL, MDB_RDONLY, &txn));
    lmdb_check(mdb_cursor_open(txn, table, &cursor));
    measure(options, "lmdb", lmdb_lookup, cursor);
    mdb_cursor_close(cursor);
    mdb_txn_abort(txn);
    mdb_env_close(env);
}

static unsigned rocks_lookup(void *rocks, const char *keys)
{
    return rocks_get_each(rocks, keys, BATCH);
}

static unsigned rocks_lookup_batched(void *rocks, const char *keys)
{
    return rocks_get_batch(rocks, keys, BATCH);
}

static void measure_rocksdb(const struct options *options)
{
    struct rocks rocks;
    rocks_open(&rocks, options->directory, ROCKS_CACHE_MIB);
    rocks_warm(&rocks);
    measure(options, "rocksdb", rocks_lookup, &rocks);
    measure(options, "rocksdb/batched", rocks_lookup_batched, &rocks);
    rocks_close(&rocks);
}

int main(int argc, char **argv)
{
    struct options options = {.store = "broomd", .keys = 4000000, .lookups = 1000000, .rounds = 2};
    program_parse(
        argc, argv, "Times misses in process.",
        (const struct program_option[]){
            {"store", "broomd, lmdb or rocksdb", .text = &options.store},
            {"dir", "the data set; for lmdb, an empty directory", .text = &options.directory},
            {"keys", "in the data set", .count = &options.keys, .least = BATCH},
            {"lookups", "in each round", .count = &options.lookups, .least = BATCH},
            {"rounds", "timed rounds", .count = &options.rounds},
            {0},
        });
    if (!options.directory)
        errx(2, "--dir is needed");
    if (strcmp(options.store, "broomd") == 0)
        measure_broomd(&options);
    else if (strcmp(options.store, "lmdb") == 0)
        measure_lmdb(&options);
    else if (strcmp(options.store, "rocksdb") == 0)
        measure_rocksdb(&options);
    else
        errx(2, "--store takes broomd, lmdb or rocksdb, not '%s'", options.store);
    return 0;
}
