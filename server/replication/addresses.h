/* A small set of nodes' addresses, oldest first. All zeros is the empty set. */
#ifndef SERVER_REPLICATION_ADDRESSES_H
#define SERVER_REPLICATION_ADDRESSES_H

#include "server/config/endpoint.h"

#define ADDRESSES_MAX 16
#define ADDRESSES_TEXT_SIZE (ADDRESSES_MAX * ENDPOINT_TEXT_SIZE)

struct addresses {
    size_t count;
    struct endpoint items[ADDRESSES_MAX];
};

bool addresses_hold(const struct addresses *set, const struct endpoint *address);
bool addresses_equal(const struct addresses *a, const struct addresses *b);

/* A full set forgets its oldest. An address without a port is left out. */
void addresses_add(struct addresses *set, const struct endpoint *address);
void addresses_remove(struct addresses *set, const struct endpoint *address);

/* As text, with commas between. */
const char *addresses_print(const struct addresses *set, char text[ADDRESSES_TEXT_SIZE]);
bool addresses_parse(struct addresses *set, struct slice text);

#endif
