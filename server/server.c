#include "server/server.h"

#include <malloc.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "server/acl/acl.h"
#include "server/commands/cursors.h"
#include "server/commands/health.h"
#include "server/config/live.h"
#include "server/families.h"
#include "server/monitor/clients.h"
#include "server/monitor/log.h"
#include "server/monitor/service.h"
#include "server/monitor/stats.h"
#include "server/net/listener.h"
#include "server/net/tls.h"
#include "server/net/worker.h"
#include "server/replication/replication.h"
#include "server/session/channels.h"
#include "server/session/read_pool.h"
#include "store/offline/convert.h"

enum {
    DESCRIPTORS_SPARE = 128, /* the store's, the ports, and clients of the metrics port */
    DESCRIPTORS_PER_WORKER = 4,
    LARGE_BUFFER = 1 << 20,
    ARENAS_AMPLE = 256,
};

#define SPACE_PER_ARENA (UINT64_C(2) << 30)

struct server {
    struct services services;
    struct live_settings settings;
    struct stats_source stats;
    struct clients clients;
    struct acl acl;
    struct budget memory;
    struct health health;

    /* The main thread's. */
    struct listener *listener;
    struct worker **workers;
    unsigned worker_count;
};

static void log_store_event(enum store_event event, const char *text)
{
    static const enum log_level levels[] = {
        [STORE_EVENT_NOTICE] = LOG_LEVEL_INFO,
        [STORE_EVENT_WARNING] = LOG_LEVEL_WARNING,
        [STORE_EVENT_ERROR] = LOG_LEVEL_ERROR,
    };
    log_line(levels[event], "%s", text);
    if (event == STORE_EVENT_NOTICE)
        service_progress(text);
}

static struct store_tuning tuning_of(const struct settings *settings)
{
    uint64_t record = settings->max_value_size + STORE_KEY_MAX;
    return (struct store_tuning){
        .epsilon = settings->epsilon,
        .rehash_step = settings->rehash_step,
        .max_size = settings->max_db_size,
        .max_command_size =
            settings->max_client_memory > record ? settings->max_client_memory : record,
        .buffer_size = settings->write_buffer_size,
        .header_cache_size = settings->header_cache_size,
    };
}

static void raise_descriptor_limit(const struct settings *settings)
{
    rlim_t wanted = (rlim_t)settings->max_clients + DESCRIPTORS_SPARE +
                    (rlim_t)settings->threads * DESCRIPTORS_PER_WORKER;
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= wanted)
        return;

    struct rlimit raised = {wanted < limit.rlim_max ? wanted : limit.rlim_max, limit.rlim_max};
    rlim_t reached = setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
    if (reached < wanted)
        log_line(LOG_LEVEL_WARNING,
                 "max_clients %u needs %ju open files but the limit is %ju: raise it (ulimit -n)",
                 settings->max_clients, (uintmax_t)wanted, (uintmax_t)reached);
}

/* Left to itself, glibc keeps up to 64 MiB of freed buffers for each thread, on top of what
 * max_client_memory allows. */
static void return_large_buffers_when_freed(void)
{
#ifdef __GLIBC__
    (void)mallopt(M_MMAP_THRESHOLD, LARGE_BUFFER);
    (void)mallopt(M_TRIM_THRESHOLD, LARGE_BUFFER);
#endif
}

/* glibc reserves 64 MiB of address space for each thread's arena. Under `ulimit -v`, they would
 * leave none for the write buffer. */
static void limit_arenas(void)
{
#ifdef __GLIBC__
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur / SPACE_PER_ARENA < ARENAS_AMPLE)
        (void)mallopt(M_ARENA_MAX, 1 + (int)(limit.rlim_cur / SPACE_PER_ARENA));
#endif
}

static bool apply(void *context, const struct settings *before, const struct settings *settings,
                  struct store_error *error)
{
    struct server *server = context;
    struct store_tuning tuning = tuning_of(settings);
    struct tls *tls = NULL;
    struct users *users = NULL;
    bool new_password = strcmp(before->password, settings->password) != 0;
    if ((new_password && !(users = acl_prepare(&server->acl, settings, error))) ||
        (tls_settings_differ(before, settings) && !(tls = tls_load_in_date(settings, error))) ||
        !store_tune(server->services.store, &tuning, error)) {
        users_release(users);
        tls_free(tls);
        return false;
    }
    if (users)
        acl_replace(&server->acl, users);
    slowlog_trim(&server->stats.slowlog, settings->slowlog_length);
    if (tls)
        tls_replace(server->services.tls, tls);
    if (settings->max_clients > server->settings.max_clients)
        raise_descriptor_limit(settings);
    server->memory.limit = settings->max_client_memory;
    replication_tune(server->services.replication, settings);
    return true;
}

static void set_up_services(struct server *server, const struct settings *settings)
{
    live_init(&server->settings, settings, apply, server);
    clients_init(&server->clients);
    server->memory.limit = settings->max_client_memory;
    server->stats.settings = &server->settings;
    server->stats.clients = &server->clients;
    server->stats.memory = &server->memory;
    slowlog_init(&server->stats.slowlog);
    pthread_mutex_init(&server->stats.errors.lock, NULL);
    server->stats.started_at = clock_monotonic();
    unsigned char run[sizeof server->stats.run_id / 2];
    randombytes_buf(run, sizeof run);
    sodium_bin2hex(server->stats.run_id, sizeof server->stats.run_id, run, sizeof run);
    server->services = (struct services){
        .settings = &server->settings,
        .stats = &server->stats,
        .clients = &server->clients,
        .acl = &server->acl,
        .memory = &server->memory,
        .health = &server->health,
    };
}

static bool load_users(struct server *server, const struct settings *settings)
{
    struct store_error error;
    bool loaded = acl_init(&server->acl, settings, &error);
    if (!loaded)
        log_line(LOG_LEVEL_ERROR, "%s", error.text);
    return loaded;
}

/* A certificate that has expired must not keep the other ports from opening. */
static bool load_certificates(struct server *server, const struct settings *settings)
{
    struct store_error error;
    server->services.tls = tls_load(settings, &error);
    if (!server->services.tls)
        log_line(LOG_LEVEL_ERROR, "%s", error.text);
    else if (tls_is_out_of_date(server->services.tls, &error))
        log_line(LOG_LEVEL_WARNING, "%s: replace it and send SIGHUP", error.text);
    return server->services.tls != NULL;
}

static bool open_store(struct server *server, const struct settings *settings)
{
    struct store_options options = {
        .directory = settings->data_dir,
        .filter = settings->filter,
        .nosync = settings->nosync,
        .replica = true, /* until replication has read the role */
        .readers =
            settings->threads + read_pool_size(settings->read_threads) + (settings->dns_port != 0),
        .tuning = tuning_of(settings),
        .report = log_store_event,
    };
    struct store_error error;
    if (convert_if_old(&options, &error))
        server->services.store = store_open(&options, &error);
    server->stats.store = server->services.store;
    bool opened = server->services.store && replication_start(&server->services, settings, &error);
    if (!opened)
        log_line(LOG_LEVEL_ERROR, "%s", error.text);
    return opened;
}

static bool start_threads(struct server *server, const struct settings *settings)
{
    server->services.cursors = cursors_create();
    server->services.channels = channels_create(&server->memory, &server->stats);
    server->services.read_pool = read_pool_start(server->services.store, settings->read_threads);
    server->workers = calloc(settings->threads, sizeof(struct worker *));

    bool started = server->services.cursors && server->services.channels &&
                   server->services.read_pool && server->workers;
    while (started && server->worker_count < settings->threads) {
        struct worker *worker = worker_start(&server->services);
        started = worker != NULL;
        if (started)
            server->workers[server->worker_count++] = worker;
    }
    if (!started)
        log_line(
            LOG_LEVEL_ERROR,
            "cannot start %u threads and %u read_threads: out of memory, descriptors or threads",
            settings->threads, settings->read_threads);
    return started;
}

struct server *server_start(const struct settings *settings, struct event_base *base)
{
    struct server *server = calloc(1, sizeof *server);
    if (!server) {
        log_line(LOG_LEVEL_ERROR, "cannot start: out of memory");
        return NULL;
    }
    return_large_buffers_when_freed();
    limit_arenas();
    raise_descriptor_limit(settings);
    families_register();
    set_up_services(server, settings);

    if (load_users(server, settings) && load_certificates(server, settings) &&
        open_store(server, settings) && start_threads(server, settings))
        server->listener = listener_open(&server->services, server->workers, settings, base);
    if (!server->listener) {
        server_stop(server);
        return NULL;
    }
    return server;
}

bool server_stop(struct server *server)
{
    listener_close(server->listener);
    if (server->services.replication)
        replication_hurry(server->services.replication);
    for (unsigned i = 0; i < server->worker_count; i++)
        worker_ask_to_stop(server->workers[i]);
    for (unsigned i = 0; i < server->worker_count; i++)
        worker_join(server->workers[i]);
    if (server->services.read_pool)
        read_pool_stop(server->services.read_pool);
    if (server->services.replication)
        replication_stop(server->services.replication);
    bool whole = store_close(server->services.store);

    for (unsigned i = 0; i < server->worker_count; i++)
        worker_free(server->workers[i]);
    free(server->workers);
    if (server->services.cursors)
        cursors_destroy(server->services.cursors);
    if (server->services.replication)
        replication_free(server->services.replication);
    channels_destroy(server->services.channels);
    tls_free(server->services.tls);
    acl_destroy(&server->acl);
    slowlog_trim(&server->stats.slowlog, 0);
    live_destroy(&server->settings);
    free(server);
    return whole;
}

const struct services *server_services(const struct server *server)
{
    return &server->services;
}
