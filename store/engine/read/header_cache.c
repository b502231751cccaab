/* Ids are hashes that clients cannot steer, so their own bits choose a shard and a chain. A shard
 * grows by doubling, which holds up only its own keys. Once it is full, a hand goes round it and
 * evicts the first header that has not been used since it last came by. */
#include "store/engine/read/header_cache.h"

#include <stdlib.h>
#include <sys/param.h>

enum {
    SHARDS = 1024,
    STRIPES = 4, /* of a shard's ids, for which it remembers the last write */
    CAPACITY_MIN = 4,
};

struct slot {
    broom_id id;
    uint64_t since;
    int64_t expires;
    uint64_t collection, count;
    uint32_t next; /* in its chain: a slot's number plus 1, or 0 */
    uint8_t type;
    bool used;
    struct prefixes prefixes;
};

struct shard {
    pthread_mutex_t lock;
    _Atomic uint32_t count; /* an empty shard costs reads no lock */
    uint32_t capacity, hand;
    struct slot *slots;
    uint32_t *chains;           /* as many as `capacity` */
    uint64_t followed[STRIPES]; /* the last version that may have changed a key */
};

#define SLOT_SIZE (sizeof(struct slot) + sizeof(uint32_t))

struct header_cache {
    _Atomic uint64_t cleared; /* the last version that deleted everything */
    _Atomic uint32_t capacity_max;
    _Atomic uint64_t capacity; /* of all shards */
    struct shard shards[SHARDS];
};

struct header_cache *header_cache_create(void)
{
    struct header_cache *cache = calloc(1, sizeof *cache);
    for (size_t i = 0; cache && i < SHARDS; i++)
        pthread_mutex_init(&cache->shards[i].lock, NULL);
    return cache;
}

static void empty(struct header_cache *cache, struct shard *shard)
{
    cache->capacity -= shard->capacity;
    free(shard->slots);
    free(shard->chains);
    shard->slots = NULL;
    shard->chains = NULL;
    shard->count = shard->capacity = shard->hand = 0;
}

void header_cache_destroy(struct header_cache *cache)
{
    for (size_t i = 0; cache && i < SHARDS; i++) {
        empty(cache, &cache->shards[i]);
        pthread_mutex_destroy(&cache->shards[i].lock);
    }
    free(cache);
}

static void empty_larger(struct header_cache *cache, uint32_t capacity)
{
    for (struct shard *shard = cache->shards; shard < cache->shards + SHARDS; shard++) {
        pthread_mutex_lock(&shard->lock);
        if (shard->capacity > capacity)
            empty(cache, shard);
        pthread_mutex_unlock(&shard->lock);
    }
}

void header_cache_limit(struct header_cache *cache, uint64_t size)
{
    uint32_t capacity = (uint32_t)MIN(MAX(size / SHARDS / SLOT_SIZE, CAPACITY_MIN), INT32_MAX);
    if (atomic_exchange(&cache->capacity_max, capacity) > capacity)
        empty_larger(cache, capacity);
}

uint64_t header_cache_memory(struct header_cache *cache)
{
    return cache->capacity * SLOT_SIZE;
}

static struct shard *shard_of(struct header_cache *cache, broom_id id)
{
    return &cache->shards[id.low % SHARDS];
}

static uint64_t *followed(struct shard *shard, broom_id id)
{
    return &shard->followed[id.low / SHARDS % STRIPES];
}

/* The link that leads to the id's slot, or the empty one at the end of its chain. */
static uint32_t *link_to(const struct shard *shard, broom_id id)
{
    uint32_t *link = &shard->chains[(id.low >> 32) * shard->capacity >> 32];
    while (*link && !record_id_equal(shard->slots[*link - 1].id, id))
        link = &shard->slots[*link - 1].next;
    return link;
}

static struct slot *find(const struct shard *shard, broom_id id)
{
    uint32_t number = shard->count > 0 ? *link_to(shard, id) : 0;
    return number ? &shard->slots[number - 1] : NULL;
}

static void link_slot(struct shard *shard, uint32_t index)
{
    shard->slots[index].next = 0;
    *link_to(shard, shard->slots[index].id) = index + 1;
}

/* The last slot takes its place. */
static void drop(struct shard *shard, struct slot *slot)
{
    const struct slot *last = &shard->slots[--shard->count];
    *link_to(shard, slot->id) = slot->next;
    if (slot != last) {
        *link_to(shard, last->id) = (uint32_t)(slot - shard->slots) + 1;
        *slot = *last;
    }
}

static bool grow(struct header_cache *cache, struct shard *shard)
{
    uint32_t capacity_max = cache->capacity_max;
    uint32_t capacity = MIN(MAX(2 * shard->capacity, CAPACITY_MIN), capacity_max);
    uint32_t *chains = capacity > shard->capacity ? calloc(capacity, sizeof *chains) : NULL;
    struct slot *slots = chains ? reallocarray(shard->slots, capacity, sizeof *slots) : NULL;
    if (!slots) {
        free(chains);
        return false;
    }
    free(shard->chains);
    shard->slots = slots;
    shard->chains = chains;
    cache->capacity += capacity - shard->capacity;
    shard->capacity = capacity;
    for (uint32_t i = 0; i < shard->count; i++)
        link_slot(shard, i);
    return true;
}

static void evict(struct shard *shard)
{
    for (;;) {
        shard->hand = (shard->hand + 1) % shard->count;
        struct slot *slot = &shard->slots[shard->hand];
        if (!slot->used) {
            drop(shard, slot);
            return;
        }
        slot->used = false;
    }
}

/* Returns NULL if there is no memory at all. */
static struct slot *add(struct header_cache *cache, struct shard *shard, broom_id id)
{
    if (shard->count == shard->capacity && !grow(cache, shard)) {
        if (shard->count == 0)
            return NULL;
        evict(shard);
    }
    uint32_t index = shard->count++;
    shard->slots[index] = (struct slot){.id = id};
    link_slot(shard, index);
    return &shard->slots[index];
}

static void put(struct header_cache *cache, struct shard *shard, broom_id id, uint64_t version,
                const struct store_record *record)
{
    struct slot *slot = find(shard, id);
    if (!slot && !(slot = add(cache, shard, id)))
        return;
    slot->since = version;
    slot->expires = record->expires;
    slot->collection = record->collection;
    slot->count = record->count;
    slot->type = (uint8_t)record->type;
    slot->prefixes = record->prefixes;
}

bool header_cache_find(struct header_cache *cache, broom_id id, uint64_t version,
                       struct store_record *record)
{
    struct shard *shard = shard_of(cache, id);
    if (atomic_load_explicit(&cache->capacity, memory_order_relaxed) == 0 ||
        atomic_load_explicit(&shard->count, memory_order_relaxed) == 0)
        return false;
    pthread_mutex_lock(&shard->lock);
    struct slot *slot = find(shard, id);
    bool found = slot && slot->since <= version;
    if (found) {
        *record = (struct store_record){.value = {"", 0},
                                        .expires = slot->expires,
                                        .type = slot->type,
                                        .collection = slot->collection,
                                        .count = slot->count,
                                        .prefixes = slot->prefixes};
        slot->used = true;
    }
    pthread_mutex_unlock(&shard->lock);
    return found;
}

void header_cache_offer(struct header_cache *cache, broom_id id, uint64_t version,
                        const struct store_record *record)
{
    struct shard *shard = shard_of(cache, id);
    pthread_mutex_lock(&shard->lock);
    if (*followed(shard, id) <= version && atomic_load(&cache->cleared) <= version)
        put(cache, shard, id, version, record);
    pthread_mutex_unlock(&shard->lock);
}

void header_cache_clear(struct header_cache *cache, uint64_t version)
{
    atomic_store(&cache->cleared, version);
    empty_larger(cache, 0);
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
    struct shard *shard = shard_of(cache, id);
    struct store_record record;
    struct slot *slot;
    pthread_mutex_lock(&shard->lock);
    *followed(shard, id) = step->version;
    if (header && record_decode(effect->name, effect->stored, RECORD_TRUSTED, &record))
        put(cache, shard, id, step->version, &record);
    else if ((slot = find(shard, id)))
        drop(shard, slot);
    pthread_mutex_unlock(&shard->lock);
}
