/* The canonical form of a domain name or a network. Both a blocklist's entries and the names that
 * are looked up are converted to it, so comparing bytes is enough. */
#ifndef PROTOCOL_CANONICAL_H
#define PROTOCOL_CANONICAL_H

#include <netinet/in.h>

#include "protocol/slice.h"

/* Writes `name` in ASCII lower case, without a final dot and without a terminator. `text` has room
 * for `name.size` bytes, and may be `name.data`. Any bytes will do as a name. */
struct slice canonical_domain(struct slice name, char *text);

#define CANONICAL_PUNYCODE_SIZE 256

/* Writes an international name as DNS carries it: mapped by UTS #46, in Punycode, and without a
 * final dot. The result is empty if the name is all ASCII, or has no such form. */
struct slice canonical_punycode(struct slice name, char text[CANONICAL_PUNYCODE_SIZE]);

/* An IPv4 or IPv6 network, whose host bits are zero. An address is one with the longest prefix. */
struct network {
    unsigned char bytes[sizeof(struct in6_addr)];
    unsigned width; /* of an address, in bits: 32 or 128 */
    unsigned prefix;
};

#define NETWORK_TEXT_SIZE (INET6_ADDRSTRLEN + sizeof "/128")

/* Reads ADDRESS, ADDRESS/LENGTH or ADDRESS/MASK, and clears the host bits. An IPv4 part with a
 * leading zero is refused, since programs disagree on whether it is octal. */
bool network_parse(struct network *network, struct slice text);

/* Makes it the network of `prefix` bits that holds it. `prefix` is at most its present one. */
void network_widen(struct network *network, unsigned prefix);

/* If it lies in ::ffff:0:0/96, makes it the IPv4 network that it stands for and returns true. */
bool network_unmap(struct network *network);

/* Takes the widest network off the start of the range from `first` to `last`, which are addresses
 * of one width, in order. Returns whether any of the range is left. */
bool network_split_range(struct network *first, const struct network *last, struct network *taken);

/* Writes it as inet_ntop() does, with "/LENGTH" unless it is one address, and a terminator. */
struct slice network_format(const struct network *network, char text[NETWORK_TEXT_SIZE]);

#endif
