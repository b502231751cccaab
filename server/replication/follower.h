/* Taking commits from another node: connecting, connecting again, and handing packets to the
 * applier. It belongs to the node's own thread. */
#ifndef SERVER_REPLICATION_FOLLOWER_H
#define SERVER_REPLICATION_FOLLOWER_H

#include "server/replication/handshake.h"
#include "server/replication/node.h"

/* Follows the primary. Returns when that generation of the role is over. */
void follower_run(struct node *node, const struct endpoint *primary, uint64_t generation);

enum claim_outcome {
    CLAIM_FAILED,
    CLAIM_UNFIT, /* this node cannot store the peer's commits */
    CLAIM_DONE,
};

/* Makes a peer a replica of this candidate, which is about to begin `term`, and takes its commits
 * if they continue this node's. Brings `standing` up to date. */
enum claim_outcome follower_claim(struct node *node, uint64_t generation,
                                  const struct endpoint *address, struct standing *standing,
                                  uint64_t term, struct store_error *error);

#endif
