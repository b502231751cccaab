#include "server/net/connection.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/param.h>

#include "server/monitor/clients.h"
#include "server/net/socket.h"
#include "server/net/stream.h"

static void on_notify(struct client *client)
{
    struct connection *connection = CONNECTION_OF(client, session.client);
    loop_notify(connection->loop, &connection->notification);
}

struct connection *connection_create(struct loop *loop, struct transport transport)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection)
        return NULL;
    connection->loop = loop;
    connection->transport = transport;
    connection->shaking_hands = transport.tls != NULL;
    connection->handoff = (struct handoff){
        .session = &connection->session, .home = loop, .interrupt.session = &connection->session};
    session_init(&connection->session, loop->services);

    struct client *client = &connection->session.client;
    client->fd = transport.fd;
    client->notify = on_notify;
    socket_describe_peer(client->fd, client->address, sizeof client->address);
    socket_describe_local(client->fd, client->local_address, sizeof client->local_address);
    clients_add(loop->services->clients, client);
    return connection;
}

void connection_hand_over(struct connection *connection)
{
    session_successor *successor = connection->session.successor;
    void *context = connection->session.successor_context;
    struct stream *stream = stream_create();

    const char *user = connection->session.client.labels[CLIENT_USER];
    if (stream && !stream_adopt(stream, &connection->transport, user)) {
        stream_free(stream);
        stream = NULL;
    }
    connection->session.successor = NULL;
    connection_destroy(connection);
    successor(context, stream);
}

void connection_destroy(struct connection *connection)
{
    struct session *session = &connection->session;
    struct event *events[] = {connection->readable.event, connection->writable.event,
                              connection->timer};

    LIST_REMOVE(connection, link);
    session_release(session);
    clients_remove(session->services->clients, &session->client);
    loop_cancel_notification(connection->loop,
                             &connection->notification); /* which nobody can queue now */
    for (size_t i = 0; i < sizeof events / sizeof(struct event *); i++)
        if (events[i])
            event_free(events[i]);
    transport_close(&connection->transport);
    free(connection);
}

/* Asks libevent only for changes, so that the usual request costs no epoll_ctl(). */
bool interest_set(struct interest *interest, bool on)
{
    if (interest->on == on)
        return true;
    interest->on = on;
    return (on ? event_add(interest->event, NULL) : event_del(interest->event)) == 0;
}

bool connection_set_timer(struct connection *connection, int64_t deadline)
{
    int64_t microseconds = MAX(deadline - clock_monotonic(), 0) / MICROSECOND + 1;
    struct timeval delay = {.tv_sec = microseconds / 1000000, .tv_usec = microseconds % 1000000};
    return event_add(connection->timer, &delay) == 0;
}
