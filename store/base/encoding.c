#include "store/base/encoding.h"

#include <sodium.h>
#include <sys/param.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    CHECKSUM_SIZE = 8,
    LENGTH_SIZE = 4,
    NUMBER_SIZE = 8,
    KEY_LENGTH_SIZE = 2,
    HEADER_VALUE_SIZE = 2 * NUMBER_SIZE, /* a collection's number and count */
    LONG_VALUE = 2048,                   /* such a value has pages of its own */
};

enum {
    HAS_EXPIRY = 1 << 0,
    HAS_KEY = 1 << 1,
    HAS_HEAD_CHECKSUM = 1 << 2,
    RESERVED = 1 << 3,
    TYPE_SHIFT = 4,
};

void secret_derive(struct secret *secret)
{
    static const unsigned char purpose[] = "members";
    crypto_generichash_blake2b(secret->members, sizeof secret->members, purpose, sizeof purpose - 1,
                               secret->keys, sizeof secret->keys);
}

/* LMDB has no empty key. It is named by one NUL, so keys that begin with NUL get one more. That
 * leaves the other names that begin with NUL for members and orphans. */
static size_t stem_size(const struct store_record *record)
{
    if (!record_is_key(record))
        return MEMBER_STEM_SIZE;
    return record->key.size == 0 || record->key.data[0] == '\0';
}

static bool shortened(const struct store_record *record)
{
    return stem_size(record) + record->key.size >= STORE_NAME_MAX;
}

/* Writes the stem and the key, up to `limit` bytes. */
static struct store_bytes spell(const struct store_record *record, size_t limit, char *out)
{
    size_t stem = stem_size(record), size = MIN(stem + record->key.size, limit);
    out[0] = '\0';
    if (!record_is_key(record))
        bytes_store(
            bytes_copy(out, record->type == STORE_MEMBER ? NAMES_OF_MEMBERS : NAMES_OF_ORPHANS),
            NUMBER_SIZE, record->collection);
    bytes_copy(out + stem, (struct store_bytes){record->key.data, size - stem});
    return (struct store_bytes){out, size};
}

struct store_bytes record_name(const struct store_record *record, char scratch[STORE_NAME_MAX])
{
    if (!shortened(record))
        return stem_size(record) > 0 ? spell(record, STORE_NAME_MAX, scratch) : record->key;
    spell(record, STORE_PREFIX_MAX, scratch);
    crypto_generichash_blake2b((unsigned char *)scratch + STORE_PREFIX_MAX,
                               STORE_NAME_MAX - STORE_PREFIX_MAX,
                               (const unsigned char *)record->key.data, record->key.size, NULL, 0);
    return (struct store_bytes){scratch, STORE_NAME_MAX};
}

struct store_bytes record_name_prefix(uint64_t collection, struct store_bytes prefix,
                                      char scratch[STORE_NAME_MAX])
{
    struct store_record record = {
        .key = prefix, .type = collection ? STORE_MEMBER : STORE_STRING, .collection = collection};
    if (!collection && prefix.size == 0)
        return (struct store_bytes){"", 0};
    return spell(&record, STORE_PREFIX_MAX, scratch);
}

static broom_id hash(const unsigned char secret[SECRET_SIZE], struct store_bytes text)
{
    char id[RECORD_ID_SIZE];
    crypto_shorthash_siphashx24((unsigned char *)id, (const unsigned char *)text.data, text.size,
                                secret);
    return record_id_decode(id);
}

broom_id record_id(const struct secret *secret, const struct store_record *record)
{
    char scratch[STORE_NAME_MAX];
    return record_is_key(record) ? hash(secret->keys, record->key)
                                 : hash(secret->members, record_name(record, scratch));
}

static unsigned flags_of(const struct store_record *record)
{
    bool long_value = !record_is_collection(record) && record->value.size >= LONG_VALUE;
    return (record->expires != STORE_NO_EXPIRY ? HAS_EXPIRY : 0U) |
           (shortened(record) ? HAS_KEY : 0U) | (long_value ? HAS_HEAD_CHECKSUM : 0U) |
           (unsigned)record->type << TYPE_SHIFT;
}

size_t record_size(const struct store_record *record)
{
    unsigned flags = flags_of(record);
    return RECORD_SIZE_MIN + (flags & HAS_EXPIRY ? NUMBER_SIZE : 0U) +
           (flags & HAS_KEY ? KEY_LENGTH_SIZE + record->key.size : 0) +
           (flags & HAS_HEAD_CHECKSUM ? CHECKSUM_SIZE : 0U) +
           (record_is_collection(record) ? HEADER_VALUE_SIZE : record->value.size);
}

/* Of a record's bytes from its length up to `end`. */
static uint64_t checksum(struct store_bytes name, const char *stored, const char *end)
{
    return XXH3_64bits_withSeed(stored + CHECKSUM_SIZE, (size_t)(end - stored) - CHECKSUM_SIZE,
                                XXH3_64bits(name.data, name.size));
}

void record_encode(const struct store_record *record, struct store_bytes name, char *out)
{
    unsigned flags = flags_of(record);
    char *at = bytes_store(out + CHECKSUM_SIZE, LENGTH_SIZE, record_size(record));
    at = bytes_store(at, 1, flags);
    if (flags & HAS_EXPIRY)
        at = bytes_store(at, NUMBER_SIZE, (uint64_t)record->expires);
    if (flags & HAS_KEY)
        at = bytes_copy(bytes_store(at, KEY_LENGTH_SIZE, record->key.size), record->key);
    if (flags & HAS_HEAD_CHECKSUM)
        at = bytes_store(at, CHECKSUM_SIZE, checksum(name, out, at));
    if (record_is_collection(record))
        at = bytes_store(bytes_store(at, NUMBER_SIZE, record->collection), NUMBER_SIZE,
                         record->count);
    else
        at = bytes_copy(at, record->value);
    bytes_store(out, CHECKSUM_SIZE, checksum(name, out, at));
}

void record_set_count(struct store_bytes name, char *stored, uint64_t count)
{
    char *end = bytes_store(stored + record_peek_size(stored) - NUMBER_SIZE, NUMBER_SIZE, count);
    bytes_store(stored, CHECKSUM_SIZE, checksum(name, stored, end));
}

/* Takes from the name what it says of a record whose type is known. */
static bool decode_name(struct store_bytes name, struct store_record *record)
{
    struct store_bytes stem;
    record->key = name;
    if (record_is_key(record))
        return name.data[0] != '\0' ||
               (!name_is_internal(name) && bytes_take(&record->key, 1, &stem));

    struct store_bytes kind = record->type == STORE_MEMBER ? NAMES_OF_MEMBERS : NAMES_OF_ORPHANS;
    return bytes_take(&record->key, kind.size, &stem) && bytes_equal(stem, kind) &&
           bytes_take_number(&record->key, NUMBER_SIZE, &record->collection);
}

static bool decode_fields(struct store_bytes *rest, unsigned flags, struct store_record *record)
{
    uint64_t expires = STORE_NO_EXPIRY, key_size;
    if (flags & HAS_EXPIRY && !bytes_take_number(rest, NUMBER_SIZE, &expires))
        return false;
    record->expires = (int64_t)expires;
    return !(flags & HAS_KEY) || (bytes_take_number(rest, KEY_LENGTH_SIZE, &key_size) &&
                                  bytes_take(rest, key_size, &record->key));
}

bool record_decode(struct store_bytes name, struct store_bytes stored, enum record_depth depth,
                   struct store_record *record)
{
    /* The length comes first, or a damaged one would send the checksum past the end of the file. */
    struct store_bytes rest = stored, fixed;
    if (name.size == 0 || name.size > STORE_NAME_MAX ||
        !bytes_take(&rest, RECORD_SIZE_MIN, &fixed) || record_peek_size(stored.data) != stored.size)
        return false;
    unsigned flags = (unsigned char)fixed.data[RECORD_SIZE_MIN - 1];
    if (flags & RESERVED || flags >> TYPE_SHIFT > STORE_ORPHAN)
        return false;
    *record = (struct store_record){.type = flags >> TYPE_SHIFT};
    if (!decode_name(name, record) || !decode_fields(&rest, flags, record))
        return false;

    const char *head_end = rest.data;
    uint64_t head_checksum = 0;
    if (flags & HAS_HEAD_CHECKSUM && !bytes_take_number(&rest, CHECKSUM_SIZE, &head_checksum))
        return false;
    if (record_is_collection(record) &&
        !(bytes_take_number(&rest, NUMBER_SIZE, &record->collection) &&
          bytes_take_number(&rest, NUMBER_SIZE, &record->count) && rest.size == 0))
        return false;
    record->value = rest;

    if (depth == RECORD_TRUSTED)
        return true;
    if (depth == RECORD_WHOLE || rest.size < LONG_VALUE)
        return bytes_load(stored.data, CHECKSUM_SIZE) ==
               checksum(name, stored.data, stored.data + stored.size);
    record->value.data = NULL; /* format 1 has nothing but the length to check its head by */
    return !(flags & HAS_HEAD_CHECKSUM) || head_checksum == checksum(name, stored.data, head_end);
}

enum store_type record_peek_type(const char *stored)
{
    return (unsigned char)stored[RECORD_SIZE_MIN - 1] >> TYPE_SHIFT;
}

int64_t record_peek_expiry(struct store_bytes stored)
{
    if (stored.size < RECORD_SIZE_MIN + NUMBER_SIZE ||
        !(stored.data[RECORD_SIZE_MIN - 1] & HAS_EXPIRY))
        return STORE_NO_EXPIRY;
    return (int64_t)bytes_load(stored.data + RECORD_SIZE_MIN, NUMBER_SIZE);
}
