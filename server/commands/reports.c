/* The commands that report on the server: STATS, INFO and TIME. */
#include <assert.h>
#include <inttypes.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/config/live.h"
#include "server/config/version.h"
#include "server/monitor/clients.h"
#include "server/monitor/stats.h"
#include "store/base/clock.h"

enum {
    SECONDS_PER_DAY = 24 * 60 * 60,
};

struct report {
    struct buffer text;
    struct stats stats;
    const struct services *services;
    bool to_sentinel;
};

static void report_begin(struct call *call, struct report *report)
{
    report->text = call_scratch(call);
    report->services = call->services;
    stats_read(call->services->stats, &report->stats);
}

static const struct stat_field *field_find(struct slice name)
{
    for (size_t i = 0; i < stat_field_count; i++)
        if (slice_is(name, stat_fields[i].name))
            return &stat_fields[i];
    return NULL;
}

static void add_field(struct report *report, const struct stat_field *field)
{
    buffer_printf(&report->text, "%s:", field->name);
    stats_print(&report->stats, field, &report->text);
    buffer_printf(&report->text, "\r\n");
}

static void command_stats(struct call *call)
{
    for (size_t i = 1; i < call->argc; i++) {
        if (!field_find(call->argv[i])) {
            reply_error(call->reply, "ERR unknown STATS field '%.*s'. STATS alone lists them all.",
                        QUOTED(call->argv[i]));
            return;
        }
    }
    struct report report;
    report_begin(call, &report);
    for (size_t i = 1; i < call->argc; i++)
        add_field(&report, field_find(call->argv[i]));
    for (size_t i = 0; call->argc == 1 && i < stat_field_count; i++)
        add_field(&report, &stat_fields[i]);
    call_reply_scratch(call, &report.text, reply_bulk);
}

static void add_text(struct report *report, const char *name, const char *text)
{
    buffer_printf(&report->text, "%s:%s\r\n", name, text);
}

static void add_number(struct report *report, const char *name, uint64_t number)
{
    buffer_printf(&report->text, "%s:%" PRIu64 "\r\n", name, number);
}

/* Adds `name` in bytes, and `name`_human as in "1.44M". */
static void add_size(struct report *report, const char *name, uint64_t bytes)
{
    double amount = (double)bytes;
    const char *unit = "BKMGTP";
    for (; amount >= 1024 && unit[1]; unit++)
        amount /= 1024;
    add_number(report, name, bytes);
    buffer_printf(&report->text, "%s_human:%.*f%c\r\n", name, *unit == 'B' ? 0 : 2, amount, *unit);
}

static void add_seconds(struct report *report, const char *name, struct timeval time)
{
    buffer_printf(&report->text, "%s:%ld.%06ld\r\n", name, (long)time.tv_sec, (long)time.tv_usec);
}

static void info_server(struct report *report)
{
    struct settings settings;
    live_copy(report->services->settings, &settings);
    struct utsname system = {0};
    uname(&system);

    add_text(report, "redis_version", BROOMD_REDIS_VERSION);
    add_text(report, "broomd_version", BROOMD_VERSION);
    add_text(report, "redis_mode", "standalone");
    buffer_printf(&report->text, "os:%s %s %s\r\n", system.sysname, system.release, system.machine);
    add_number(report, "arch_bits", sizeof(void *) * CHAR_BIT);
    add_number(report, "process_id", (uint64_t)getpid());
    add_text(report, "run_id", report->services->stats->run_id);
    add_number(report, "tcp_port", settings.port ? settings.port : settings.tls_port);
    add_number(report, "server_time_usec", (uint64_t)(clock_read(CLOCK_REALTIME) / MICROSECOND));
    add_number(report, "uptime_in_seconds", report->stats.uptime_seconds);
    add_number(report, "uptime_in_days", report->stats.uptime_seconds / SECONDS_PER_DAY);
}

static void count_if_parked(void *count, struct client *client)
{
    *(uint64_t *)count += client->parked;
}

static void info_clients(struct report *report)
{
    uint64_t parked = 0;
    clients_visit(report->services->clients, count_if_parked, &parked);
    add_number(report, "connected_clients", report->stats.connections);
    add_number(report, "maxclients", report->services->settings->max_clients);
    add_number(report, "blocked_clients", parked);
}

/* The data is not counted: it lies in the kernel's page cache. */
static void info_memory(struct report *report)
{
    const struct stats *stats = &report->stats;
    add_size(report, "used_memory",
             stats->store.filter_bytes + stats->store.write_buffer_bytes +
                 stats->client_memory_bytes);
    add_number(report, "mem_clients_normal", stats->client_memory_bytes);
    add_size(report, "maxmemory", 0);
    add_text(report, "maxmemory_policy", "noeviction");
}

/* A client that sees loading:1 waits, and we serve while the filter loads. */
static void info_persistence(struct report *report)
{
    add_number(report, "loading", 0);
    add_number(report, "async_loading", 0);
    add_number(report, "rdb_bgsave_in_progress", 0);
    add_number(report, "aof_enabled", 0);
    add_number(report, "aof_rewrite_in_progress", 0);
}

static void info_stats(struct report *report)
{
    const struct stats *stats = &report->stats;
    add_number(report, "total_connections_received", stats->connections_accepted);
    add_number(report, "total_commands_processed", stats->commands);
    add_number(report, "total_net_input_bytes", stats->received_bytes);
    add_number(report, "total_net_output_bytes", stats->sent_bytes);
    add_number(report, "rejected_connections", stats->connections_rejected);
    add_number(report, "expired_keys", stats->store.expired_keys);
    add_number(report, "evicted_keys", 0);
    add_number(report, "evicted_clients", stats->connections_evicted);
    add_number(report, "keyspace_hits", stats->store.hits);
    add_number(report, "keyspace_misses", stats->store.misses);
    add_number(report, "total_error_replies", stats->error_replies);
}

static void info_replication(struct report *report)
{
    const struct replication_source *source = &report->services->stats->replication;
    source->describe(source->node, report->to_sentinel, &report->text);
}

static void info_cpu(struct report *report)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    add_seconds(report, "used_cpu_sys", usage.ru_stime);
    add_seconds(report, "used_cpu_user", usage.ru_utime);
}

static void info_commandstats(struct report *report)
{
    const struct usage *slots = report->services->stats->usage.slots;
    for (const struct usage *usage = slots; usage < slots + USAGE_SLOTS; usage++) {
        uint64_t failed = usage->calls[USAGE_FAILED];
        uint64_t calls = failed + usage->calls[USAGE_SUCCEEDED];
        uint64_t rejected = usage->calls[USAGE_REJECTED];
        double microseconds = calls > 0 ? (double)usage->nanoseconds / MICROSECOND : 0;
        if (calls + rejected > 0)
            buffer_printf(&report->text,
                          "cmdstat_%s:calls=%" PRIu64 ",usec=%.0f,usec_per_call=%.2f,"
                          "rejected_calls=%" PRIu64 ",failed_calls=%" PRIu64 "\r\n",
                          usage->name, calls, microseconds,
                          calls > 0 ? microseconds / (double)calls : 0, rejected, failed);
    }
}

static void info_errorstats(struct report *report)
{
    errors_describe(&report->services->stats->errors, &report->text);
}

static void info_cluster(struct report *report)
{
    add_number(report, "cluster_enabled", 0);
}

/* Every figure of the store. Exporters reject a name that comes twice, and Stats has one. */
static void info_filter(struct report *report)
{
    static_assert(offsetof(struct stats, store) == 0, "the store's figures come first");
    for (size_t i = 0; i < stat_field_count; i++) {
        size_t offset = stat_fields[i].offset;
        if (offset < sizeof report->stats.store &&
            offset != offsetof(struct stats, store.expired_keys))
            add_field(report, &stat_fields[i]);
    }
}

static void add_database(void *text, unsigned database, uint64_t keys, uint64_t expiring_keys)
{
    buffer_printf(text, "db%u:keys=%" PRIu64 ",expires=%" PRIu64 ",avg_ttl=0\r\n", database, keys,
                  expiring_keys);
}

static void info_keyspace(struct report *report)
{
    store_figures_by_database(report->services->store, add_database, &report->text);
}

struct section {
    const char *title;
    void (*add)(struct report *report);
    bool by_default;
};

static bool asks_for(const struct call *call, const struct section *section)
{
    for (size_t i = 1; i < call->argc; i++)
        if (call_is(call, i, section->title) || call_is(call, i, "all") ||
            call_is(call, i, "everything") || (section->by_default && call_is(call, i, "default")))
            return true;
    return call->argc == 1 && section->by_default;
}

static void command_info(struct call *call)
{
    static const struct section sections[] = {
        {"Server", info_server, true},
        {"Clients", info_clients, true},
        {"Memory", info_memory, true},
        {"Persistence", info_persistence, true},
        {"Stats", info_stats, true},
        {"Replication", info_replication, true},
        {"CPU", info_cpu, true},
        {"Commandstats", info_commandstats, false},
        {"Errorstats", info_errorstats, true},
        {"Cluster", info_cluster, true},
        {"Filter", info_filter, true},
        {"Keyspace", info_keyspace, true},
    };
    struct report report;
    report_begin(call, &report);
    report.to_sentinel = client_is_sentinel(call->client);
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        if (asks_for(call, &sections[i])) {
            buffer_printf(&report.text, "%s# %s\r\n", report.text.size > 0 ? "\r\n" : "",
                          sections[i].title);
            sections[i].add(&report);
        }
    }
    call_reply_scratch(call, &report.text, reply_verbatim);
}

static void command_time(struct call *call)
{
    int64_t now = clock_read(CLOCK_REALTIME);
    reply_array(call->reply, 2);
    call_reply_decimal(call, (uint64_t)(now / SECOND));
    call_reply_decimal(call, (uint64_t)(now % SECOND / MICROSECOND));
}

/* clang-format off */
const struct command report_commands[] = {
    {"stats", command_stats, -1, AFTER_COMMIT, NO_KEYS, DANGEROUS,
     "[field ...]", "Report the counters of the filter, the store and the server"},
    {"info", command_info, -1, AFTER_COMMIT, NO_KEYS, DANGEROUS,
     "[section ...]", "Report on the server in Redis's terms"},
    {"time", command_time, 1, 0, NO_KEYS, FAST,
     "", "Give the Unix time, as seconds and microseconds"},
    {0},
};
/* clang-format on */
