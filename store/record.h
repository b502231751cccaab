/* What the store holds: keys, and the members of those that are collections. */
#ifndef STORE_RECORD_H
#define STORE_RECORD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "store/prefixes.h"

#define STORE_KEY_MAX 65535 /* of a key or a member */
#define STORE_VALUE_MAX ((size_t)1 << 30)
#define STORE_NO_EXPIRY 0
#define STORE_DATABASES_MAX 1024

#define STORE_NAME_MAX 511   /* of a record's name in D */
#define STORE_PREFIX_MAX 479 /* a longer prefix makes a search no narrower */

struct store_bytes {
    const char *data;
    size_t size;
};

enum store_type {
    STORE_STRING,
    STORE_SET,            /* a collection's header */
    STORE_HASH,           /* likewise */
    STORE_MEMBER,         /* of a set, with an empty value, or a field of a hash */
    STORE_ORPHAN,         /* says that a deleted collection still has members to be removed */
    STORE_DATABASE_TABLE, /* see store/base/database_table.h */
};

struct store_record {
    struct store_bytes key; /* or the member */
    struct store_bytes value;
    int64_t expires; /* Unix time in milliseconds, or STORE_NO_EXPIRY */
    enum store_type type;
    unsigned database;   /* of a key */
    uint64_t generation; /* of that database when the key was written: FLUSHDB begins a new one */
    uint64_t collection; /* its number, which is never 0 and never used again; 0 in a string */
    uint64_t count;      /* in a header: how many members it has */
    struct prefixes prefixes; /* in a header */
};

static inline bool record_expired(const struct store_record *record, int64_t now)
{
    return record->expires != STORE_NO_EXPIRY && record->expires < now;
}

static inline bool record_is_collection(const struct store_record *record)
{
    return record->type == STORE_SET || record->type == STORE_HASH;
}

/* Whether clients see it as a key. */
static inline bool record_is_key(const struct store_record *record)
{
    return record->type <= STORE_HASH;
}

#endif
