/* Feeding replicas, each from a thread of its own, so that a slow one holds up nobody. */
#ifndef SERVER_REPLICATION_FEEDER_H
#define SERVER_REPLICATION_FEEDER_H

#include "server/net/stream.h"
#include "server/replication/handshake.h"
#include "server/replication/node.h"

/* Takes over the stream, whose REPLICATE has been answered. The thread ends when the replica has
 * gone or it is let go, and is then for the caller to join and free. Returns NULL, having
 * closed the stream, if it cannot start. */
struct feeder *feeder_start(struct node *node, struct stream *stream,
                            const struct handshake *handshake);

bool feeder_has_ended(const struct feeder *feeder);
void feeder_join(struct feeder *feeder);

#endif
