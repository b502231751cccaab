/* RocksDB as a peer, set up for misses: uncompressed, with Bloom filters on its files and its
 * memtables, and a block cache that can hold the data set. Any error ends the program. */
#ifndef TESTS_BENCH_SUPPORT_ROCKS_H
#define TESTS_BENCH_SUPPORT_ROCKS_H

#include <rocksdb/c.h>
#include <stdbool.h>

#include "tests/bench/support/keys.h"

enum {
    ROCKS_BATCH_MAX = 4096,
    ROCKS_CACHE_MIB = 2048,
};

enum rocks_write {
    ROCKS_LOAD, /* neither logged nor synced */
    ROCKS_PUT,
    ROCKS_DELETE,
};

struct rocks {
    rocksdb_t *db;
    rocksdb_column_family_handle_t *family;
    rocksdb_readoptions_t *reading;
};

/* Creates the database if it is missing. */
void rocks_open(struct rocks *rocks, const char *directory, uint64_t cache_mib);
void rocks_close(struct rocks *rocks);

/* These take `count` keys that lie end to end. They return how many they found: with a Get
 * for each, or with one MultiGet. */
unsigned rocks_get_each(const struct rocks *rocks, const char *keys, size_t count);
unsigned rocks_get_batch(const struct rocks *rocks, const char *keys, size_t count);

/* Writes the keys of `count` serials in one batch. */
void rocks_write(const struct rocks *rocks, enum rocks_write kind, uint64_t first, size_t count);

/* Flushes the memtables, and waits for the compactions that are due. */
void rocks_await_compaction(const struct rocks *rocks);

/* Reads every block into the cache. */
void rocks_warm(const struct rocks *rocks);

#endif
