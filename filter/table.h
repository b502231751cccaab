/* The buckets of one phase. A bucket is a contiguous range of ids. */
#ifndef FILTER_TABLE_H
#define FILTER_TABLE_H

#include "filter/annex.h"

__extension__ typedef unsigned __int128 uint128;

struct table {
    uint64_t *words;
    size_t buckets;
    struct phase_hash hash;
    struct geometry geometry;
    struct annex **annexes; /* NULL if the table is unknown: it stands for ids not loaded yet */
};

static inline bool table_known(const struct table *table)
{
    return table->annexes != NULL;
}

static inline size_t table_index(const struct table *table, uint64_t high)
{
    return (size_t)((uint128)high * table->buckets >> 64);
}

/* The least high word of the bucket's ids. Past the last bucket it wraps to 0. */
static inline uint64_t table_start(const struct table *table, size_t index)
{
    return (uint64_t)((((uint128)index << 64) + table->buckets - 1) / table->buckets);
}

static inline uint64_t *table_bucket(const struct table *table, size_t index)
{
    return table->words + index * table->geometry.words;
}

/* The bytes of the buckets before this one. */
static inline size_t table_offset(const struct table *table, size_t index)
{
    return index * table->geometry.words * sizeof(uint64_t);
}

static inline size_t table_annex_count(const struct table *table)
{
    return (table->buckets + ANNEX_BUCKETS - 1) / ANNEX_BUCKETS;
}

static inline struct packed_notes table_notes(const struct table *table, size_t index)
{
    return annex_notes(table->annexes[index / ANNEX_BUCKETS], index % ANNEX_BUCKETS);
}

static inline struct baseline table_baseline(const struct table *table, broom_id id)
{
    return hash_baseline(&table->hash, &table->geometry, id);
}

#endif
