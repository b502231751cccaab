#include "store/levels/stats.h"

#include <sys/param.h>
#include <xxhash.h>

enum {
    SECOND_SET = 1 << 0,
    CLEARING = 1 << 1,

    /* The transaction's number, those flags, and two counts for each level. */
    BODY_SIZE = 8 + 1 + 2 * 8 * TABLE_COUNT * LEVEL_COUNT,
    STORED_SIZE = BODY_SIZE + 8,
    USUAL_CELL_SIZE = 32,
};

/* It covers the secret too: under a damaged one, every id would be wrong. */
static uint64_t checksum(const struct tables *tables, const char *body)
{
    return XXH3_64bits_withSeed(body, BODY_SIZE,
                                XXH3_64bits(tables->database->secret.keys, SECRET_SIZE));
}

enum level_stats_state level_stats_read(struct tables *tables, struct level_stats *stats)
{
    struct store_bytes stored;
    bool sound = tables_get_meta(tables, "levels", &stored) && stored.size == STORED_SIZE &&
                 bytes_load(stored.data + BODY_SIZE, 8) == checksum(tables, stored.data);
    uint64_t writer = sound ? bytes_read(&stored.data, 8) : 0;
    uint64_t flags = sound ? bytes_read(&stored.data, 1) : tables->set;
    stats->set = flags & SECOND_SET;
    stats->clearing = flags & CLEARING;
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        for (enum level level = 0; level < LEVEL_COUNT; level++) {
            struct level_count *count = &stats->levels[table][level];
            count->cells =
                sound ? bytes_read(&stored.data, 8)
                      : tables_stats(tables, tree_of(table, level)).bytes / USUAL_CELL_SIZE;
            count->tombstones = sound ? bytes_read(&stored.data, 8) : 0;
        }
    }
    if (!sound)
        return LEVEL_STATS_DAMAGED;

    /* A write transaction's number is one past what it sees. A compacted copy starts again at 1. */
    uint64_t last = database_last_transaction(tables->database), seen = MIN(tables->number, last);
    return seen == 1 || seen == writer ? LEVEL_STATS_CURRENT : LEVEL_STATS_STALE;
}

void level_stats_write(struct tables *tables, const struct level_stats *stats)
{
    char stored[STORED_SIZE];
    char *at = bytes_store(bytes_store(stored, 8, tables->number), 1,
                           (stats->set ? SECOND_SET : 0U) | (stats->clearing ? CLEARING : 0U));
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        for (enum level level = 0; level < LEVEL_COUNT; level++) {
            const struct level_count *count = &stats->levels[table][level];
            at = bytes_store(bytes_store(at, 8, count->cells), 8, count->tombstones);
        }
    }
    bytes_store(at, 8, checksum(tables, stored));
    tables_put_meta(tables, "levels", (struct store_bytes){stored, sizeof stored});
}
