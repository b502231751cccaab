/* A binary search in a page that is not in the cache waits for memory six times or so, one wait
 * after another. Asking for the whole page at the first comparison makes those waits overlap. */
#include "store/order.h"

#include "store/bytes.h"
#include <stdint.h>

enum {
    CACHE_LINE = 64,
    PAGE = 4096, /* a larger page is fetched in parts */
    PAGES_REMEMBERED = 1024,
};

/* Branch pages and hot leaves are in the cache already, and asking for them would only take time.
 */
static void prefetch_page(const char *inside)
{
    static _Thread_local uint32_t recent[PAGES_REMEMBERED];
    uint32_t number = (uint32_t)((uintptr_t)inside / PAGE);
    if (recent[number % PAGES_REMEMBERED] == number)
        return;
    recent[number % PAGES_REMEMBERED] = number;
    const char *page = inside - (uintptr_t)inside % PAGE;
    for (size_t at = 0; at < PAGE; at += CACHE_LINE)
        __builtin_prefetch(page + at);
}

static int sign(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

int order_compare(const MDB_val *wanted, const MDB_val *stored)
{
    prefetch_page(stored->mv_data);
    size_t common = wanted->mv_size < stored->mv_size ? wanted->mv_size : stored->mv_size;
    if (common >= sizeof(uint64_t)) { /* most keys differ this early, which saves a call */
        uint64_t ours = bytes_load(wanted->mv_data, sizeof ours);
        uint64_t theirs = bytes_load(stored->mv_data, sizeof theirs);
        if (ours != theirs)
            return sign(ours, theirs);
    }
    int order = memcmp(wanted->mv_data, stored->mv_data, common);
    return order ? order : sign(wanted->mv_size, stored->mv_size);
}
