/* Moves bytes between a connection's socket and its buffers, and limits how many are read. Only on
 * the connection's loop, at home. */
#ifndef SERVER_NET_TRANSFER_H
#define SERVER_NET_TRANSFER_H

#include "server/net/connection.h"

bool transfer_wants_input(const struct connection *connection);

/* Each moves what it can without waiting, and returns false if the connection is broken. */
bool transfer_receive(struct connection *connection, int64_t now);
bool transfer_send(struct connection *connection, int64_t now);

#endif
