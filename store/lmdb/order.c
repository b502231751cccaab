#include "store/lmdb/order.h"

#include "store/base/bytes.h"
#include "store/lmdb/binding.h"

enum {
    CACHE_LINE = 64,
    PAGE = 4096, /* a larger page is fetched in parts */
    PAGES_REMEMBERED = 1024,
};

/* A binary search in a page that is not in the cache waits for memory six times or so, one wait
 * after another. Asking for the whole page at the first comparison makes those waits overlap.
 * Branch pages and hot leaves are in the cache already, so recent pages are skipped. */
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

int order_compare(const MDB_val *wanted, const MDB_val *stored)
{
    prefetch_page(stored->mv_data);
    return bytes_compare(bytes_of(*wanted), bytes_of(*stored));
}
