/* What a lookup is about, and the hints that hash it ahead of time. */
#ifndef STORE_ENGINE_READ_LOOKUP_KEY_H
#define STORE_ENGINE_READ_LOOKUP_KEY_H

#include "store/engine/read/keyspace.h"

/* A key, or a member. */
struct lookup_key {
    struct store_bytes key;
    uint64_t collection; /* 0 for a key */
    broom_id id;
    uint64_t keyspace; /* 0 for a member */
};

/* Within a command. Works out the id, unless a hint or the last lookup has it. */
struct lookup_key lookup_key_of(struct store_txn *txn, uint64_t collection, struct store_bytes key);

/* As much of a record as names it. */
static inline struct store_record lookup_key_record(const struct lookup_key *target)
{
    struct store_record record = {.key = target->key,
                                  .type = target->collection ? STORE_MEMBER : STORE_STRING,
                                  .collection = target->collection};
    record_set_keyspace(&record, target->keyspace);
    return record;
}

#endif
