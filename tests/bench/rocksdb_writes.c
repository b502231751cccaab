/* A seen-set in RocksDB, in process: a group of new keys is looked up, and then put with one sync.
 * It also makes RocksDB's copy of the data set. */
#include <sys/param.h>

#include "tests/bench/support/program.h"
#include "tests/bench/support/rocks.h"

struct options {
    const char *directory;
    uint64_t fill, writes, group, batched, deleting, cache_mib;
};

static const char *make_keys(uint64_t first, uint64_t count)
{
    static char keys[ROCKS_BATCH_MAX * KEY_SIZE];
    for (uint64_t i = 0; i < count; i++)
        key_text(first + i, keys + i * KEY_SIZE);
    return keys;
}

static void fill(const struct rocks *rocks, const struct options *options)
{
    for (uint64_t done = 0; done < options->fill; done += options->group) {
        uint64_t count = MIN(options->group, options->fill - done);
        rocks_write(rocks, ROCKS_LOAD, done, count);
    }
    rocksdb_compact_range(rocks->db, NULL, 0, NULL, 0);
    rocks_await_compaction(rocks);
}

static void measure(const struct rocks *rocks, const struct options *options)
{
    int64_t start = clock_monotonic(), cpu_start = clock_cpu();
    for (uint64_t done = 0; done < options->writes; done += options->group) {
        uint64_t count = MIN(options->group, options->writes - done);
        uint64_t first = options->deleting ? done : key_stream(1) + done;
        unsigned found = (options->batched ? rocks_get_batch
                                           : rocks_get_each)(rocks, make_keys(first, count), count);
        if (found != (options->deleting ? count : 0))
            errx(1, "%s has been written to before: use a fresh copy", options->directory);
        rocks_write(rocks, options->deleting ? ROCKS_DELETE : ROCKS_PUT, first, count);
    }
    uint64_t acknowledged = (uint64_t)(clock_monotonic() - start);
    rocks_await_compaction(rocks);
    uint64_t merged = (uint64_t)(clock_monotonic() - start);
    PRINT_ROW("rocksdb", {"requests", (double)options->writes},
              {"per_second", 1e9 * share(options->writes, acknowledged)},
              {"merged_per_second", 1e9 * share(options->writes, merged)},
              {"cpu_ns", cpu_ns_each(cpu_start, options->writes)});
}

int main(int argc, char **argv)
{
    struct options options = {
        .writes = 1000000, .group = 1600, .batched = 1, .cache_mib = ROCKS_CACHE_MIB};
    program_parse(argc, argv,
                  "Looks up new random keys in RocksDB, and puts them in synced groups.",
                  (const struct program_option[]){
                      {"dir", "a database that may be spoiled", .text = &options.directory},
                      {"writes", "in all", .count = &options.writes, .least = 1},
                      {"group", "writes for each sync", .count = &options.group, .least = 1},
                      {"batched", "1 for MultiGet, 0 for Get", .count = &options.batched},
                      {"delete", "1 to delete the data set's keys", .count = &options.deleting},
                      {"cache", "MiB of block cache", .count = &options.cache_mib, .least = 1},
                      {"fill", "instead, make a data set of so many keys", .count = &options.fill},
                      {0},
                  });
    if (!options.directory)
        errx(2, "--dir is needed");
    if (options.group > ROCKS_BATCH_MAX)
        errx(2, "--group is at most %d", ROCKS_BATCH_MAX);
    struct rocks rocks;
    rocks_open(&rocks, options.directory, options.cache_mib);
    (options.fill > 0 ? fill : measure)(&rocks, &options);
    rocks_close(&rocks);
    return 0;
}
