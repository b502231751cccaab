#include "server/net/handshake.h"

#include "server/monitor/log.h"
#include "server/net/linger.h"

#define HANDSHAKE_TIME (10 * SECOND)

static void fail_handshake(struct connection *connection, const char *cause)
{
    static struct log_throttle throttle;

    stats_add(&connection->session.services->stats->tls_failures, 1);
    if (log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_WARNING, "the TLS handshake of %s failed: %s",
                 connection->session.client.address, cause);
    linger_begin(connection); /* so that the client hears why */
}

/* A client that only opens and closes the port is no failure. */
bool handshake_advance(struct connection *connection)
{
    struct transport *transport = &connection->transport;
    const struct client *client = &connection->session.client;
    int64_t deadline = client->connected_at + HANDSHAKE_TIME;
    enum transport_status status = transport_handshake(transport);

    if (status == TRANSPORT_MOVED) {
        connection->shaking_hands = false;
        connection->batch_began = 0;
        transport->read_needs_writable = true; /* the first request may have been read with it */
        return true;
    }
    if (status == TRANSPORT_FAILED)
        fail_handshake(connection, transport->failure);
    else if (status == TRANSPORT_BLOCKED && clock_monotonic() >= deadline)
        fail_handshake(connection, "it took too long");
    else if (status == TRANSPORT_ENDED || connection->loop->stopping || client->killed ||
             !interest_set(&connection->readable, true) ||
             !interest_set(&connection->writable, transport->read_needs_writable) ||
             !connection_set_timer(connection, deadline))
        connection_destroy(connection);
    return false;
}
