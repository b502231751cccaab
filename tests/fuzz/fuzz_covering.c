/* The candidates of a longest match are canonical, cover what was asked, and come narrowest first
 * with none left out. */
#include <arpa/inet.h>

#include "protocol/covering.h"
#include "tests/fuzz/fuzz.h"

static const struct prefixes all;

static void check_domain(struct slice name)
{
    char *lowered = fuzz_copy(name.data, name.size);
    struct slice whole = canonical_domain(name, lowered);
    struct covering covering;
    struct candidate candidate;

    covering_of_domain(&covering, name);
    covering_rewind(&covering, &all);
    for (size_t at = 0; at < whole.size; at++) {
        if ((at > 0 && whole.data[at - 1] != '.') || whole.size - at > COVERING_DOMAIN_MAX)
            continue;
        REQUIRE(covering_next(&covering, &candidate));
        REQUIRE(fuzz_equal(candidate.text, (struct slice){whole.data + at, whole.size - at}));
    }
    REQUIRE(!covering_next(&covering, &candidate));

    covering_add_punycode(&covering, name);
    covering_rewind(&covering, &all);
    for (unsigned breadth = 0; covering_next(&covering, &candidate); breadth = candidate.breadth)
        REQUIRE(candidate.breadth >= breadth && candidate.text.size > 0 &&
                candidate.text.size <= COVERING_DOMAIN_MAX);
    free(lowered);
}

/* Both spellings of a whole address, and then one network for each shorter prefix. */
static unsigned candidates_for(const struct network *network)
{
    return network->prefix + 1 + (network->prefix == network->width);
}

/* A list that holds some of the candidates is still asked about each of those, in order. */
static void check_some_lengths(struct covering *covering, struct slice spelling)
{
    struct prefixes some = {.known = true};
    struct covering narrowed;
    struct candidate candidate, asked;
    covering_rewind(covering, &all);
    for (size_t i = 0; covering_next(covering, &candidate); i++)
        if (spelling.data[i % spelling.size] % 3 == 0)
            prefixes_add(&some, candidate.text.data, candidate.text.size);

    REQUIRE(covering_of_network(&narrowed, spelling));
    covering_rewind(&narrowed, &some);
    covering_rewind(covering, &all);
    for (size_t i = 0; covering_next(covering, &candidate); i++) {
        struct network network;
        REQUIRE(network_parse(&network, candidate.text));
        if (prefixes_allow(&some, network.width, network.prefix))
            REQUIRE(covering_next(&narrowed, &asked) && fuzz_equal(asked.text, candidate.text));
        else
            REQUIRE(spelling.data[i % spelling.size] % 3 != 0);
    }
    REQUIRE(!covering_next(&narrowed, &asked));
}

static void check_network(struct slice spelling)
{
    struct covering covering;
    struct network given;
    if (!covering_of_network(&covering, spelling))
        return;
    REQUIRE(network_parse(&given, spelling));
    struct network ipv4 = given;
    unsigned left = candidates_for(&given) + (network_unmap(&ipv4) ? candidates_for(&ipv4) : 0);

    unsigned host_bits = 0;
    covering_rewind(&covering, &all);
    for (struct candidate candidate; covering_next(&covering, &candidate); left--) {
        struct network found;
        REQUIRE(network_parse(&found, candidate.text));
        struct network around = found.width == given.width ? given : ipv4;
        REQUIRE(found.prefix <= around.prefix && found.width - found.prefix >= host_bits);
        host_bits = found.width - found.prefix;
        REQUIRE(candidate.breadth == host_bits);
        network_widen(&around, found.prefix);

        char address[INET6_ADDRSTRLEN];
        char expected[NETWORK_TEXT_SIZE];
        inet_ntop(found.width == 32 ? AF_INET : AF_INET6, around.bytes, address, sizeof address);
        snprintf(expected, sizeof expected, "%s/%u", address, found.prefix);
        const char *text = candidate.room;
        REQUIRE(strcmp(text, expected) == 0 || (host_bits == 0 && strcmp(text, address) == 0));
    }
    REQUIRE(left == 0);
    check_some_lengths(&covering, spelling);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    check_network(input);
    check_domain(input);
    if (size >= sizeof(struct in6_addr)) {
        char text[INET6_ADDRSTRLEN];
        check_network(slice_of(inet_ntop(AF_INET6, data, text, sizeof text)));
    }

    /* Inputs are too short to meet the limit by themselves. */
    char name[2 * COVERING_DOMAIN_MAX];
    size_t padding = COVERING_DOMAIN_MAX - 4;
    if (size <= sizeof name - padding) {
        memset(mempcpy(name, data, size), 'a', padding);
        name[size + padding - 1] = size % 2 ? '.' : 'a';
        check_domain((struct slice){name, size + padding});
    }
    return 0;
}
