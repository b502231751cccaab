/* What a lookup is about, and the hints that hash it ahead of time. */
#ifndef STORE_ENGINE_READ_LOOKUP_KEY_H
#define STORE_ENGINE_READ_LOOKUP_KEY_H

#include "store/engine/txn.h"

/* A key, or a member. */
struct lookup_key {
    struct store_bytes key;
    uint64_t collection; /* 0 for a key */
    broom_id id;
};

/* Works out the id, unless a hint or the last lookup has it. */
struct lookup_key lookup_key_of(struct store_txn *txn, uint64_t collection, struct store_bytes key);

/* As much of a record as names it. */
static inline struct store_record lookup_key_record(uint64_t collection, struct store_bytes key)
{
    return (struct store_record){
        .key = key, .type = collection ? STORE_MEMBER : STORE_STRING, .collection = collection};
}

#endif
