/* The newest table of databases, which follows commits as the header cache does. Any thread. */
#ifndef STORE_ENGINE_READ_DATABASE_CACHE_H
#define STORE_ENGINE_READ_DATABASE_CACHE_H

#include "store/base/database_table.h"
#include "store/memtable/memtables.h"

struct database_cache {
    _Atomic uint64_t changed; /* the last version that changed the table */
    pthread_mutex_t lock;
    bool known;           /* under the lock, as are the next two. At the start it has to be read */
    struct counts counts; /* as of `changed` */
    struct database_table table;

    /* The writer's. */
    uint64_t renamed; /* the last version that gave some database another keyspace */
    struct database_table next;
};

/* Returns NULL if memory ran out. */
struct database_cache *database_cache_create(void);
void database_cache_destroy(struct database_cache *cache);

/* Copies the table, unless it is unknown or has changed since `version`. */
bool database_cache_find(struct database_cache *cache, uint64_t version,
                         struct database_table *table);

/* Whether any keyspace but 0 is in use. */
bool database_cache_has_rows(struct database_cache *cache);

/* Offers what a reader has found in `version`. */
void database_cache_offer(struct database_cache *cache, uint64_t version,
                          const struct database_table *table);

/* Copies the table, or an empty one. `counts` are of `version`, and are replaced if it is newer. */
void database_cache_newest(struct database_cache *cache, uint64_t version,
                           struct database_table *table, struct counts *counts);

/* The writer: takes in an entry of a version that is about to be visible, with these counts. */
void database_cache_follow(struct database_cache *cache, const struct entry_walk *step,
                           const struct counts *counts);

/* The writer: the same for the value of the table's record, which is empty if there is none. */
void database_cache_set(struct database_cache *cache, uint64_t version, struct store_bytes value,
                        const struct counts *counts);

static inline struct key_counts key_counts_of(struct counts counts)
{
    return (struct key_counts){counts.keys, counts.expiring_keys, counts.members};
}

#endif
