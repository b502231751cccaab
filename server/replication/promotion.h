/* What a candidate does before it takes writes. state.c has the rules. */
#ifndef SERVER_REPLICATION_PROMOTION_H
#define SERVER_REPLICATION_PROMOTION_H

#include "server/replication/node.h"

/* Returns when that generation of the role is over. */
void promotion_run(struct node *node, uint64_t generation);

#endif
