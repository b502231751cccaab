#include "store/engine/read/header_cache.h"

#include <stdlib.h>

enum {
    SETS = 4096,
    WAYS = 8,
    LOCKS = 64,
};

struct head {
    broom_id id;
    uint64_t since;
    uint64_t era;
    int64_t expires;
    uint64_t collection, count;
    enum store_type type;
};

/* A set is under the lock with its number, modulo LOCKS. */
struct header_cache {
    _Atomic uint64_t era;     /* a head of any other is rolled back */
    _Atomic uint64_t cleared; /* the version that began it */
    pthread_mutex_t locks[LOCKS];
    uint64_t followed[SETS];       /* the last version that may have changed a key of this set */
    atomic_bool used[SETS];        /* an empty set costs writes no memory, and reads no lock */
    struct head heads[SETS][WAYS]; /* the most recently used first */
};

struct header_cache *header_cache_create(void)
{
    struct header_cache *cache = calloc(1, sizeof *cache);
    if (!cache)
        return NULL;
    atomic_init(&cache->era, 1);
    for (size_t i = 0; i < LOCKS; i++)
        pthread_mutex_init(&cache->locks[i], NULL);
    return cache;
}

void header_cache_destroy(struct header_cache *cache)
{
    for (size_t i = 0; cache && i < LOCKS; i++)
        pthread_mutex_destroy(&cache->locks[i]);
    free(cache);
}

static size_t lock_set(struct header_cache *cache, broom_id id)
{
    size_t set = id.low % SETS;
    pthread_mutex_lock(&cache->locks[set % LOCKS]);
    return set;
}

static void unlock_set(struct header_cache *cache, size_t set)
{
    pthread_mutex_unlock(&cache->locks[set % LOCKS]);
}

/* The way that has the id, or WAYS. */
static size_t find_way(const struct header_cache *cache, size_t set, broom_id id)
{
    size_t way = cache->used[set] ? 0 : WAYS;
    while (way < WAYS && !record_id_equal(cache->heads[set][way].id, id))
        way++;
    return way;
}

static void put_first(struct header_cache *cache, size_t set, size_t way, struct head head)
{
    struct head *heads = cache->heads[set];
    memmove(heads + 1, heads, (way < WAYS ? way : WAYS - 1) * sizeof *heads);
    heads[0] = head;
    if (!cache->used[set])
        cache->used[set] = true;
}

static void put(struct header_cache *cache, size_t set, broom_id id, uint64_t version, uint64_t era,
                const struct store_record *record)
{
    put_first(cache, set, find_way(cache, set, id),
              (struct head){id, version, era, record->expires, record->collection, record->count,
                            record->type});
}

bool header_cache_find(struct header_cache *cache, broom_id id, uint64_t version,
                       struct store_record *record)
{
    if (!cache->used[id.low % SETS])
        return false;
    size_t set = lock_set(cache, id), way = find_way(cache, set, id);
    const struct head *head = &cache->heads[set][way % WAYS];
    bool found = way < WAYS && head->since <= version && head->era == atomic_load(&cache->era);
    if (found) {
        *record = (struct store_record){.value = {"", 0},
                                        .expires = head->expires,
                                        .type = head->type,
                                        .collection = head->collection,
                                        .count = head->count};
        put_first(cache, set, way, *head);
    }
    unlock_set(cache, set);
    return found;
}

void header_cache_offer(struct header_cache *cache, broom_id id, uint64_t version,
                        const struct store_record *record)
{
    size_t set = lock_set(cache, id);
    uint64_t era = atomic_load(&cache->era); /* first: a clear sets them in the other order */
    if (cache->followed[set] <= version && atomic_load(&cache->cleared) <= version)
        put(cache, set, id, version, era, record);
    unlock_set(cache, set);
}

void header_cache_clear(struct header_cache *cache, uint64_t version)
{
    atomic_store(&cache->cleared, version);
    atomic_fetch_add(&cache->era, 1);
}

void header_cache_follow(struct header_cache *cache, const struct entry_walk *step)
{
    const struct effect *effect = &step->effect;
    if (effect->kind == EFFECT_CLEAR) {
        header_cache_clear(cache, step->version);
        return;
    }
    bool header =
        effect->kind == EFFECT_PUT && record_peek_type(effect->stored.data) != STORE_STRING;
    if (name_is_internal(effect->name) || !(header || effect->existed))
        return;

    broom_id id = step->entry->id;
    size_t set = lock_set(cache, id), way;
    struct store_record record;
    cache->followed[set] = step->version;
    if (header && record_decode(effect->name, effect->stored, RECORD_TRUSTED, &record))
        put(cache, set, id, step->version, atomic_load(&cache->era), &record);
    else if ((way = find_way(cache, set, id)) < WAYS)
        cache->heads[set][way].era = 0;
    unlock_set(cache, set);
}
