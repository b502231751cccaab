/* Everything that a blocklist may hold which covers a domain name or an address, in canonical form
 * and narrowest first. These are the candidates of a longest match. */
#ifndef PROTOCOL_COVERING_H
#define PROTOCOL_COVERING_H

#include "protocol/canonical.h"
#include "store/prefixes.h"

/* The longest candidate. It is four times what DNS allows, and bounds the work for any name. */
#define COVERING_DOMAIN_MAX 1024

/* It points into itself, so it must not be copied. */
struct covering {
    bool is_domain;

    /* An international name has a second spelling, in Punycode. */
    struct covering_name {
        struct slice whole;  /* the first candidate */
        struct slice suffix; /* the next one, or empty */
        unsigned labels;     /* of `suffix` */
    } names[2];
    char name[COVERING_DOMAIN_MAX + 2]; /* with a dot at each end */
    char punycode[CANONICAL_PUNYCODE_SIZE];

    /* An IPv4-mapped address has an IPv4 and an IPv6 form. */
    struct network given;
    struct covering_address {
        struct network network; /* the next candidate */
        bool done;
        bool bare_given; /* a whole address comes without its length, and then with it */
    } addresses[2];
    const struct prefixes *prefixes;
};

struct candidate {
    struct slice text; /* not empty; it lies in `room` or in the covering */
    unsigned breadth;  /* never falls, and is the same for two spellings of one thing */
    char room[NETWORK_TEXT_SIZE];
};

/* The name, and what follows each of its dots. Any bytes will do. */
void covering_of_domain(struct covering *covering, struct slice name);

/* After that, adds the same in Punycode, for as much of the name's end as has such a spelling. */
void covering_add_punycode(struct covering *covering, struct slice name);

/* The address or network, and each wider network. Returns false if `text` is neither. */
bool covering_of_network(struct covering *covering, struct slice text);
void covering_of_address(struct covering *covering, const struct network *address);

/* Goes to the first candidate. Call it before each pass. The pass leaves out the networks whose
 * length `prefixes` does not allow. */
void covering_rewind(struct covering *covering, const struct prefixes *prefixes);

/* Returns false when there are no more. */
bool covering_next(struct covering *covering, struct candidate *candidate);

#endif
