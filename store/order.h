/* The order of keys in the tables. */
#ifndef STORE_ORDER_H
#define STORE_ORDER_H

#include <lmdb.h>

/* Sorts exactly as LMDB does by default, so the file does not depend on it. It is installed for its
 * side effect: it fetches the page that `stored` lies in into the processor's cache. */
int order_compare(const MDB_val *wanted, const MDB_val *stored);

#endif
