/* A stable sort by 64-bit ranks, in time that is linear for the ranks that hashes and keys give. */
#ifndef STORE_BASE_RANK_SORT_H
#define STORE_BASE_RANK_SORT_H

#include <stddef.h>
#include <stdint.h>

struct ranked {
    uint64_t rank;
    uint32_t item;
};

/* `scratch` has room for `count` too. */
void rank_sort(struct ranked *items, struct ranked *scratch, size_t count);

#endif
