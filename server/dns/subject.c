#include "server/dns/subject.h"

enum {
    OCTETS = 4,
    NIBBLES = 32,
};

/* Reads the end of a reversed IPv4 address. Returns how many octets it has, or 0 if it is none. */
static size_t read_octets(struct slice labels, struct network *address)
{
    *address = (struct network){.width = 32, .prefix = 32};
    for (size_t count = 1; count <= OCTETS; count++) {
        const char *dot = memrchr(labels.data, '.', labels.size);
        size_t start = dot ? (size_t)(dot - labels.data) + 1 : 0;
        int64_t octet;
        if (!slice_to_integer((struct slice){labels.data + start, labels.size - start}, &octet) ||
            octet < 0 || octet > UINT8_MAX)
            return 0;
        address->bytes[count - 1] = (unsigned char)octet;
        if (!dot)
            return count;
        labels.size = start - 1;
    }
    return 0;
}

/* The same for the nibbles of an IPv6 address. */
static size_t read_nibbles(struct slice labels, struct network *address)
{
    static const char digits[16] = "0123456789abcdef";
    size_t count = (labels.size + 1) / 2;
    if (labels.size % 2 == 0 || count > NIBBLES)
        return 0;
    *address = (struct network){.width = 128, .prefix = 128};
    for (size_t i = 0; i < count; i++) {
        size_t at = labels.size - 1 - 2 * i;
        const char *digit = memchr(digits, labels.data[at], sizeof digits);
        if (!digit || (at > 0 && labels.data[at - 1] != '.'))
            return 0;
        address->bytes[i / 2] |= (unsigned char)((digit - digits) << (i % 2 ? 0 : 4));
    }
    return count;
}

static bool is_loopback_host(struct network address, unsigned char host)
{
    network_unmap(&address);
    return address.width == 32 &&
           memcmp(address.bytes, (const unsigned char[]){127, 0, 0, host}, OCTETS) == 0;
}

void dns_subject_read(struct dns_subject *subject, struct slice labels, bool is_domain)
{
    bool always, never;
    if (is_domain) {
        subject->may_have_children = true;
        covering_of_domain(&subject->covering, labels);
        always = slice_is(labels, "test");
        never = slice_is(labels, "invalid");
    } else {
        /* "1.0.0.2" is both the address 2.0.0.1 and the end of every name in 2001::/16. */
        struct network ipv4, ipv6;
        size_t octets = read_octets(labels, &ipv4), nibbles = read_nibbles(labels, &ipv6);
        subject->may_have_children =
            (octets > 0 && octets < OCTETS) || (nibbles > 0 && nibbles < NIBBLES);
        if (octets != OCTETS && nibbles != NIBBLES) {
            subject->kind = DNS_SUBJECT_NONE;
            return;
        }
        const struct network *address = octets == OCTETS ? &ipv4 : &ipv6;
        covering_of_address(&subject->covering, address);
        always = is_loopback_host(*address, 2);
        never = is_loopback_host(*address, 1);
    }
    subject->kind = always  ? DNS_SUBJECT_ALWAYS_LISTED
                    : never ? DNS_SUBJECT_NEVER_LISTED
                            : DNS_SUBJECT_ORDINARY;
}
