/* Drives a connection: reads requests, answers them and sends the replies. These functions run on
 * the connection's loop, and may free it. */
#ifndef SERVER_NET_DRIVER_H
#define SERVER_NET_DRIVER_H

#include "server/net/connection.h"

/* The connection is new, or is back from another thread. */
void driver_arrive(struct connection *connection);

/* Answers what can be answered, sends what can be sent, and waits for whatever is needed next.
 * Only at home. */
void driver_advance(struct connection *connection);

/* At each tick while it is away: stops a long command if its client has left or been killed. */
void driver_review_away(struct connection *connection, int64_t now);

#endif
