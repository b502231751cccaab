/* How much each level holds. Every transaction of ours stores this with its own number, so a write
 * by another program shows. */
#ifndef STORE_LEVELS_STATS_H
#define STORE_LEVELS_STATS_H

#include "store/lmdb/tables.h"

struct level_count {
    uint64_t cells, tombstones; /* the second are among the first */
};

struct level_stats {
    struct level_count levels[TABLE_COUNT][LEVEL_COUNT];
    unsigned set;  /* of trees, that they are about */
    bool clearing; /* the trees still hold blocks that no longer count, and must go first */
};

enum level_stats_state {
    LEVEL_STATS_CURRENT,
    LEVEL_STATS_STALE,   /* a later transaction did not write them */
    LEVEL_STATS_DAMAGED, /* or missing; they are then estimated */
};

enum level_stats_state level_stats_read(struct tables *tables, struct level_stats *stats);
void level_stats_write(struct tables *tables, const struct level_stats *stats);

#endif
