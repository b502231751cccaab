/* Giving disk back. LMDB never shortens its file, so holes are punched where its free pages lie. It
 * writes into a hole as into any other free page.
 *
 * LMDB reuses nothing that was freed after the oldest snapshot was taken, and grows the file
 * instead. But that snapshot cannot need a page beyond what was then the end of the file. So such
 * pages are punched once they are free, and a long reader keeps only the pages that it can see. */
#ifndef STORE_LMDB_HOLES_H
#define STORE_LMDB_HOLES_H

#include "store/lmdb/database.h"

/* Starts as zeros. */
struct holes {
    uint64_t transaction, end_page; /* no snapshot up to this transaction reaches this page */
    uint64_t next_page;             /* where a pass that ran out of time goes on; otherwise 0 */
};

/* Call it between transactions. Returns the oldest snapshot that is held, or else the last. */
uint64_t holes_watch_readers(struct holes *holes, const struct database *database);

/* Punches until the pass is done, or the monotonic clock reaches `deadline`. It keeps other writers
 * out meanwhile. Returns a result, which is EOPNOTSUPP on a file system without holes. */
int holes_punch(struct holes *holes, const struct database *database, int64_t deadline);

#endif
