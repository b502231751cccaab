/* Longest matches: which entry of a list covers a name or an address. The MATCH commands and the
 * DNS server both ask here.
 *
 * A list is a set or a hash. A member that begins with "!" is an exception, and any other is an
 * entry. The most specific of those that cover the argument decides, and an exception wins a tie.
 * Each candidate is a lookup of its own, so nearly all end in the filter, and a network is one only
 * if the list's header allows its length. Exceptions and allowlists are searched only once an entry
 * has been found, so they add no lookup of a member to a miss. */
#ifndef SERVER_COMMANDS_MATCHER_H
#define SERVER_COMMANDS_MATCHER_H

#include "protocol/covering.h"
#include "store/store.h"

struct match {
    size_t list;               /* its index in the query */
    struct slice entry;        /* lasts for the visit */
    const struct slice *value; /* NULL in a set, or unless the query wants values */
};

struct match_query {
    const struct slice *lists, *allowlists; /* their keys */
    size_t list_count, allowlist_count;
    bool values;

    /* Called for each list that covers the argument, in order. */
    void (*visit)(void *context, const struct match *match);
    void *context;
};

/* After any outcome but MATCH_LISTED, the caller must discard what it was given. */
enum match_outcome {
    MATCH_LISTED,
    MATCH_UNLISTED,   /* no list covers it, or an entry or exception of an allowlist does */
    MATCH_NO_LIST,    /* the list at `*missing` does not exist; an allowlist need not */
    MATCH_WRONG_TYPE, /* a key holds a string */
};

/* Call it inside a command. The outcome stands only if the command does: see store/store.h. */
enum match_outcome match_lists(struct store_txn *txn, const struct match_query *query,
                               struct covering *covering, size_t *missing);

#endif
