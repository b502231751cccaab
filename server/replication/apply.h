/* What a replica does with its primary's packets during one connection. It knows no socket, and
 * trusts no byte. It belongs to the follower's thread. */
#ifndef SERVER_REPLICATION_APPLY_H
#define SERVER_REPLICATION_APPLY_H

#include "server/replication/node.h"
#include "server/replication/packet.h"

struct applier {
    /* Set these, and the rest to zero. */
    struct node *node;
    uint64_t generation;
    const char *primary;       /* its address, for the log */
    bool claiming;             /* it is a peer, and this node a candidate */
    struct primary_link *link; /* kept up to date, and published */
    void (*tell)(void *context, enum packet_kind kind, uint64_t sequence);
    void *context;

    enum link_state state; /* of this connection */
    bool closed;           /* the primary has ended it in good order */
    bool unfit;            /* this node could not store what it was sent or offered */
    struct greeting greeting;

    /* Private. */
    uint64_t head, discarding;
    struct store_installation *installation;
    struct buffer commits;
    int64_t told_at, logged_at;
    bool oversized;
};

/* Acts on the whole packets at the start of `input` and advances past them. All their commits share
 * one sync. With no packets, it tells the primary that it is alive if that is due. Returns false,
 * with the reason, when the connection must end. */
bool applier_take(struct applier *applier, struct slice *input, struct store_error *error);

/* Drops a copy that is not whole. */
void applier_end(struct applier *applier);

#endif
