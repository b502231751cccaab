/* The comparison that LMDB is given. */
#ifndef STORE_LMDB_ORDER_H
#define STORE_LMDB_ORDER_H

struct MDB_val;

/* LMDB's default order, so the file does not depend on it. It is installed for its side effect: it
 * fetches the page that `stored` lies in into the processor's cache. */
int order_compare(const struct MDB_val *wanted, const struct MDB_val *stored);

#endif
