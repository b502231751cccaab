#include "server/monitor/stats.h"

#include <inttypes.h>

#include "server/config/live.h"
#include "server/monitor/clients.h"
#include "store/base/clock.h"

#define STORE_COUNTER(name, help) {#name, help, STAT_COUNTER, offsetof(struct stats, store.name)},
#define STORE_GAUGE(name, help) {#name, help, STAT_GAUGE, offsetof(struct stats, store.name)},
#define STORE_RATIO(name, help) {#name, help, STAT_RATIO, offsetof(struct stats, store.name)},
#define SERVER_COUNTER(name, help) {#name, help, STAT_COUNTER, offsetof(struct stats, name)},
#define SERVER_GAUGE(name, help) {#name, help, STAT_GAUGE, offsetof(struct stats, name)},

/* clang-format off */
const struct stat_field stat_fields[] = {
    STORE_GAUGES(STORE_GAUGE)
    STORE_RATIOS(STORE_RATIO)
    STORE_COUNTERS(STORE_COUNTER)
    SERVER_GAUGES(SERVER_GAUGE)
    SERVER_COUNTERS(SERVER_COUNTER)
};
/* clang-format on */

const size_t stat_field_count = sizeof stat_fields / sizeof stat_fields[0];

static uint64_t commands_up_to(const struct stats *stats, size_t last_bucket)
{
    uint64_t sum = 0;
    for (size_t path = 0; path < LATENCY_PATH_COUNT; path++)
        for (size_t i = 0; i <= last_bucket; i++)
            sum += stats->latency[path].buckets[i];
    return sum;
}

/* The upper bound, in microseconds, of the bucket that holds the percentile. */
static uint64_t percentile(const struct stats *stats, unsigned percent)
{
    uint64_t total = commands_up_to(stats, LATENCY_BUCKETS - 1);
    if (total == 0)
        return 0;

    size_t bucket = 0;
    while (commands_up_to(stats, bucket) * 100 < total * percent)
        bucket++;
    return UINT64_C(1) << bucket;
}

void stats_read(struct stats_source *source, struct stats *stats)
{
    store_figures_read(source->store, &stats->store);
#define X(name, help) stats->name = source->name;
    SERVER_COUNTERS(X)
#undef X
    for (size_t path = 0; path < LATENCY_PATH_COUNT; path++) {
        stats->latency[path].nanoseconds = source->latency_nanoseconds[path];
        for (size_t i = 0; i < LATENCY_BUCKETS; i++)
            stats->latency[path].buckets[i] = source->latency_buckets[path][i];
    }
    stats->max_db_size_bytes = source->settings->max_db_size;
    source->replication.read(source->replication.node, stats);
    stats->connections = source->clients->count;
    stats->client_memory_bytes = source->memory->used;
    stats->uptime_seconds = (uint64_t)((clock_monotonic() - source->started_at) / SECOND);
    stats->latency_p50_microseconds = percentile(stats, 50);
    stats->latency_p99_microseconds = percentile(stats, 99);
}

void stats_reset(struct stats_source *source)
{
    store_figures_reset(source->store);
    usage_reset(&source->usage);
    errors_reset(&source->errors);
#define X(name, help) source->name = 0;
    SERVER_COUNTERS(X)
#undef X
    for (size_t path = 0; path < LATENCY_PATH_COUNT; path++) {
        source->latency_nanoseconds[path] = 0;
        for (size_t i = 0; i < LATENCY_BUCKETS; i++)
            source->latency_buckets[path][i] = 0;
    }
}

void stats_print(const struct stats *stats, const struct stat_field *field, struct buffer *out)
{
    const void *value = (const char *)stats + field->offset;
    if (field->kind == STAT_RATIO)
        buffer_printf(out, "%.9g", *(const double *)value);
    else
        buffer_printf(out, "%" PRIu64, *(const uint64_t *)value);
}

void stats_record(struct stats_source *source, enum latency_path path, uint64_t commands,
                  uint64_t nanoseconds)
{
    size_t bucket = 0;
    while (bucket < LATENCY_BUCKETS - 1 && nanoseconds > (uint64_t)MICROSECOND << bucket)
        bucket++;
    stats_add(&source->latency_buckets[path][bucket], commands);
    stats_add(&source->latency_nanoseconds[path], commands * nanoseconds);
}
