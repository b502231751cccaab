/* A primary's end of its connection to one replica: it sends what the feeder gives it, hears what
 * the replica says meanwhile, and decides when to give up. It belongs to the feeder's thread. Each
 * function returns false, with the reason in `error`, when the connection is to end. */
#ifndef SERVER_REPLICATION_REPLICA_LINK_H
#define SERVER_REPLICATION_REPLICA_LINK_H

#include "server/replication/node.h"
#include "server/replication/packet.h"
#include "server/replication/peer.h"

struct replica_link {
    struct node *node;
    struct replica replica;
    char name[ENDPOINT_TEXT_SIZE];
    struct peer peer;
    struct store_error error;

    /* The feeder sets these. */
    bool feeding;        /* commits have begun */
    uint64_t sent;       /* the last of them */
    uint64_t file_limit; /* while a copy is open: the disk that the data file may take */

    /* And reads these. */
    enum packet_kind answer; /* to an offer, or 0 */
    const char *closing;     /* see struct replica */
    int64_t spoke_at;

    /* Private. */
    uint64_t synced;
    int64_t closing_since;
    bool broken;
};

/* Receives and sends what it can without waiting. */
bool replica_link_poll(struct replica_link *link);

/* Returns when the peer's output has been sent. */
bool replica_link_flush(struct replica_link *link);
bool replica_link_send(struct replica_link *link, enum packet_kind kind, struct store_bytes run);

/* Tells the replica `error`, if it can still be told. */
void replica_link_close(struct replica_link *link);

#endif
