/* A bounded cache of the keys whose record has no value to read: collections' headers, which a miss
 * on a member must not fetch from LMDB, and keys that have expired but are not removed yet.
 *
 * It follows commits. The writer corrects it before a version is visible, and an entry says since
 * which version it has held. Any thread. */
#ifndef STORE_ENGINE_READ_HEADER_CACHE_H
#define STORE_ENGINE_READ_HEADER_CACHE_H

#include "store/memtable/memtables.h"

struct header_cache;

/* Returns NULL if memory ran out. */
struct header_cache *header_cache_create(void);
void header_cache_destroy(struct header_cache *cache);

/* RAM is taken as it fills, up to `size`. Lowering that may empty it. */
void header_cache_limit(struct header_cache *cache, uint64_t size);
uint64_t header_cache_memory(struct header_cache *cache);

/* Fills in all of the record but its key. */
bool header_cache_find(struct header_cache *cache, broom_id id, uint64_t version,
                       struct store_record *record);

/* Offers what a reader has found in `version`. It is turned down if a later commit may have changed
 * it. */
void header_cache_offer(struct header_cache *cache, broom_id id, uint64_t version,
                        const struct store_record *record);

/* The writer: takes in an entry of a version that is about to be visible. */
void header_cache_follow(struct header_cache *cache, const struct entry_walk *step);

/* The writer: forgets everything from before `version`, and all that it was told of that one. */
void header_cache_clear(struct header_cache *cache, uint64_t version);

#endif
