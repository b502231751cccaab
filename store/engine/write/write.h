/* Writing one record, with the counts that follow from it. */
#ifndef STORE_ENGINE_WRITE_WRITE_H
#define STORE_ENGINE_WRITE_WRITE_H

#include "store/engine/read/lookup.h"

/* What a lookup found in the place that a write is about to take. */
struct old_record {
    broom_id id;
    enum presence presence;
    struct store_record record; /* unless it is absent */
};

/* Looks, and counts no lookup. */
struct old_record write_look(struct store_txn *txn, const struct lookup_key *target);

/* Neither does anything for a collection's members: see write_orphan(). In a dry run they do
 * nothing at all, and in any other reader they set STORE_WOULD_BLOCK. */
void write_put(struct store_txn *txn, const struct old_record *old,
               const struct store_record *record);
void write_delete(struct store_txn *txn, const struct old_record *old);

/* If the old record is a collection, leaves its members to the garbage collector. */
void write_orphan(struct store_txn *txn, const struct old_record *old);

/* Whether the command may write now. If so, it has a batch. */
bool write_allowed(struct store_txn *txn);

#endif
