#include "server/net/linger.h"

#include <event2/event.h>

#include "server/net/socket.h"

enum {
    LINGER_SECONDS = 2,
};

void linger_begin(struct connection *connection)
{
    static const struct timeval timeout = {.tv_sec = LINGER_SECONDS};

    bool hurried = connection->loop->stopping || connection->session.client.killed;
    if (connection->ended || (hurried && socket_is_quiet(connection->transport.fd)) ||
        !transport_end_output(&connection->transport) ||
        !interest_set(&connection->writable, false) ||
        event_add(connection->readable.event, &timeout) != 0) {
        connection_destroy(connection);
        return;
    }
    connection->state = CONNECTION_LINGERING;
    connection->progress_at = clock_monotonic();
}

void linger_continue(struct connection *connection, short events)
{
    if ((events & EV_TIMEOUT) || !socket_discard(connection->transport.fd) ||
        clock_monotonic() - connection->progress_at > LINGER_SECONDS * SECOND)
        connection_destroy(connection);
}
