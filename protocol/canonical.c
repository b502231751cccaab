#include "protocol/canonical.h"

#include <arpa/inet.h>
#include <idn2.h>
#include <limits.h>

enum {
    IPV4_WIDTH = 32,
    IPV6_WIDTH = 128,
    IPV6_GROUPS = 8,
};

struct slice canonical_domain(struct slice name, char *text)
{
    size_t size = name.size - (name.size > 0 && name.data[name.size - 1] == '.');
    for (size_t i = 0; i < size; i++) {
        char c = name.data[i];
        text[i] = (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
    }
    return (struct slice){text, size};
}

struct slice canonical_punycode(struct slice name, char text[CANONICAL_PUNYCODE_SIZE])
{
    char terminated[4 * CANONICAL_PUNYCODE_SIZE]; /* a character has up to four bytes */
    struct slice result = {text, 0};
    size_t ascii = 0;
    while (ascii < name.size && (unsigned char)name.data[ascii] < 0x80)
        ascii++;
    if (ascii == name.size || name.size >= sizeof terminated || memchr(name.data, '\0', name.size))
        return result;
    *(char *)mempcpy(terminated, name.data, name.size) = '\0';

    /* IDNA 2008 forbids symbols such as emoji, which the older rules allow and registries sold. */
    char *encoded = NULL;
    int status = idn2_to_ascii_8z(terminated, &encoded, IDN2_NONTRANSITIONAL);
    if (status == IDN2_DISALLOWED)
        status = idn2_to_ascii_8z(terminated, &encoded, IDN2_TRANSITIONAL);
    if (status == IDN2_OK && strlen(encoded) < CANONICAL_PUNYCODE_SIZE)
        result = canonical_domain(slice_of(encoded), text);
    idn2_free(encoded);
    return result;
}

static bool parse_address(struct network *network, struct slice text)
{
    char terminated[INET6_ADDRSTRLEN];
    if (text.size == 0 || text.size >= sizeof terminated || memchr(text.data, '\0', text.size))
        return false;
    memcpy(terminated, text.data, text.size);
    terminated[text.size] = '\0';
    bool is_ipv6 = strchr(terminated, ':') != NULL;
    unsigned width = is_ipv6 ? IPV6_WIDTH : IPV4_WIDTH;
    *network = (struct network){.width = width, .prefix = width};
    return inet_pton(is_ipv6 ? AF_INET6 : AF_INET, terminated, network->bytes) == 1;
}

static bool bit_is_set(const struct network *network, unsigned bit)
{
    return network->bytes[bit / CHAR_BIT] & 0x80 >> bit % CHAR_BIT;
}

/* A mask is ones and then zeros. */
static bool parse_mask(struct slice text, unsigned width, unsigned *prefix)
{
    struct network mask;
    if (!parse_address(&mask, text) || mask.width != width)
        return false;
    for (*prefix = 0; *prefix < width && bit_is_set(&mask, *prefix);)
        ++*prefix;
    struct network ones = mask;
    network_widen(&ones, *prefix);
    return memcmp(ones.bytes, mask.bytes, sizeof mask.bytes) == 0;
}

static bool parse_prefix(struct slice text, unsigned width, unsigned *prefix)
{
    int64_t length;
    if (!slice_to_integer(text, &length))
        return parse_mask(text, width, prefix);
    *prefix = (unsigned)length;
    return length >= 0 && length <= width;
}

bool network_parse(struct network *network, struct slice text)
{
    const char *slash = text.size > 0 ? memchr(text.data, '/', text.size) : NULL;
    if (!slash)
        return parse_address(network, text);
    struct slice address = {text.data, (size_t)(slash - text.data)};
    struct slice length = {slash + 1, text.size - address.size - 1};
    unsigned prefix;
    if (!parse_address(network, address) || !parse_prefix(length, network->width, &prefix))
        return false;
    network_widen(network, prefix);
    return true;
}

void network_widen(struct network *network, unsigned prefix)
{
    size_t whole = prefix / CHAR_BIT;
    if (prefix % CHAR_BIT != 0)
        network->bytes[whole++] &= (unsigned char)(0xFF00 >> prefix % CHAR_BIT);
    memset(network->bytes + whole, 0, sizeof network->bytes - whole);
    network->prefix = prefix;
}

bool network_unmap(struct network *network)
{
    static const unsigned char mapped[] = {[10] = 0xFF, [11] = 0xFF};
    if (network->width != IPV6_WIDTH || memcmp(network->bytes, mapped, sizeof mapped) != 0)
        return false;
    struct network ipv4 = {.width = IPV4_WIDTH,
                           .prefix = network->prefix - (IPV6_WIDTH - IPV4_WIDTH)};
    memcpy(ipv4.bytes, network->bytes + sizeof mapped, IPV4_WIDTH / CHAR_BIT);
    *network = ipv4;
    return true;
}

static struct network last_address(struct network network)
{
    for (; network.prefix < network.width; network.prefix++)
        network.bytes[network.prefix / CHAR_BIT] |=
            (unsigned char)(0x80 >> network.prefix % CHAR_BIT);
    return network;
}

bool network_split_range(struct network *first, const struct network *last, struct network *taken)
{
    struct network end = *taken = *first;
    while (taken->prefix > 0 && !bit_is_set(taken, taken->prefix - 1)) {
        struct network wider = *taken;
        wider.prefix--;
        struct network wider_end = last_address(wider);
        if (memcmp(wider_end.bytes, last->bytes, sizeof last->bytes) > 0)
            break;
        *taken = wider;
        end = wider_end;
    }
    if (memcmp(end.bytes, last->bytes, sizeof last->bytes) >= 0)
        return false;
    for (size_t i = end.width / CHAR_BIT; i > 0 && ++end.bytes[i - 1] == 0;)
        i--;
    *first = end;
    return true;
}

/* Writes a number below 1000. A longest match formats every prefix of an address, and printf(),
 * which inet_ntop() calls too, would be most of its cost. */
static char *put_decimal(char *end, unsigned number)
{
    if (number >= 100)
        *end++ = (char)('0' + number / 100);
    if (number >= 10)
        *end++ = (char)('0' + number / 10 % 10);
    *end++ = (char)('0' + number % 10);
    return end;
}

static unsigned group_at(const struct network *network, size_t index)
{
    return (unsigned)network->bytes[2 * index] << CHAR_BIT | network->bytes[2 * index + 1];
}

static char *put_groups(char *end, const struct network *network, size_t first, size_t limit)
{
    for (size_t i = first; i < limit; i++) {
        unsigned group = group_at(network, i);
        if (i > first)
            *end++ = ':';
        for (int shift = 12; shift >= 0; shift -= 4)
            if (shift == 0 || group >> shift != 0)
                *end++ = "0123456789abcdef"[group >> shift & 0xF];
    }
    return end;
}

/* "::" stands for the first of the longest runs of two or more zero groups. */
static char *put_ipv6(char *text, const struct network *network)
{
    if (group_at(network, 0) == 0) { /* it may be one that ends in dotted decimal */
        inet_ntop(AF_INET6, network->bytes, text, INET6_ADDRSTRLEN);
        return text + strlen(text);
    }
    size_t longest = 0;
    size_t after = 0;
    for (size_t i = 0, run = 0; i < IPV6_GROUPS; i++) {
        run = group_at(network, i) == 0 ? run + 1 : 0;
        if (run > longest) {
            longest = run;
            after = i + 1;
        }
    }
    if (longest < 2)
        return put_groups(text, network, 0, IPV6_GROUPS);
    char *gap = put_groups(text, network, 0, after - longest);
    return put_groups(stpcpy(gap, "::"), network, after, IPV6_GROUPS);
}

static char *put_address(char *text, const struct network *network)
{
    if (network->width == IPV6_WIDTH)
        return put_ipv6(text, network);
    char *end = put_decimal(text, network->bytes[0]);
    for (size_t i = 1; i < IPV4_WIDTH / CHAR_BIT; i++) {
        *end++ = '.';
        end = put_decimal(end, network->bytes[i]);
    }
    return end;
}

struct slice network_format(const struct network *network, char text[NETWORK_TEXT_SIZE])
{
    char *end = put_address(text, network);
    if (network->prefix < network->width) {
        *end++ = '/';
        end = put_decimal(end, network->prefix);
    }
    *end = '\0';
    return (struct slice){text, (size_t)(end - text)};
}
