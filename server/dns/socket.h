/* The UDP socket, which moves packets in batches. */
#ifndef SERVER_DNS_SOCKET_H
#define SERVER_DNS_SOCKET_H

#include <stdalign.h>

#include "server/config/address.h"
#include "server/dns/packet.h"

enum {
    DNS_BATCH = 32,
    DNS_QUERY_MAX = 1232, /* the most that EDNS clients send by default */
};

/* Plain data: where a response goes, and from which of this machine's addresses. */
struct dns_peer {
    struct address address;
    size_t control_size;
    alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

struct dns_incoming {
    struct dns_peer peer;
    size_t size; /* 0 if it was too long */
    uint8_t bytes[DNS_QUERY_MAX];
};

struct dns_outgoing {
    struct dns_peer peer;
    struct dns_response response;
};

/* Returns -1, with errno set, on failure. */
int dns_socket_open(const struct address *address);

/* Waits for a packet, and takes any others that have come. Returns their number, which may be 0. */
size_t dns_socket_receive(int fd, struct dns_incoming packets[DNS_BATCH]);

/* Ends the wait in dns_socket_receive(), now and from now on. */
void dns_socket_interrupt(int fd);

/* Any thread. Sends up to DNS_BATCH, and never waits: what cannot go is lost, as UDP allows. */
void dns_socket_send(int fd, struct dns_outgoing *packets, size_t count);

#endif
