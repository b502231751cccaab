#include "store/engine/read/database_cache.h"

#include <stdlib.h>

struct database_cache *database_cache_create(void)
{
    struct database_cache *cache = calloc(1, sizeof *cache);
    if (cache)
        pthread_mutex_init(&cache->lock, NULL);
    return cache;
}

void database_cache_destroy(struct database_cache *cache)
{
    if (cache)
        pthread_mutex_destroy(&cache->lock);
    free(cache);
}

bool database_cache_find(struct database_cache *cache, uint64_t version,
                         struct database_table *table)
{
    pthread_mutex_lock(&cache->lock);
    bool found = cache->known && cache->changed <= version;
    if (found)
        database_table_copy(table, &cache->table);
    pthread_mutex_unlock(&cache->lock);
    return found;
}

bool database_cache_has_rows(struct database_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    bool any = cache->table.count > 0;
    pthread_mutex_unlock(&cache->lock);
    return any;
}

void database_cache_offer(struct database_cache *cache, uint64_t version,
                          const struct database_table *table)
{
    pthread_mutex_lock(&cache->lock);
    if (!cache->known && cache->changed <= version) {
        database_table_copy(&cache->table, table);
        cache->known = true;
    }
    pthread_mutex_unlock(&cache->lock);
}

void database_cache_newest(struct database_cache *cache, uint64_t version,
                           struct database_table *table, struct counts *counts)
{
    pthread_mutex_lock(&cache->lock);
    database_table_copy(table, &cache->table);
    if (cache->changed > version)
        *counts = cache->counts;
    pthread_mutex_unlock(&cache->lock);
}

void database_cache_set(struct database_cache *cache, uint64_t version, struct store_bytes value,
                        const struct counts *counts)
{
    pthread_mutex_lock(&cache->lock);
    cache->known = database_table_decode(value, &cache->next);
    if (!database_table_same_keyspaces(&cache->table, &cache->next))
        cache->renamed = version;
    database_table_copy(&cache->table, &cache->next);
    cache->counts = *counts;
    cache->changed = version;
    pthread_mutex_unlock(&cache->lock);
}

void database_cache_follow(struct database_cache *cache, const struct entry_walk *step,
                           const struct counts *counts)
{
    const struct effect *effect = &step->effect;
    struct store_record record = {0};
    if (effect->kind != EFFECT_CLEAR && !bytes_equal(effect->name, NAME_OF_DATABASE_TABLE))
        return;
    if (effect->kind == EFFECT_PUT)
        record_decode(effect->name, effect->stored, RECORD_TRUSTED, &record);
    database_cache_set(cache, step->version, record.value, counts);
}
