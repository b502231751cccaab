#include "server/net/stream.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "server/net/socket.h"
#include "store/base/clock.h"

#define TIMED_OUT "timed out"
#define CLOSED "the other side closed the connection"
#define INTERRUPTED "the connection was closed on this side"

struct stream {
    int interruption; /* an eventfd, which stays readable once `interrupted` is set */
    atomic_bool interrupted;

    pthread_mutex_t lock; /* never held while waiting */
    struct transport transport;

    struct clients *clients; /* NULL unless `client` is registered */
    struct client client;
};

struct stream *stream_create(void)
{
    struct stream *stream = calloc(1, sizeof *stream);
    if (!stream)
        return NULL;
    stream->interruption = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (stream->interruption < 0) {
        free(stream);
        return NULL;
    }
    pthread_mutex_init(&stream->lock, NULL);
    stream->transport.fd = -1;
    return stream;
}

void stream_free(struct stream *stream)
{
    if (!stream)
        return;
    if (stream->clients)
        clients_remove(stream->clients, &stream->client);
    free(stream->client.labels[CLIENT_USER]);
    transport_close(&stream->transport);
    close(stream->interruption);
    pthread_mutex_destroy(&stream->lock);
    free(stream);
}

void stream_interrupt(struct stream *stream)
{
    stream->interrupted = true;
    (void)eventfd_write(stream->interruption, 1);
}

bool stream_adopt(struct stream *stream, struct transport *transport, const char *user)
{
    if (user && !(stream->client.labels[CLIENT_USER] = strdup(user)))
        return false;
    stream->transport = *transport;
    *transport = (struct transport){.fd = -1};
    return true;
}

const char *stream_local_address(const struct stream *stream)
{
    return stream->client.local_address;
}

static void on_kill(struct client *client)
{
    stream_interrupt((struct stream *)(void *)((char *)client - offsetof(struct stream, client)));
}

void stream_register(struct stream *stream, struct clients *clients, enum client_type type)
{
    struct client *client = &stream->client;
    client->type = type;
    client->notify = on_kill;
    client->fd = stream->transport.fd;
    socket_describe_peer(client->fd, client->address, sizeof client->address);
    socket_describe_local(client->fd, client->local_address, sizeof client->local_address);
    stream->clients = clients;
    clients_add(clients, client);
}

/* Returns false if the deadline came first. An interruption counts as being ready. */
static bool wait_for(const struct stream *stream, bool room, int64_t deadline)
{
    struct pollfd sources[] = {
        {.fd = stream->transport.fd, .events = room ? POLLOUT : POLLIN},
        {.fd = stream->interruption, .events = POLLIN},
    };
    for (int64_t left; (left = deadline - clock_monotonic()) > 0;) {
        struct timespec timeout = {.tv_sec = left / SECOND, .tv_nsec = left % SECOND};
        if (ppoll(sources, 2, &timeout, NULL) > 0)
            return true;
    }
    return false;
}

/* One of the three things that a transport can be asked for, and how far it has got. */
struct step {
    void *into;       /* for a read */
    const void *from; /* for a write; neither for the handshake */
    size_t size;
    size_t moved;
};

static enum transport_status attempt(struct transport *transport, struct step *step)
{
    if (step->into)
        return transport_read(transport, step->into, step->size, &step->moved);
    if (step->from)
        return transport_write(transport, step->from, step->size, &step->moved);
    return transport_handshake(transport);
}

/* Tries until something moves. Unless it does, `error` says why. */
static enum transport_status take_step(struct stream *stream, struct step *step, int64_t timeout,
                                       struct store_error *error)
{
    struct transport *transport = &stream->transport;
    int64_t deadline = clock_monotonic() + timeout;

    while (!stream->interrupted) {
        pthread_mutex_lock(&stream->lock);
        enum transport_status status = attempt(transport, step);
        bool room = step->from ? !transport->write_needs_readable : transport->read_needs_writable;
        const char *failure = transport->failure;
        pthread_mutex_unlock(&stream->lock);

        if (status == TRANSPORT_MOVED) {
            stream->client.active_at = clock_monotonic();
            return status;
        }
        if (status != TRANSPORT_BLOCKED || !wait_for(stream, room, deadline)) {
            const char *ordinary = status == TRANSPORT_ENDED ? CLOSED : TIMED_OUT;
            store_fail(error, "%s", status == TRANSPORT_FAILED ? failure : ordinary);
            return status;
        }
    }
    store_fail(error, INTERRUPTED);
    return TRANSPORT_FAILED;
}

bool stream_read_some(struct stream *stream, void *data, size_t capacity, size_t *size,
                      int64_t timeout, struct store_error *error)
{
    struct step step = {.into = data, .size = capacity};
    enum transport_status status = take_step(stream, &step, timeout, error);
    *size = step.moved;
    return status == TRANSPORT_MOVED || status == TRANSPORT_BLOCKED;
}

bool stream_write(struct stream *stream, const void *data, size_t size, int64_t timeout,
                  struct store_error *error)
{
    for (size_t done = 0; done < size;) {
        struct step step = {.from = (const char *)data + done, .size = size - done};
        if (take_step(stream, &step, timeout, error) != TRANSPORT_MOVED)
            return false;
        done += step.moved;
    }
    return true;
}

bool stream_write_some(struct stream *stream, const void *data, size_t size, size_t *moved,
                       struct store_error *error)
{
    struct step step = {.from = data, .size = size};
    enum transport_status status = take_step(stream, &step, 0, error);
    *moved = step.moved;
    return status == TRANSPORT_MOVED || status == TRANSPORT_BLOCKED;
}

bool stream_wait(struct stream *stream, bool writing, int other, int64_t timeout)
{
    const struct transport *transport = &stream->transport;
    bool room = transport->read_needs_writable || (writing && !transport->write_needs_readable);
    struct pollfd sources[] = {
        {.fd = other, .events = POLLIN},
        {.fd = transport->fd, .events = room ? POLLIN | POLLOUT : POLLIN},
        {.fd = stream->interruption, .events = POLLIN},
    };
    struct timespec limit = {.tv_sec = timeout / SECOND, .tv_nsec = timeout % SECOND};
    return ppoll(sources, 3, &limit, NULL) > 0 && sources[0].revents != 0;
}

static bool connect_to(struct stream *stream, const struct addrinfo *address, int64_t timeout,
                       struct store_error *error)
{
    transport_close(&stream->transport);
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    stream->transport.fd = fd;
    if (fd < 0 || (connect(fd, address->ai_addr, address->ai_addrlen) != 0 && errno != EINPROGRESS))
        return store_fail(error, "%s", strerror(errno));
    if (!wait_for(stream, true, clock_monotonic() + timeout))
        return store_fail(error, TIMED_OUT);
    if (stream->interrupted)
        return store_fail(error, INTERRUPTED);

    int cause = 0;
    if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause}) != 0)
        cause = errno;
    socket_tune(fd);
    return cause == 0 || store_fail(error, "%s", strerror(cause));
}

static bool shake_hands(struct stream *stream, const char *host, struct tls *tls, int64_t timeout,
                        struct store_error *error)
{
    struct store_error cause;
    stream->transport.tls = tls_for_dialled(tls, stream->transport.fd, host);
    if (!stream->transport.tls)
        return store_fail(error, "cannot set up TLS: %s", tls_failure(NULL));
    return take_step(stream, &(struct step){0}, timeout, &cause) == TRANSPORT_MOVED ||
           store_fail(error, "the TLS handshake failed: %s", cause.text);
}

bool stream_dial(struct stream *stream, const char *host, unsigned port, struct tls *tls,
                 int64_t timeout, struct store_error *error)
{
    static const struct addrinfo hints = {.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    char service[sizeof "4294967295"];
    (void)snprintf(service, sizeof service, "%u", port);

    struct addrinfo *addresses;
    int result = getaddrinfo(host, service, &hints, &addresses);
    if (result != 0)
        return store_fail(error, "%s",
                          result == EAI_SYSTEM ? strerror(errno) : gai_strerror(result));

    bool connected = false;
    for (const struct addrinfo *at = addresses; at && !connected; at = at->ai_next)
        connected = connect_to(stream, at, timeout, error);
    freeaddrinfo(addresses);
    return connected && (!tls || shake_hands(stream, host, tls, timeout, error));
}
