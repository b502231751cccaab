/* The read path: the one way by which a key or a member is asked about. */
#ifndef STORE_ENGINE_READ_SEARCH_H
#define STORE_ENGINE_READ_SEARCH_H

#include "store/engine/read/lookup_key.h"

/* What a search found, and for one that found nothing, who knew. */
struct outcome {
    enum presence presence;
    enum {
        BY_RAM,
        BY_UNFILTERED_READ,
        BY_FALSE_POSITIVE
    } miss;
};

/* Unless the key is absent, fills in the record; of a damaged one, only what can be guessed.
 * Without `wants_value`, the value's `data` may be left NULL. */
struct outcome search(struct store_txn *txn, const struct lookup_key *target, bool wants_value,
                      struct store_record *record);

#endif
