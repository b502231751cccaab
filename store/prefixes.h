/* What a collection's header says of its members, so that a longest match need not ask for what
 * cannot be there. It may say too much, as removing a member takes nothing out of it. */
#ifndef STORE_PREFIXES_H
#define STORE_PREFIXES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* All zeros allows everything. */
struct prefixes {
    bool known;      /* false if they have not been worked out, as in a header from broomd 1.1 */
    bool exceptions; /* some member begins with '!' */
    uint8_t ipv4[5]; /* a bit for each prefix length, of entries and exceptions alike */
    uint8_t ipv6[17];
};

/* Whether some member may be a network of this prefix length. `width` is 32 or 128, which is also
 * the length of a bare address. */
static inline bool prefixes_allow(const struct prefixes *prefixes, unsigned width, unsigned length)
{
    const uint8_t *bits = width == 32 ? prefixes->ipv4 : prefixes->ipv6;
    return !prefixes->known || bits[length / 8] >> length % 8 & 1;
}

static inline bool prefixes_allow_exceptions(const struct prefixes *prefixes)
{
    return !prefixes->known || prefixes->exceptions;
}

/* Takes in a member. Returns whether that changed anything. */
bool prefixes_add(struct prefixes *prefixes, const char *member, size_t size);

#endif
