/* The `bind` setting as a socket address. */
#ifndef SERVER_CONFIG_ADDRESS_H
#define SERVER_CONFIG_ADDRESS_H

#include <netinet/in.h>
#include <stdbool.h>

struct address {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    };
    socklen_t size;
};

#define ADDRESS_TEXT_SIZE (INET6_ADDRSTRLEN + sizeof "[]:65535")

/* `host` is a numeric IPv4 or IPv6 address. */
bool address_parse(struct address *address, const char *host, unsigned port);

bool address_is_loopback(const struct address *address);

#endif
