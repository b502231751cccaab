/* The `dns_zones` setting: which lists answer under which name. */
#ifndef SERVER_CONFIG_ZONES_H
#define SERVER_CONFIG_ZONES_H

#include "protocol/slice.h"
#include "server/config/settings.h"

enum {
    ZONES_MAX = 64,
    ZONE_LISTS_MAX = 15, /* each has a bit in the last two octets of an A record */
    ZONE_ALLOWLISTS_MAX = 8,
};

struct zone {
    struct slice name; /* in lower case, without a final dot */
    bool is_domain;    /* or else it is asked about addresses */
    struct slice lists[ZONE_LISTS_MAX], allowlists[ZONE_ALLOWLISTS_MAX];
    size_t list_count, allowlist_count;
};

/* Its slices point into its own `text`, so it cannot be copied. */
struct zones {
    char text[SETTINGS_ZONES_SIZE];
    size_t count;
    struct zone zones[ZONES_MAX];
};

/* On failure `expected` completes the words "expected ...". */
bool zones_parse(struct zones *zones, const char *text, struct store_error *expected);

#endif
