/* DNS packets: reading a query, and writing its response. */
#ifndef SERVER_DNS_PACKET_H
#define SERVER_DNS_PACKET_H

#include <stdbool.h> /* before ldns, which would otherwise define a bool of its own */

#include <ldns/ldns.h>

#include "protocol/slice.h"

enum {
    DNS_RESPONSE_MAX = 512, /* which every client takes over UDP, so that none needs TCP */
    DNS_TEXTS_MAX = 15,     /* that are sure to fit, however long the name */
    DNS_RCODE_BADVERS = 16,
};

/* Plain data: copy it freely. */
struct dns_query {
    uint8_t header[LDNS_HEADER_SIZE];
    uint8_t name[LDNS_MAX_DOMAINLEN]; /* as on the wire, in the letter case that was sent */
    size_t name_size;
    uint16_t type, class;
    bool has_edns, wants_dnssec;
    uint8_t edns_version;
};

/* Returns false for a response, and for all else that is not one well-formed question. */
bool dns_query_read(struct dns_query *query, const uint8_t *packet, size_t size);

/* Writes the name in lower case, with dots between its labels and none at the end. A dot inside a
 * label becomes a NUL, so that it cannot pass for the end of one. */
struct slice dns_query_name(const struct dns_query *query, char text[LDNS_MAX_DOMAINLEN]);

enum dns_soa {
    DNS_SOA_NONE,
    DNS_SOA_ANSWER,
    DNS_SOA_AUTHORITY, /* without which resolvers do not cache a denial */
};

/* What a response says. */
struct dns_answer {
    unsigned rcode;
    uint32_t ttl;
    size_t zone_size; /* how much of dns_query_name()'s end is the zone; 0 outside any */
    enum dns_soa soa;
    uint32_t address; /* of the A record; 0 for none */
    size_t text_count;
    const struct slice *texts; /* one TXT record each, cut to fit, with spaces for control bytes */
};

struct dns_response {
    size_t size;
    uint8_t bytes[DNS_RESPONSE_MAX];
};

void dns_response_write(struct dns_response *response, const struct dns_query *query,
                        const struct dns_answer *answer);

#endif
