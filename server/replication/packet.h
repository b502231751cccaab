/* What a primary and a replica say to each other once REPLICATE has been answered.
 *
 * A packet is a header and a payload. The header is five little-endian 64-bit words: the kind, a
 * sequence number, the payload's size, its XXH3, and the XXH3 of those four. So a size is checked
 * before it is believed.
 *
 *   primary                               replica
 *   RESUME or OFFER            ->
 *                              <-         ACCEPT or DECLINE, after OFFER
 *   COPY ... COPY_END          ->         after ACCEPT
 *   COMMITS or PEERS ...       ->
 *                              <-         SYNCED ...
 *   CLOSE, at any time         ->
 *
 * A candidate that has claimed a peer takes the replica's part. broomd 1.1 knows no claims and no
 * PEERS: there a promoted replica sends HANDOVER to its primary. */
#ifndef SERVER_REPLICATION_PACKET_H
#define SERVER_REPLICATION_PACKET_H

#include "protocol/buffer.h"
#include "protocol/slice.h"
#include "store/base/clock.h"
#include "store/replica/replica.h"

/* A link speaks the highest version that both of its ends know. */
#define PACKET_VERSION_1_1 1 /* broomd 1.1 */
#define PACKET_VERSION 2
#define PACKET_HEADER_SIZE 40

/* Each side sends something at least this often. */
#define PACKET_INTERVAL (200 * MILLISECOND)

enum packet_kind {
    /* From the primary, whose last commit is the sequence number. */
    PACKET_RESUME = 1, /* a greeting; commits follow from the replica's point */
    PACKET_OFFER,      /* a greeting; they cannot, so the replica may have a full copy */
    PACKET_COPY,       /* a run of the copy */
    PACKET_COPY_END,
    PACKET_COMMITS, /* a run of the feed, which may be empty */
    PACKET_CLOSE,   /* why nothing more will come, as text */

    /* From the replica, with no payload. */
    PACKET_ACCEPT,
    PACKET_DECLINE,         /* with its last commit if it could be promoted, and otherwise 0 */
    PACKET_BUSY,            /* with a copy */
    PACKET_SYNCED,          /* up to the sequence number */
    PACKET_SYNCED_IN_DOUBT, /* the same, from a 1.1 that suspects a failover; confirms nothing */
    PACKET_HANDOVER,        /* take no more writes, and send the rest */

    PACKET_PEERS, /* from the primary or a claimed peer: its other peers' addresses, as text */
    PACKET_KIND_END,
};

struct packet {
    enum packet_kind kind;
    uint64_t sequence;
    struct slice payload;
};

void packet_write(struct buffer *out, struct packet packet);

enum packet_status {
    PACKET_WHOLE,
    PACKET_PARTIAL,
    PACKET_DAMAGED, /* or of an unknown kind, or with a payload of more than `limit` bytes */
};

/* If a whole packet begins `input`, advances past it. The payload points into the same bytes. */
enum packet_status packet_read(struct slice *input, size_t limit, struct packet *packet);

/* The payload of RESUME and OFFER. */
struct greeting {
    struct store_point point;
    uint64_t shared; /* the last commit that the replica has in common with the primary */
    uint64_t term;   /* see role.h */

    /* Zero from broomd 1.1. */
    uint64_t bytes, records; /* about what a full copy holds */
    size_t history_count;
    struct store_point histories[STORE_HISTORIES_MAX]; /* see store_histories() */
};

void packet_write_greeting(struct buffer *out, enum packet_kind kind,
                           const struct greeting *greeting, unsigned version);
bool packet_read_greeting(const struct packet *packet, struct greeting *greeting);

#endif
