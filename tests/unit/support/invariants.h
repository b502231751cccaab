/* The store's numbered invariants. Each function fails the test if one is broken. */
#ifndef TESTS_UNIT_SUPPORT_INVARIANTS_H
#define TESTS_UNIT_SUPPORT_INVARIANTS_H

#include "store/engine/txn.h"

/* The order of the versions in store/engine/state.h. */
void invariants_of_versions(struct store *store);

/* Those of store/levels/levels.h but the second, and that the statistics are exact. Returns the
 * greatest number with which a value in D begins, and sets a bit for each level that D uses. */
uint64_t invariants_of_levels(const struct database *database, size_t number_size,
                              unsigned *levels_used);

/* In a command that holds the tables: R and the expiry table list just D's records, however far
 * each has been flushed, and the filter denies none of those once it has followed that far. */
void invariants_of_view(struct store_txn *txn);

#endif
