#include "protocol/covering.h"

static struct slice after_first_dot(struct slice name)
{
    const char *dot = memchr(name.data, '.', name.size);
    size_t skipped = dot ? (size_t)(dot - name.data) + 1 : name.size;
    return (struct slice){name.data + skipped, name.size - skipped};
}

void covering_of_domain(struct covering *covering, struct slice name)
{
    size_t cut = name.size > sizeof covering->name ? name.size - sizeof covering->name : 0;
    covering->is_domain = true;
    covering->whole =
        canonical_domain((struct slice){name.data + cut, name.size - cut}, covering->name);
    /* A name that was cut is still too long, so it loses the rest of that label here. */
    while (covering->whole.size > COVERING_DOMAIN_MAX)
        covering->whole = after_first_dot(covering->whole);
}

bool covering_of_network(struct covering *covering, struct slice text)
{
    covering->is_domain = false;
    return network_parse(&covering->given, text);
}

void covering_rewind(struct covering *covering)
{
    if (covering->is_domain) {
        covering->suffix = covering->whole;
        covering->labels_dropped = 0;
        return;
    }
    struct network ipv4 = covering->given;
    bool mapped = network_unmap(&ipv4);
    covering->addresses[0] = (struct covering_address){.network = ipv4, .done = !mapped};
    covering->addresses[1] = (struct covering_address){.network = covering->given};
    covering->turn = 0;
}

static struct slice next_network(struct covering_address *address, char text[NETWORK_TEXT_SIZE])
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
    if (network->prefix == 0)
        address->done = true;
    else
        network_widen(network, network->prefix - 1);
    return candidate;
}

bool covering_next(struct covering *covering, struct candidate *candidate)
{
    if (covering->is_domain) {
        candidate->text = covering->suffix;
        candidate->breadth = covering->labels_dropped++;
        covering->suffix = after_first_dot(covering->suffix);
        return candidate->text.size > 0;
    }
    struct covering_address *address = &covering->addresses[covering->turn++ % 2];
    if (address->done)
        address = &covering->addresses[1]; /* which is the last to end */
    if (address->done)
        return false;
    candidate->breadth = address->network.width - address->network.prefix;
    candidate->text = next_network(address, candidate->room);
    return true;
}
