/* Reading ahead in a pipeline, so that its cold keys come off the disk side by side. */
#ifndef SERVER_PREFETCH_H
#define SERVER_PREFETCH_H

#include "server/session.h"

/* On a read thread: warms the keys that up to `limit` of the session's next requests will read.
 * Returns how many requests it looked at. */
size_t prefetch_requests(const struct session *session, struct store_txn *txn, size_t limit);

#endif
