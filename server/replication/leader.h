/* What a primary's own thread does: it keeps the time, and asks the peers that are not connected
 * whether one of them has been promoted. */
#ifndef SERVER_REPLICATION_LEADER_H
#define SERVER_REPLICATION_LEADER_H

#include "server/replication/node.h"

/* Asks at a start, before the node takes a write, and makes it a replica if it was replaced. */
void leader_check(struct node *node);

/* Returns when that generation of the role is over. */
void leader_run(struct node *node, uint64_t generation);

#endif
