#include "store/base/rank_sort.h"

#include <string.h>

enum {
    FEW = 32,
    BIN_BITS = 8,
    BINS = 1 << BIN_BITS,
};

static void insertion_sort(struct ranked *items, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct ranked item = items[i];
        size_t at = i;
        for (; at > 0 && items[at - 1].rank > item.rank; at--)
            items[at] = items[at - 1];
        items[at] = item;
    }
}

/* Deals the items into bins that divide the range from the least rank to the greatest. Each level
 * takes BIN_BITS off that range, so there are at most eight. */
/* NOLINTNEXTLINE(misc-no-recursion) */
void rank_sort(struct ranked *items, struct ranked *scratch, size_t count)
{
    if (count <= FEW) {
        insertion_sort(items, count);
        return;
    }
    uint64_t least = UINT64_MAX, greatest = 0;
    for (size_t i = 0; i < count; i++) {
        least = items[i].rank < least ? items[i].rank : least;
        greatest = items[i].rank > greatest ? items[i].rank : greatest;
    }
    if (least == greatest)
        return;
    int width = 64 - __builtin_clzll(greatest - least),
        shift = width > BIN_BITS ? width - BIN_BITS : 0;

    uint32_t ends[BINS + 1] = {0};
    for (size_t i = 0; i < count; i++)
        ends[((items[i].rank - least) >> shift) + 1]++;
    for (size_t bin = 1; bin < BINS; bin++)
        ends[bin] += ends[bin - 1];
    for (size_t i = 0; i < count; i++)
        scratch[ends[(items[i].rank - least) >> shift]++] = items[i];
    memcpy(items, scratch, count * sizeof *items);

    for (size_t bin = 0, start = 0; bin < BINS; start = ends[bin++])
        if (ends[bin] - start > 1)
            rank_sort(items + start, scratch, ends[bin] - start);
}
