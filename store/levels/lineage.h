/* Where a database's commits came from: see store/replica/replica.h for histories. */
#ifndef STORE_LEVELS_LINEAGE_H
#define STORE_LEVELS_LINEAGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LINEAGE_MAX 32

struct lineage {
    uint64_t origin;
    size_t count; /* at least 1 */
    struct history {
        uint64_t id;
        uint64_t first; /* commit; it lasts until the first of the next */
    } histories[LINEAGE_MAX];
};

/* A random number that is not 0, for an origin, a history or a journal. */
uint64_t lineage_new_id(void);

/* Forgets every history, and makes a new one for the data as of this commit. */
void lineage_restart(struct lineage *lineage, uint64_t sequence);

/* Takes note of the next commit. The oldest history may be forgotten. */
void lineage_extend(struct lineage *lineage, uint64_t history, uint64_t sequence);

/* Forgets the commits after this one. */
void lineage_cut(struct lineage *lineage, uint64_t sequence);

static inline uint64_t lineage_last(const struct lineage *lineage)
{
    return lineage->histories[lineage->count - 1].id;
}

/* Finds the last commit that a history has here, given the last of all. */
bool lineage_find(const struct lineage *lineage, uint64_t history, uint64_t last, uint64_t *end);

#endif
