/* Answers a DNS query from the zones' lists, as RFC 5782 describes. docs/dns.md has the rules. */
#ifndef SERVER_DNS_RESPONDER_H
#define SERVER_DNS_RESPONDER_H

#include "server/config/zones.h"
#include "server/dns/packet.h"

struct dns_responder {
    const struct zones *zones;
    uint32_t ttl;
    struct store_txn *txn;
    enum store_io_mode io_mode;
    const char *refusal; /* why the data may not be read at the moment, or NULL */
};

enum dns_outcome {
    DNS_LISTED,
    DNS_UNLISTED,
    DNS_REFUSED,
    DNS_FAILED,
    DNS_WOULD_BLOCK, /* there is no response: ask again on a thread that may wait */
};

/* Runs a command of its own in the responder's transaction, and logs the cause of a failure. */
enum dns_outcome dns_respond(const struct dns_responder *responder, const struct dns_query *query,
                             struct dns_response *response);

/* Responds with SERVFAIL, and logs the cause. */
enum dns_outcome dns_fail(const struct dns_query *query, struct dns_response *response,
                          const char *cause);

#endif
