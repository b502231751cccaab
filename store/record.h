/* Format 1: how keys, records, ids and expiry times are laid out in the tables. docs/format.md is
 * the specification. Nothing here touches a database. */
#ifndef STORE_RECORD_H
#define STORE_RECORD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "filter/broom.h"

#define STORE_KEY_MAX 65535
#define STORE_VALUE_MAX ((size_t)1 << 30)
#define STORE_NO_EXPIRY 0

enum {
    RECORD_KEY_MAX = 511,    /* LMDB's limit; exactly the size of every shortened key */
    RECORD_KEY_PREFIX = 479, /* bytes of a shortened key that are the key's own */
    RECORD_SECRET_SIZE = 16,
    RECORD_ID_SIZE = 16,
    RECORD_EXPIRY_KEY_SIZE = 8 + RECORD_ID_SIZE,
};

struct store_bytes {
    const char *data;
    size_t size;
};

struct store_record {
    struct store_bytes key;
    struct store_bytes value;
    int64_t expires; /* Unix time in milliseconds, or STORE_NO_EXPIRY */
};

static inline bool record_expired(const struct store_record *record, int64_t now)
{
    return record->expires != STORE_NO_EXPIRY && record->expires < now;
}

/* The key's name in D: the key itself where possible, otherwise built in `scratch`. Names sort as
 * their keys do, except among keys that share their first RECORD_KEY_PREFIX bytes. */
struct store_bytes record_name(struct store_bytes key, char scratch[RECORD_KEY_MAX]);

/* What the names of all keys that begin with `prefix` begin with. */
struct store_bytes record_name_prefix(struct store_bytes prefix, char scratch[RECORD_KEY_MAX]);

size_t record_size(const struct store_record *record);

/* Writes record_size() bytes. */
void record_encode(const struct store_record *record, char *out);

/* Reads the entry `name` -> `stored` of D, and returns false if it is damaged. The record points
 * into the two arguments. */
bool record_decode(struct store_bytes name, struct store_bytes stored, struct store_record *record);

/* The expiry time of an entry of D, unchecked and without reading its value. */
int64_t record_peek_expiry(struct store_bytes stored);

broom_id record_id(const unsigned char secret[RECORD_SECRET_SIZE], struct store_bytes key);

/* The order of R. */
static inline int record_id_compare(broom_id a, broom_id b)
{
    if (a.high != b.high)
        return a.high < b.high ? -1 : 1;
    return (a.low > b.low) - (a.low < b.low);
}

/* An id as a key of R. */
void record_id_encode(broom_id id, char out[RECORD_ID_SIZE]);
broom_id record_id_decode(const char in[RECORD_ID_SIZE]);

/* A key of the expiry table. Its value is the record's name in D. */
void record_expiry_encode(int64_t expires, broom_id id, char out[RECORD_EXPIRY_KEY_SIZE]);
int64_t record_expiry_decode(const char in[RECORD_EXPIRY_KEY_SIZE], broom_id *id);

#endif
