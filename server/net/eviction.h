/* Closes connections that hold memory while their client is stalled, or that cannot get memory. */
#ifndef SERVER_NET_EVICTION_H
#define SERVER_NET_EVICTION_H

#include "server/net/connection.h"

/* On the loop, every tick, for a connection at home; may free it. `scarce` says that the budget
 * has refused somebody since the last tick. */
void eviction_review(struct connection *connection, bool scarce, int64_t now);

#endif
