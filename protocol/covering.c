#include "protocol/covering.h"

#include <limits.h>

static struct slice after_first_dot(struct slice name)
{
    const char *dot = memchr(name.data, '.', name.size);
    size_t skipped = dot ? (size_t)(dot - name.data) + 1 : name.size;
    return (struct slice){name.data + skipped, name.size - skipped};
}

static struct slice without_excess_labels(struct slice name)
{
    while (name.size > COVERING_DOMAIN_MAX)
        name = after_first_dot(name);
    return name;
}

void covering_of_domain(struct covering *covering, struct slice name)
{
    /* A name that is cut here is still too long, so it loses the rest of that label too. */
    size_t cut = name.size > sizeof covering->name ? name.size - sizeof covering->name : 0;
    covering->is_domain = true;
    covering->names[0].whole = without_excess_labels(
        canonical_domain((struct slice){name.data + cut, name.size - cut}, covering->name));
    covering->names[1].whole = (struct slice){covering->punycode, 0};
}

static bool is_ascii(struct slice text)
{
    unsigned char all = 0;
    for (size_t i = 0; i < text.size; i++)
        all |= (unsigned char)text.data[i];
    return all < 0x80;
}

void covering_add_punycode(struct covering *covering, struct slice name)
{
    if (is_ascii(name))
        return;
    /* A label that cannot be converted must not hide the domains above it. */
    struct slice encoded = canonical_punycode(name, covering->punycode);
    for (name = covering->names[0].whole; encoded.size == 0 && name.size > 0;
         name = after_first_dot(name))
        encoded = canonical_punycode(name, covering->punycode);
    covering->names[1].whole = without_excess_labels(encoded);
}

bool covering_of_network(struct covering *covering, struct slice text)
{
    covering->is_domain = false;
    return network_parse(&covering->given, text);
}

static void rewind_name(struct covering_name *name)
{
    name->suffix = name->whole;
    name->labels = 0;
    for (struct slice rest = name->whole; rest.size > 0; rest = after_first_dot(rest))
        name->labels++;
}

void covering_of_address(struct covering *covering, const struct network *address)
{
    covering->is_domain = false;
    covering->given = *address;
}

/* Goes to the narrowest network that is allowed and whose length is below `limit`. */
static void widen(struct covering_address *address, const struct prefixes *prefixes, unsigned limit)
{
    while (limit > 0 && !prefixes_allow(prefixes, address->network.width, limit - 1))
        limit--;
    if (limit == 0)
        address->done = true;
    else
        network_widen(&address->network, limit - 1);
}

void covering_rewind(struct covering *covering, const struct prefixes *prefixes)
{
    if (covering->is_domain) {
        rewind_name(&covering->names[0]);
        rewind_name(&covering->names[1]);
        return;
    }
    struct network ipv4 = covering->given;
    bool mapped = network_unmap(&ipv4);
    covering->addresses[0] = (struct covering_address){.network = ipv4, .done = !mapped};
    covering->addresses[1] = (struct covering_address){.network = covering->given};
    covering->prefixes = prefixes;
    if (mapped)
        widen(&covering->addresses[0], prefixes, ipv4.prefix + 1);
    widen(&covering->addresses[1], prefixes, covering->given.prefix + 1);
}

static unsigned host_bits(const struct covering_address *address)
{
    return address->done ? UINT_MAX : address->network.width - address->network.prefix;
}

static struct slice next_network(struct covering_address *address, const struct prefixes *prefixes,
                                 char text[NETWORK_TEXT_SIZE])
{
    struct network *network = &address->network;
    struct slice candidate = network_format(network, text);
    if (network->prefix == network->width) {
        if (!address->bare_given) {
            address->bare_given = true;
            return candidate;
        }
        stpcpy(text + candidate.size, network->width == 32 ? "/32" : "/128");
        candidate = slice_of(text);
    }
    widen(address, prefixes, network->prefix);
    return candidate;
}

static void drop_label(struct covering_name *name)
{
    name->suffix = after_first_dot(name->suffix);
    name->labels--;
}

/* Takes from the spelling that has more labels left. What the two share is given once. */
static bool next_domain(struct covering_name names[2], struct candidate *candidate)
{
    struct covering_name *name = &names[names[1].labels >= names[0].labels];
    if (name->labels == 0)
        return false;
    candidate->text = name->suffix;
    candidate->breadth = COVERING_DOMAIN_MAX - name->labels;
    if (name != &names[0] && names[0].suffix.size == name->suffix.size &&
        memcmp(names[0].suffix.data, name->suffix.data, name->suffix.size) == 0)
        drop_label(&names[0]);
    drop_label(name);
    return true;
}

bool covering_next(struct covering *covering, struct candidate *candidate)
{
    if (covering->is_domain)
        return next_domain(covering->names, candidate);
    struct covering_address *address = &covering->addresses[0];
    if (host_bits(address + 1) < host_bits(address))
        address++;
    if (address->done)
        return false;
    candidate->breadth = host_bits(address);
    candidate->text = next_network(address, covering->prefixes, candidate->room);
    return true;
}
