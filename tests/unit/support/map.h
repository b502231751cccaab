/* A plain map of a few numbered keys, and checks that a view of the store shows the same. */
#ifndef TESTS_UNIT_SUPPORT_MAP_H
#define TESTS_UNIT_SUPPORT_MAP_H

#include "store/memtable/view.h"

enum {
    MAP_KEYS = 1000,
    MAP_VALUE_MAX = 9000,
};

struct map_value {
    unsigned size; /* of the value, which follows from it; 0 if the key is absent */
    int64_t expires;
};

struct map {
    struct map_value values[MAP_KEYS];
};

struct store_record map_record(unsigned key, struct map_value value);
broom_id map_id(unsigned key);

/* These two need the view's snapshot. The walk starts at a random key. */
void map_check_lookups(const struct map *map, struct view *view);
void map_check_walk(const struct map *map, struct view *view, enum table table, unsigned *seed);

/* What the entries up to a later version say of the view's. */
void map_check_past(const struct map *map, const struct map *later, const struct view *view,
                    uint64_t version);

/* For a random range of ids, what the filter would be lent if it had followed the buffer up to
 * the view's version. */
void map_check_members(const struct map *map, const struct view *view, unsigned *seed);

#endif
