#include <sys/param.h>

#include "store/engine/state.h"

static double ratio(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}

static void read_filter(const broom *filter, struct store_figures *figures)
{
    figures->adaptations += broom_stat(filter, BROOM_STAT_EXTENDS);
    figures->rehashed_keys += broom_stat(filter, BROOM_STAT_REHASHED);
    figures->phase = broom_stat(filter, BROOM_STAT_PHASES);
    figures->adaptivity_bits = broom_stat(filter, BROOM_STAT_ADAPTIVITY_BITS);
    figures->ghosts = broom_stat(filter, BROOM_STAT_GHOSTS);
    figures->backyard_keys = broom_stat(filter, BROOM_STAT_BACKYARD);
    figures->filter_bytes = broom_stat(filter, BROOM_STAT_BYTES);
    figures->filter_ready = broom_stat(filter, BROOM_STAT_READY) || figures->filter_bypassed;
    figures->frontier = ratio(broom_stat(filter, BROOM_STAT_FRONTIER), UINT64_MAX);
}

static struct counts read_counts(struct store *store, struct database_table *table)
{
    struct commit commit;
    uint64_t version;
    do
        version = timeline_committed(&store->timeline);
    while (!timeline_commit(&store->timeline, version, &commit));
    database_cache_newest(store->databases, version, table, &commit.counts);
    return commit.counts;
}

static uint64_t less(uint64_t whole, uint64_t part)
{
    return whole - MIN(whole, part);
}

void store_figures_by_database(struct store *store,
                               void (*visit)(void *context, unsigned database, uint64_t keys,
                                             uint64_t expiring_keys),
                               void *context)
{
    struct database_table table;
    struct key_counts totals = key_counts_of(read_counts(store, &table));
    for (unsigned database = 0; database < STORE_DATABASES_MAX; database++) {
        struct key_counts live = database_table_live(&table, totals, database);
        if (live.keys > 0)
            visit(context, database, live.keys, live.expiring_keys);
    }
}

void store_figures_read(struct store *store, struct store_figures *figures)
{
    struct database_table table;
    struct counts counts = read_counts(store, &table);
    struct key_counts flushed = database_table_flushed(&table, key_counts_of(counts));
    uint64_t orphaned =
        less(counts.records, counts.keys + counts.members + counts.orphans + (table.count > 0));
    struct write_buffer_usage buffer = write_buffer_usage(&store->buffer);
    struct journal_state journal;
    journal_state(store->journal, &journal);

    *figures = (struct store_figures){
        .keys = less(counts.keys, flushed.keys),
        .members = less(counts.members, flushed.members),
        .expiring_keys = less(counts.expiring_keys, flushed.expiring_keys),
        .pending_removals =
            atomic_load(&store->expired_keys) + flushed.keys + flushed.members + orphaned,
        .header_cache_bytes = header_cache_memory(store->headers),
        .buffered_writes = buffer.entries,
        .write_buffer_bytes = buffer.memory,
        .journal_bytes = journal.bytes,
        .filter_ready = true,
        .filter_bypassed = store_needs_repair(store),
        .writes_halted = atomic_load(&store->halted) != STORE_OK,
        .db_used_bytes = atomic_load(&store->used_bytes),
        .db_file_bytes = database_file_size(&store->database),
        .db_disk_bytes = database_disk_size(&store->database),
        .pending_compaction_bytes = atomic_load(&store->stall.backlog),
        .epsilon = atomic_load(&store->epsilon),
    };
#define X(name, help) figures->name = atomic_load(&store->totals.name);
    STORE_COUNTERS(X)
#undef X
    if (store->filter)
        read_filter(store->filter, figures);

    /* Derived, so that they add up however the threads' tallies come in. */
    uint64_t filtered = figures->false_positives + figures->filter_negatives;
    figures->misses = filtered + figures->unfiltered_misses + figures->expired_misses;
    figures->lookups = figures->hits + figures->misses;
    figures->false_positive_rate = ratio(figures->false_positives, filtered);
    figures->bits_per_key = ratio(8 * figures->filter_bytes, figures->keys + figures->members);
    figures->group_size = ratio(figures->committed_commands, figures->commits);
}

void store_figures_reset(struct store *store)
{
    /* The filter's counters cannot be reset, so ours hold what cancels them. */
    struct store_figures offsets = {0};
    if (store->filter)
        read_filter(store->filter, &offsets);
#define X(name, help) atomic_store(&store->totals.name, -offsets.name);
    STORE_COUNTERS(X)
#undef X
}
