/* A bounded set of known false positives, for the rivals that patch a static filter. */
#ifndef TESTS_BENCH_SUPPORT_CACHE_H
#define TESTS_BENCH_SUPPORT_CACHE_H

#include <sys/queue.h>

#include "filter/broom.h"

struct cache_entry {
    uint64_t tag;
    LIST_ENTRY(cache_entry) chain;
    TAILQ_ENTRY(cache_entry) age;
};

/* Points into itself, so it must not be moved. */
struct cache {
    struct cache_entry *entries;
    LIST_HEAD(cache_chain, cache_entry) * chains;
    TAILQ_HEAD(, cache_entry) by_age;
    size_t size, capacity;
    bool evicts; /* when full, drop the least recently used entry instead of the new one */
};

void cache_create(struct cache *cache, size_t capacity, bool evicts);
void cache_destroy(struct cache *cache);

/* Returns whether `id` was there, and adds it if it was not. */
bool cache_visit(struct cache *cache, broom_id id);

#endif
