/* Every figure that STATS, INFO and /metrics report. Any thread may use these functions. */
#ifndef SERVER_MONITOR_STATS_H
#define SERVER_MONITOR_STATS_H

#include <stdatomic.h>
#include <stddef.h>

#include "protocol/buffer.h"
#include "server/monitor/errors.h"
#include "server/monitor/slowlog.h"
#include "server/monitor/usage.h"
#include "store/figures.h"

struct clients;
struct live_settings;
struct stats_source;

/* X(name, help), as in store/figures.h. */
#define SERVER_COUNTERS(X)                                                                         \
    X(commands, "Commands answered")                                                               \
    X(error_replies, "Commands answered with an error")                                            \
    X(connections_accepted, "Connections accepted")                                                \
    X(connections_rejected, "Connections refused for max_clients")                                 \
    X(connections_evicted, "Stalled connections closed for max_client_memory")                     \
    X(auth_failures, "Wrong passwords")                                                            \
    X(tls_failures, "TLS handshakes that failed or took too long")                                 \
    X(offloaded_reads, "Times that a connection was handed to a read thread")                      \
    X(full_copies, "Full copies sent to replicas or installed from a primary")                     \
    X(resumptions, "Times that a replica resumed without a full copy")                             \
    X(unconfirmed_commits, "Commits that too few replicas confirmed for sync_replicas")            \
    X(discarded_commits, "Commits given up for a primary that lacked them")                        \
    X(dns_queries, "DNS queries answered")                                                         \
    X(dns_listed, "DNS queries about a name or an address that is listed")                         \
    X(dns_refused, "DNS queries outside the zones, or of a kind that is not served")               \
    X(dns_failed, "DNS queries answered with SERVFAIL")                                            \
    X(received_bytes, "Bytes read from clients")                                                   \
    X(sent_bytes, "Bytes written to clients")

#define SERVER_GAUGES(X)                                                                           \
    X(max_db_size_bytes, "The size at which writes are refused, as set")                           \
    X(connections, "Clients connected")                                                            \
    X(client_memory_bytes, "All connections' buffers, which max_client_memory limits")             \
    X(is_replica, "1 on a replica, 0 on a primary")                                                \
    X(primary_link_up, "1 if this replica is in step with its primary")                            \
    X(primary_declined, "1 if this replica keeps its data from a primary that lacks it")           \
    X(replicas, "Replicas connected")                                                              \
    X(replicas_lacking, "How many more replicas must be ready for sync_replicas")                  \
    X(replication_offset, "The number of the last commit")                                         \
    X(replication_lag_commits, "Commits that this replica, or the slowest one, is behind")         \
    X(replication_lag_seconds, "How long ago the primary was where that replica is")               \
    X(uptime_seconds, "Time since the start")                                                      \
    X(latency_p50_microseconds, "Median time from request to reply, rounded up")                   \
    X(latency_p99_microseconds, "99th percentile of the time from request to reply, rounded up")

/* X(name). A batch of requests is timed under the slowest path that any of them took. */
#define LATENCY_PATHS(X) X(memory) X(read) X(write)

enum latency_path {
#define X(name) LATENCY_##name,
    LATENCY_PATHS(X)
#undef X
    LATENCY_PATH_COUNT
};

/* Bucket i holds times up to 2^i microseconds, and the last holds the rest. */
#define LATENCY_BUCKETS 25

struct latency {
    uint64_t buckets[LATENCY_BUCKETS]; /* commands; not cumulative */
    uint64_t nanoseconds;              /* their sum */
};

struct stats {
    struct store_figures store;
#define X(name, help) uint64_t name;
    SERVER_COUNTERS(X)
    SERVER_GAUGES(X)
#undef X
    struct latency latency[LATENCY_PATH_COUNT];
};

void stats_read(struct stats_source *source, struct stats *stats);
void stats_reset(struct stats_source *source);

enum stat_kind {
    STAT_COUNTER,
    STAT_GAUGE,
    STAT_RATIO,
};

struct stat_field {
    const char *name;
    const char *help;
    enum stat_kind kind;
    size_t offset; /* in struct stats */
};

extern const struct stat_field stat_fields[];
extern const size_t stat_field_count;

/* Appends the field's value in decimal. */
void stats_print(const struct stats *stats, const struct stat_field *field, struct buffer *out);

/* Replication is in a higher layer, so it supplies its figures through these callbacks. */
struct replication_source {
    void *node;
    void (*read)(void *node, struct stats *stats);                       /* sets its gauges */
    void (*describe)(void *node, bool to_sentinel, struct buffer *text); /* its section of INFO */
    bool (*is_replica)(void *node);
};

/* Where the figures come from. Start the counters at zero. */
struct stats_source {
    /* Set before any thread starts. */
    struct store *store;
    const struct live_settings *settings;
    const struct clients *clients;
    const struct budget *memory;
    struct replication_source replication;
    int64_t started_at; /* clock_monotonic() */
    char run_id[41];    /* random, and new at each start */

#define X(name, help) _Atomic uint64_t name;
    SERVER_COUNTERS(X)
#undef X
    _Atomic uint64_t latency_buckets[LATENCY_PATH_COUNT][LATENCY_BUCKETS];
    _Atomic uint64_t latency_nanoseconds[LATENCY_PATH_COUNT];
    struct usage_table usage;
    struct error_counts errors;
    struct slowlog slowlog;
};

static inline void stats_add(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

/* Records that `commands` commands were answered, each after `nanoseconds`. */
void stats_record(struct stats_source *source, enum latency_path path, uint64_t commands,
                  uint64_t nanoseconds);

#endif
