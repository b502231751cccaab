/* The order of keys in the tables. */
#ifndef STORE_ORDER_H
#define STORE_ORDER_H

#include <lmdb.h>

#include "store/record.h"

/* Compares exactly as LMDB does by default. */
int order_bytes(struct store_bytes a, struct store_bytes b);

/* The same order, so the file does not depend on it. It is installed in LMDB for its side effect:
 * it fetches the page that `stored` lies in into the processor's cache. */
int order_compare(const MDB_val *wanted, const MDB_val *stored);

#endif
