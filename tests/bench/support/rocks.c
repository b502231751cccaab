#include "tests/bench/support/rocks.h"

#include <unistd.h>

#include "tests/bench/support/program.h"

#define FILTER_BITS_PER_KEY 10
#define MEMTABLE_FILTER_SHARE 0.02

static void check(const char *error)
{
    if (error)
        errx(1, "RocksDB failed: %s", error);
}

void rocks_open(struct rocks *rocks, const char *directory, uint64_t cache_mib)
{
    rocksdb_cache_t *cache = rocksdb_cache_create_lru(cache_mib << 20);
    rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();
    rocksdb_block_based_options_set_block_cache(table, cache);
    rocksdb_block_based_options_set_filter_policy(
        table, rocksdb_filterpolicy_create_bloom_full(FILTER_BITS_PER_KEY));
    rocksdb_options_t *options = rocksdb_options_create();
    rocksdb_options_set_create_if_missing(options, 1);
    rocksdb_options_set_compression(options, rocksdb_no_compression);
    rocksdb_options_set_block_based_table_factory(options, table);
    rocksdb_options_set_memtable_prefix_bloom_size_ratio(options, MEMTABLE_FILTER_SHARE);
    rocksdb_options_set_memtable_whole_key_filtering(options, 1);

    char *error = NULL;
    rocks->reading = rocksdb_readoptions_create();
    rocks->db = rocksdb_open_column_families(options, directory, 1, (const char *[]){"default"},
                                             (const rocksdb_options_t *[]){options}, &rocks->family,
                                             &error);
    check(error);
    rocksdb_options_destroy(options);
    rocksdb_block_based_options_destroy(table);
    rocksdb_cache_destroy(cache);
}

void rocks_close(struct rocks *rocks)
{
    rocksdb_readoptions_destroy(rocks->reading);
    rocksdb_column_family_handle_destroy(rocks->family);
    rocksdb_close(rocks->db);
}

static bool take_answer(rocksdb_pinnableslice_t *value, const char *error)
{
    check(error);
    if (!value)
        return false;
    rocksdb_pinnableslice_destroy(value);
    return true;
}

unsigned rocks_get_each(const struct rocks *rocks, const char *keys, size_t count)
{
    unsigned found = 0;
    for (size_t i = 0; i < count; i++) {
        char *error = NULL;
        rocksdb_pinnableslice_t *value =
            rocksdb_get_pinned(rocks->db, rocks->reading, keys + i * KEY_SIZE, KEY_SIZE, &error);
        found += take_answer(value, error);
    }
    return found;
}

unsigned rocks_get_batch(const struct rocks *rocks, const char *keys, size_t count)
{
    static const char *names[ROCKS_BATCH_MAX];
    static size_t sizes[ROCKS_BATCH_MAX];
    static rocksdb_pinnableslice_t *values[ROCKS_BATCH_MAX];
    static char *errors[ROCKS_BATCH_MAX];
    for (size_t i = 0; i < count; i++) {
        names[i] = keys + i * KEY_SIZE;
        sizes[i] = KEY_SIZE;
    }
    rocksdb_batched_multi_get_cf(rocks->db, rocks->reading, rocks->family, count, names, sizes,
                                 values, errors, false);
    unsigned found = 0;
    for (size_t i = 0; i < count; i++)
        found += take_answer(values[i], errors[i]);
    return found;
}

void rocks_write(const struct rocks *rocks, enum rocks_write kind, uint64_t first, size_t count)
{
    rocksdb_writeoptions_t *writing = rocksdb_writeoptions_create();
    rocksdb_writeoptions_set_sync(writing, kind != ROCKS_LOAD);
    rocksdb_writeoptions_disable_WAL(writing, kind == ROCKS_LOAD);
    rocksdb_writebatch_t *batch = rocksdb_writebatch_create();
    for (uint64_t serial = first; serial < first + count; serial++) {
        char key[KEY_SIZE], value[KEY_VALUE_SIZE];
        key_text(serial, key);
        key_value(serial, value);
        if (kind == ROCKS_DELETE)
            rocksdb_writebatch_delete(batch, key, sizeof key);
        else
            rocksdb_writebatch_put(batch, key, sizeof key, value, sizeof value);
    }
    char *error = NULL;
    rocksdb_write(rocks->db, writing, batch, &error);
    check(error);
    rocksdb_writebatch_destroy(batch);
    rocksdb_writeoptions_destroy(writing);
}

static uint64_t property(const struct rocks *rocks, const char *name)
{
    uint64_t value;
    if (rocksdb_property_int(rocks->db, name, &value) != 0)
        errx(1, "RocksDB has no property %s", name);
    return value;
}

void rocks_await_compaction(const struct rocks *rocks)
{
    char *error = NULL;
    rocksdb_flushoptions_t *flushing = rocksdb_flushoptions_create();
    rocksdb_flush(rocks->db, flushing, &error);
    check(error);
    rocksdb_flushoptions_destroy(flushing);
    while (property(rocks, "rocksdb.compaction-pending") ||
           property(rocks, "rocksdb.num-running-compactions")) {
        if (property(rocks, "rocksdb.background-errors"))
            errx(1, "RocksDB failed to compact: see its LOG");
        usleep(10000);
    }
}

void rocks_warm(const struct rocks *rocks)
{
    rocksdb_iterator_t *iterator = rocksdb_create_iterator(rocks->db, rocks->reading);
    for (rocksdb_iter_seek_to_first(iterator); rocksdb_iter_valid(iterator);)
        rocksdb_iter_next(iterator);
    rocksdb_iter_destroy(iterator);
}
