/* Makes the page cache agree with the disk about a journal that an earlier process wrote. */
#ifndef STORE_JOURNAL_PAGE_CACHE_H
#define STORE_JOURNAL_PAGE_CACHE_H

/* For the holder of the directory's lock, before a replay. Any error is left for that to meet. */
void page_cache_reconcile(const char *directory);

#endif
