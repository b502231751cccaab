/* A command's lookups: search.h finds the record, and these count it in STATS and remember it for
 * the write that may follow. */
#ifndef STORE_ENGINE_READ_LOOKUP_H
#define STORE_ENGINE_READ_LOOKUP_H

#include "store/engine/read/lookup_key.h"

enum lookup_flags {
    LOOKUP_VALUE = 1 << 0,
    LOOKUP_COUNT_MISS = 1 << 1,
    LOOKUP_COUNT_HIT = 1 << 2,
    LOOKUP_COUNT = LOOKUP_COUNT_MISS | LOOKUP_COUNT_HIT,
};

/* Unless it is absent, fills in the record; of a damaged one, only what can be guessed. */
enum presence lookup(struct store_txn *txn, const struct lookup_key *target, unsigned flags,
                     struct store_record *record);

/* The same, and tells whether it met a false positive, which it has repaired but not counted. */
enum presence lookup_ahead(struct store_txn *txn, const struct lookup_key *target, unsigned flags,
                           struct store_record *record, bool *false_positive);

/* Whether the key is present. A damaged one fails the command. */
bool lookup_sound(struct store_txn *txn, const struct lookup_key *target, unsigned flags,
                  struct store_record *record);

/* The same, for a key that is likely to be the collection that the last such call found. */
bool lookup_header(struct store_txn *txn, struct store_bytes key, unsigned flags,
                   struct store_record *header);

#endif
