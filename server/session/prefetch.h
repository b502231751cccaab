/* Prefetches for a pipeline, so that its waits overlap: for the filter's buckets to reach the CPU's
 * cache, and for records to come off the disk. The records that a write's row names are read here,
 * so that the writer need not wait for them. A write that needs others gets a dry run on a read
 * thread. The writer then reads them itself, and waits only if their pages were evicted or changed
 * meanwhile. */
#ifndef SERVER_SESSION_PREFETCH_H
#define SERVER_SESSION_PREFETCH_H

#include "server/session/session.h"

enum {
    PARSED_ARGUMENTS_MAX = 8,
};

/* The next few requests of a pipeline. They point into the session's input. */
struct parsed_requests {
    size_t next, count;
    struct parsed_request {
        struct slice text;
        const struct command *command; /* NULL if it is unknown */
        size_t argc;
        struct slice argv[PARSED_ARGUMENTS_MAX];
    } items[STORE_HINTS];
};

/* Parses the session's next few requests, as far as they are small and sound arrays, and hints
 * their keys in place of any earlier hints. Overwrites the session's parsed request. */
void prefetch_buckets(struct session *session, struct store_txn *txn,
                      struct parsed_requests *parsed);

/* Makes the probes that the session's next requests need, and leaves the answers in the session.
 * Does nothing if the next request has been prefetched already. On a network thread it returns
 * false, for a read thread to go on, if that would take long or wait for the disk. */
bool prefetch_records(struct session *session, struct store_txn *txn, enum session_place place);

#endif
