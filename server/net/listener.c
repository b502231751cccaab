#include "server/net/listener.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <unistd.h>

#include "server/config/address.h"
#include "server/config/live.h"
#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/net/connection.h"
#include "server/net/socket.h"
#include "server/net/socket_file.h"
#include "server/net/tls.h"

enum {
    BACKLOG = 4096,
    PAUSE_MICROSECONDS = 100000,
    SOURCE_OPTIONS = LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC,
};

enum entrance_kind {
    ENTRANCE_PLAIN,
    ENTRANCE_TLS,
    ENTRANCE_UNIX,
    ENTRANCE_KINDS,
};

struct entrance {
    struct listener *listener;
    enum entrance_kind kind;
    struct evconnlistener *source; /* NULL if it is off */
    struct event *resume;
};

/* The main thread's. */
struct listener {
    const struct services *services;
    struct event_base *base;
    struct worker *const *workers;
    unsigned worker_count;
    unsigned next_worker;
    struct entrance entrances[ENTRANCE_KINDS];
    struct socket_file socket_file;
    struct log_throttle full, failing;
};

/* A TLS client gets no error, since that would cost a handshake when the daemon is at its limit. */
static void turn_away(const struct entrance *entrance, struct transport transport,
                      const char *error)
{
    if (entrance->kind != ENTRANCE_TLS)
        (void)send(transport.fd, error, strlen(error), MSG_NOSIGNAL);
    (void)socket_discard(transport.fd); /* unread input would turn the close into a reset */
    transport_close(&transport);
}

static bool is_full(struct listener *listener, int fd)
{
    unsigned most = listener->services->settings->max_clients;
    bool at_most = listener->services->clients->count >= most;
    if (!at_most && !socket_is_in_reserve(fd))
        return false;
    if (!log_throttle_allows(&listener->full))
        return true;
    if (at_most)
        log_line(LOG_LEVEL_WARNING, "refusing clients: max_clients (%u) are connected", most);
    else
        log_line(LOG_LEVEL_WARNING, "refusing clients: the open files that are left are kept for "
                                    "the database; raise the limit (ulimit -n)");
    return true;
}

static void on_accept(struct evconnlistener *source, evutil_socket_t fd, struct sockaddr *peer,
                      int peer_size, void *argument)
{
    const struct entrance *entrance = argument;
    struct listener *listener = entrance->listener;
    const struct services *services = listener->services;
    struct transport transport = {.fd = fd};
    (void)source;
    (void)peer;
    (void)peer_size;

    if (is_full(listener, fd)) {
        stats_add(&services->stats->connections_rejected, 1);
        turn_away(entrance, transport, "-ERR max number of clients reached\r\n");
        return;
    }

    struct loop *loop =
        worker_loop(listener->workers[listener->next_worker++ % listener->worker_count]);
    struct connection *connection = NULL;
    if (entrance->kind != ENTRANCE_TLS || (transport.tls = tls_for_accepted(services->tls, fd)))
        connection = connection_create(loop, transport);
    if (!connection) {
        turn_away(entrance, transport, "-OOM out of memory\r\n");
        return;
    }
    if (entrance->kind != ENTRANCE_UNIX)
        socket_tune(fd);
    stats_add(&services->stats->connections_accepted, 1);
    loop_deliver(loop, &connection->handoff.arrival);
    loop_wake(loop);
}

/* Without descriptors the port stays readable and accept() keeps failing: pause, or we spin. */
static void on_accept_error(struct evconnlistener *source, void *argument)
{
    static const struct timeval pause = {.tv_usec = PAUSE_MICROSECONDS};
    const struct entrance *entrance = argument;
    int cause = errno;

    if (log_throttle_allows(&entrance->listener->failing))
        log_line(LOG_LEVEL_WARNING, "cannot accept clients for now: %s", strerror(cause));
    if (event_add(entrance->resume, &pause) == 0)
        (void)evconnlistener_disable(source);
}

static void on_resume(evutil_socket_t fd, short events, void *argument)
{
    struct entrance *entrance = argument;
    (void)fd;
    (void)events;

    if (evconnlistener_enable(entrance->source) != 0)
        on_accept_error(entrance->source, entrance);
}

/* Fails with errno, as it does if `source` could not be made. */
static bool start_accepting(struct entrance *entrance)
{
    if (!entrance->source)
        return false;
    evconnlistener_set_error_cb(entrance->source, on_accept_error);
    entrance->resume = evtimer_new(entrance->listener->base, on_resume, entrance);
    /* libevent has tried to enable it already, but does not say if that failed. */
    return entrance->resume && evconnlistener_enable(entrance->source) == 0;
}

static bool open_port(struct entrance *entrance, const char *host, unsigned port)
{
    struct address address;
    if (port == 0)
        return true;
    address_parse(&address, host, port);

    /* This reuses an address, not a port: a second daemon must not silently share ours. */
    entrance->source = evconnlistener_new_bind(entrance->listener->base, on_accept, entrance,
                                               SOURCE_OPTIONS | LEV_OPT_REUSEABLE, BACKLOG,
                                               &address.any, (int)address.size);
    if (start_accepting(entrance))
        return true;
    log_line(LOG_LEVEL_ERROR, "cannot listen on %s port %u: %s", host, port, strerror(errno));
    return false;
}

static bool open_socket_file(struct entrance *entrance, const char *path, unsigned mode)
{
    struct listener *listener = entrance->listener;
    struct store_error error;
    if (!*path)
        return true;

    int fd = socket_file_listen(&listener->socket_file, path, mode, BACKLOG, &error);
    if (fd >= 0) {
        entrance->source =
            evconnlistener_new(listener->base, on_accept, entrance, SOURCE_OPTIONS, 0, fd);
        if (start_accepting(entrance))
            return true;
        store_fail(&error, "%s", strerror(errno));
        if (!entrance->source)
            close(fd);
    }
    log_line(LOG_LEVEL_ERROR, "cannot listen on unix_socket %s: %s", path, error.text);
    return false;
}

struct listener *listener_open(const struct services *services, struct worker *const *workers,
                               const struct settings *settings, struct event_base *base)
{
    struct listener *listener = malloc(sizeof *listener);
    if (!listener) {
        log_line(LOG_LEVEL_ERROR, "cannot listen: out of memory");
        return NULL;
    }
    *listener = (struct listener){
        .services = services, .base = base, .workers = workers, .worker_count = settings->threads};
    struct entrance *entrances = listener->entrances;
    for (enum entrance_kind kind = 0; kind < ENTRANCE_KINDS; kind++)
        entrances[kind] = (struct entrance){.listener = listener, .kind = kind};

    if (open_port(&entrances[ENTRANCE_PLAIN], settings->bind, settings->port) &&
        open_port(&entrances[ENTRANCE_TLS], settings->bind, settings->tls_port) &&
        open_socket_file(&entrances[ENTRANCE_UNIX], settings->unix_socket,
                         settings->unix_socket_mode))
        return listener;
    listener_close(listener);
    return NULL;
}

void listener_close(struct listener *listener)
{
    if (!listener)
        return;
    socket_file_remove(&listener->socket_file);
    for (size_t i = 0; i < ENTRANCE_KINDS; i++) {
        if (listener->entrances[i].resume)
            event_free(listener->entrances[i].resume);
        if (listener->entrances[i].source)
            evconnlistener_free(listener->entrances[i].source);
    }
    free(listener);
}
