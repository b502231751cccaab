/* How much address space to give a data file. It costs nothing until it runs out, as it does under
 * 'ulimit -v', on a kernel with 39-bit addresses, or under a sanitizer. */
#ifndef STORE_LMDB_MAP_H
#define STORE_LMDB_MAP_H

#include <stdbool.h>
#include <stdint.h>

struct map_plan {
    uint64_t size;
    bool cramped; /* it is too small for the max_size that was asked for */
};

/* A map cannot grow under readers. So it is made much larger than `max_size`, which can then be
 * raised while serving. */
struct map_plan map_plan_for_writer(uint64_t file_size, uint64_t max_size);

struct map_plan map_plan_for_temporary(uint64_t max_size);

/* The file, and a little for what a daemon adds before the snapshot is taken. */
struct map_plan map_plan_for_reader(uint64_t file_size);

/* The max_size that a writer's map is good for. The rest is kept for deletes. */
static inline uint64_t map_capacity(uint64_t map_size)
{
    return map_size - map_size / 9;
}

bool map_fits(uint64_t size);

#endif
