/* Calling another node: connecting, and sending the handshake. */
#ifndef SERVER_REPLICATION_DIAL_H
#define SERVER_REPLICATION_DIAL_H

#include "server/replication/handshake.h"
#include "server/replication/node.h"
#include "server/replication/peer.h"

/* How long a node that is alive may take to connect, and again to answer. */
#define DIAL_TIME (2 * SECOND)

/* Where others reach this node. */
struct endpoint dial_own_address(const struct node *node);

/* This node's, as it stands now. */
struct handshake dial_handshake(struct node *node, enum purpose purpose);

bool dial_connect(const struct node *node, struct stream *stream, const struct endpoint *address,
                  struct store_error *error);

enum dial_outcome {
    DIAL_FAILED, /* no answer, or none of a broomd's */
    DIAL_REFUSED,
    DIAL_TOO_NEW, /* it is broomd 1.1, and the connection can be used for another try */
    DIAL_ACCEPTED,
};

/* Waits for the reply for up to `timeout`, while the node's generation lasts. `reply` is left with
 * the status that accepted it, or else with the reason. */
enum dial_outcome dial_introduce(const struct node *node, uint64_t generation, struct peer *peer,
                                 const struct handshake *handshake, int64_t timeout,
                                 struct store_error *reply);

/* The same for `count` requests that are in the peer's output. It stops at the first error. */
enum dial_outcome dial_exchange(const struct node *node, uint64_t generation, struct peer *peer,
                                unsigned count, int64_t timeout, struct store_error *reply);

#endif
