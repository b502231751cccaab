/* The changes of role that others ask for: clients, Sentinels and candidates. Each waits for the
 * disk, and has changed nothing if it fails. A primary that steps down has made its last commit
 * when one returns. */
#ifndef SERVER_REPLICATION_ORDERS_H
#define SERVER_REPLICATION_ORDERS_H

#include "server/replication/handshake.h"
#include "server/replication/node.h"

/* A Sentinel's order is trusted less with data. */
bool order_follow(struct node *node, const struct endpoint *primary, bool by_sentinel,
                  struct store_error *error);

/* Makes it a primary with what it has. */
bool order_detach(struct node *node, struct store_error *error);

/* Makes it a candidate, and waits a while for the outcome. */
bool order_promote(struct node *node, struct store_error *error);

/* Makes it a replica of a candidate. `claim` is NULL for the HANDOVER of broomd 1.1. */
bool order_hand_over(struct node *node, const struct endpoint *successor,
                     const struct handshake *claim, struct store_error *error);

/* Takes note of a node that asks to follow one that is not the primary. */
void order_note_request(struct node *node, const struct handshake *request);

#endif
