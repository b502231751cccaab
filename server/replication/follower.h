/* Following a primary: connecting, connecting again, and handing packets to the applier.
 *
 * Doubt. Sentinel promotes one replica, and re-points the others a moment later. If the old primary
 * came back within that moment, they would confirm writes that the new one lacks. So a replica that
 * a Sentinel watches, and that has lost touch with its primary, confirms nothing for a while after
 * finding it again: long enough for a failover that is under way to reach it. */
#ifndef SERVER_REPLICATION_FOLLOWER_H
#define SERVER_REPLICATION_FOLLOWER_H

#include "server/replication/node.h"

/* Returns when that generation of the role is over. */
void follower_run(struct node *node, const struct endpoint *primary, uint64_t generation);

#endif
