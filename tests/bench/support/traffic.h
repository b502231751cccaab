/* Decides what the load generator asks for. */
#ifndef TESTS_BENCH_SUPPORT_TRAFFIC_H
#define TESTS_BENCH_SUPPORT_TRAFFIC_H

#include "tests/bench/support/wire.h"

#define TRAFFIC_PATTERNS "fresh, fixed, zipf, replay, fill or delete"
#define TRAFFIC_TYPES "strings, set, hashes or events"

enum traffic_pattern {
    TRAFFIC_FRESH,  /* misses on keys never seen before */
    TRAFFIC_FIXED,  /* misses drawn uniformly from a fixed set */
    TRAFFIC_ZIPF,   /* misses drawn from that set with a chance of about 1 / rank */
    TRAFFIC_REPLAY, /* misses on the serials of a file, in turn */
    TRAFFIC_FILL,   /* no misses: writes the data set */
    TRAFFIC_DELETE, /* no misses: deletes its keys, from the first on */
    TRAFFIC_PATTERN_COUNT,
};

enum traffic_type {
    TRAFFIC_STRINGS, /* GET and SET NX */
    TRAFFIC_SET,     /* SISMEMBER and SADD: the keys are members of the set named "set" */
    TRAFFIC_HASHES,  /* HGET and HSET: each key is a hash of three fields */
    TRAFFIC_EVENTS,  /* misses, and SET NX with the value 1, of "event:" and a UUID */
    TRAFFIC_TYPE_COUNT,
};

struct traffic {
    /* The caller's. */
    const char *pattern_name, *type_name, *replay_path;
    uint64_t keys, absent;
    uint64_t expire_at;  /* Unix milliseconds, for the strings that are written; 0 for never */
    uint64_t ttl;        /* or the milliseconds that they last */
    uint64_t stream;     /* from 1: stream 0 is the fixed set */
    double hits, writes; /* shares of the requests; the rest follow the pattern */

    enum traffic_pattern pattern;
    enum traffic_type type;
    char expiry[48]; /* the arguments that `expire_at` or `ttl` adds */
    uint64_t *replay;
    uint64_t replay_count, draws, turn;
    uint64_t expected[WIRE_REPLY_KINDS]; /* replies that the requests so far should get */
};

void traffic_start(struct traffic *traffic);
void traffic_end(struct traffic *traffic);

/* Writes one request at `out` and returns its end. */
char *traffic_next(struct traffic *traffic, char *out);

#endif
