#include "server/daemon.h"

#include <event2/event.h>
#include <event2/thread.h>
#include <inttypes.h>
#include <signal.h>

#include "server/config/address.h"
#include "server/config/rules.h"
#include "server/config/version.h"
#include "server/dns/dns.h"
#include "server/monitor/log.h"
#include "server/monitor/service.h"
#include "server/monitor/stats.h"
#include "server/net/metrics.h"
#include "server/net/socket.h"
#include "server/reload.h"
#include "server/server.h"

static const int signals[] = {SIGTERM, SIGINT, SIGHUP};

#define SIGNAL_COUNT (sizeof signals / sizeof *signals)

struct daemon {
    const struct settings_sources *sources;
    struct event_base *base;
    struct event *signals[SIGNAL_COUNT];
    struct server *server;
};

static void on_signal(evutil_socket_t number, short what, void *context)
{
    (void)what;
    struct daemon *daemon = context;
    if (number == SIGHUP) {
        reload_all(server_services(daemon->server), daemon->sources);
        return;
    }
    log_line(LOG_LEVEL_INFO, "shutting down on %s", number == SIGTERM ? "SIGTERM" : "SIGINT");
    event_base_loopbreak(daemon->base);
}

static void on_libevent_message(int severity, const char *message)
{
    static struct log_throttle throttle;
    if (severity >= EVENT_LOG_WARN && log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_WARNING, "libevent: %s", message);
}

/* Comes before the server starts, so that a signal during start-up waits for the loop. */
static bool open_loop(struct daemon *daemon)
{
    event_set_log_callback(on_libevent_message);
    if (evthread_use_pthreads() != 0)
        return false;
    daemon->base = event_base_new();
    if (!daemon->base)
        return false;
    for (size_t i = 0; i < SIGNAL_COUNT; i++) {
        daemon->signals[i] = evsignal_new(daemon->base, signals[i], on_signal, daemon);
        if (!daemon->signals[i] || evsignal_add(daemon->signals[i], NULL) != 0)
            return false;
    }
    return true;
}

static void close_loop(struct daemon *daemon)
{
    /* Freeing the events restores the default action, under which a second SIGTERM would kill a
     * process that is exiting cleanly. */
    sigset_t blocked;
    sigemptyset(&blocked);
    for (size_t i = 0; i < SIGNAL_COUNT; i++)
        sigaddset(&blocked, signals[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, NULL);

    for (size_t i = 0; i < SIGNAL_COUNT; i++) {
        if (daemon->signals[i])
            event_free(daemon->signals[i]);
    }
    if (daemon->base)
        event_base_free(daemon->base);
    libevent_global_shutdown();
}

static const char *value_of(const char *name, const struct settings *settings,
                            char text[SETTING_TEXT_SIZE])
{
    return setting_print(setting_find(slice_of(name)), settings, text);
}

static void describe_port(struct buffer *text, const char *host, unsigned port, const char *note)
{
    struct address address;
    char where[ADDRESS_TEXT_SIZE];
    if (port == 0)
        return;
    address_parse(&address, host, port);
    socket_describe(&address.any, address.size, where, sizeof where);
    buffer_printf(text, "%s%s%s", text->size > 0 ? ", " : "", where, note);
}

static void describe_endpoints(struct buffer *text, const struct settings *settings)
{
    describe_port(text, settings->bind, settings->port, "");
    describe_port(text, settings->bind, settings->tls_port, " (TLS)");
    if (settings->unix_socket[0])
        buffer_printf(text, "%s%s", text->size > 0 ? ", " : "", settings->unix_socket);
}

/* Scripts wait for this line: after it, the ports are open and signals are safe to send. */
static void log_start(struct server *server, const struct settings *settings)
{
    struct stats stats;
    struct buffer where = {0};
    char text[3][SETTING_TEXT_SIZE];
    describe_endpoints(&where, settings);
    stats_read(server_services(server)->stats, &stats);
    if (settings_are_exposed(settings))
        log_line(LOG_LEVEL_WARNING, "no password: whoever can reach the port can read and write");
    log_line(LOG_LEVEL_INFO,
             "broomd " BROOMD_VERSION " listening on %s: %" PRIu64
             " keys in %s, epsilon %s, filter %s, durability %s",
             where.data ? where.data : "?", stats.store.keys, settings->data_dir,
             value_of("epsilon", settings, text[0]), value_of("filter", settings, text[1]),
             value_of("durability", settings, text[2]));
    buffer_release(&where);
}

static bool serve(struct daemon *daemon, const struct settings *settings)
{
    struct metrics *metrics = NULL;
    if (settings->metrics_port) {
        metrics = metrics_start(server_services(daemon->server)->stats, settings, daemon->base);
        if (!metrics)
            return false;
    }
    struct dns *dns = NULL;
    if (settings->dns_port && !(dns = dns_start(server_services(daemon->server), settings))) {
        metrics_stop(metrics);
        return false;
    }
    log_start(daemon->server, settings);
    service_ready();
    bool served = event_base_dispatch(daemon->base) == 0;
    if (!served)
        log_line(LOG_LEVEL_ERROR, "the event loop failed");
    service_stopping();
    dns_stop(dns);
    metrics_stop(metrics);
    return served;
}

bool daemon_run(const struct settings *settings, const struct settings_sources *sources)
{
    struct daemon daemon = {.sources = sources};
    if (open_loop(&daemon))
        daemon.server = server_start(settings, daemon.base);
    else
        log_line(LOG_LEVEL_ERROR, "cannot make an event loop: out of memory or descriptors");

    bool served = daemon.server && serve(&daemon, settings);
    if (daemon.server && !server_stop(daemon.server))
        served = false;
    close_loop(&daemon);
    if (served)
        log_line(LOG_LEVEL_INFO, "stopped");
    return served;
}
