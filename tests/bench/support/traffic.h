/* Decides what the load generator asks for. */
#ifndef TESTS_BENCH_SUPPORT_TRAFFIC_H
#define TESTS_BENCH_SUPPORT_TRAFFIC_H

#include "tests/bench/support/wire.h"

#define TRAFFIC_PATTERNS "fresh, fixed, zipf, replay or fill"

enum traffic_pattern {
    TRAFFIC_FRESH,  /* misses on keys never seen before */
    TRAFFIC_FIXED,  /* misses drawn uniformly from a fixed set */
    TRAFFIC_ZIPF,   /* misses drawn from that set with a chance of about 1 / rank */
    TRAFFIC_REPLAY, /* misses on the serials of a file, in turn */
    TRAFFIC_FILL,   /* no misses: writes the data set */
    TRAFFIC_PATTERN_COUNT,
};

struct traffic {
    /* The caller's. */
    const char *pattern_name, *replay_path;
    uint64_t keys, absent;
    uint64_t stream;     /* from 1: stream 0 is the fixed set */
    double hits, writes; /* shares of the requests; the rest follow the pattern */

    enum traffic_pattern pattern;
    uint64_t *replay;
    uint64_t replay_count, draws, turn;
    uint64_t expected[WIRE_REPLY_KINDS]; /* replies that the requests so far should get */
};

void traffic_start(struct traffic *traffic);
void traffic_end(struct traffic *traffic);

/* Writes one request at `out` and returns its end. */
char *traffic_next(struct traffic *traffic, char *out);

#endif
