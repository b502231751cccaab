#include "store/record.h"

#include <sodium.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "store/bytes.h"

enum {
    CHECKSUM_SIZE = 8,
    LENGTH_SIZE = 4,
    HEADER_SIZE = CHECKSUM_SIZE + LENGTH_SIZE + 1,
    EXPIRY_SIZE = 8,
    KEY_LENGTH_SIZE = 2,
};

enum {
    HAS_EXPIRY = 1 << 0,
    HAS_KEY = 1 << 1,
};

/* LMDB has no empty key. It is named by one NUL, so keys that begin with NUL get one more. */
static bool escaped(struct store_bytes key)
{
    return key.size == 0 || key.data[0] == '\0';
}

static bool shortened(struct store_bytes key)
{
    return key.size + escaped(key) >= RECORD_KEY_MAX;
}

static struct store_bytes escape(struct store_bytes key, size_t limit, char *scratch)
{
    size_t skip = escaped(key), size = key.size + skip < limit ? key.size + skip : limit;
    scratch[0] = '\0';
    if (size > skip)
        memcpy(scratch + skip, key.data, size - skip);
    return (struct store_bytes){scratch, size};
}

struct store_bytes record_name(struct store_bytes key, char scratch[RECORD_KEY_MAX])
{
    if (!shortened(key))
        return escaped(key) ? escape(key, RECORD_KEY_MAX, scratch) : key;
    escape(key, RECORD_KEY_PREFIX, scratch);
    crypto_generichash_blake2b((unsigned char *)scratch + RECORD_KEY_PREFIX,
                               RECORD_KEY_MAX - RECORD_KEY_PREFIX, (const unsigned char *)key.data,
                               key.size, NULL, 0);
    return (struct store_bytes){scratch, RECORD_KEY_MAX};
}

struct store_bytes record_name_prefix(struct store_bytes prefix, char scratch[RECORD_KEY_MAX])
{
    return escape(prefix, prefix.size > 0 ? RECORD_KEY_PREFIX : 0, scratch);
}

size_t record_size(const struct store_record *record)
{
    return HEADER_SIZE + (record->expires != STORE_NO_EXPIRY ? EXPIRY_SIZE : 0U) +
           (shortened(record->key) ? KEY_LENGTH_SIZE + record->key.size : 0) + record->value.size;
}

static uint64_t checksum(struct store_bytes name, const char *stored, size_t size)
{
    return XXH3_64bits_withSeed(stored + CHECKSUM_SIZE, size - CHECKSUM_SIZE,
                                XXH3_64bits(name.data, name.size));
}

void record_encode(const struct store_record *record, char *out)
{
    size_t size = record_size(record);
    unsigned flags = (record->expires != STORE_NO_EXPIRY ? HAS_EXPIRY : 0U) |
                     (shortened(record->key) ? HAS_KEY : 0U);
    char *at = bytes_store(bytes_store(out + CHECKSUM_SIZE, LENGTH_SIZE, size), 1, flags);
    if (flags & HAS_EXPIRY)
        at = bytes_store(at, EXPIRY_SIZE, (uint64_t)record->expires);
    if (flags & HAS_KEY) {
        at = bytes_store(at, KEY_LENGTH_SIZE, record->key.size);
        at = mempcpy(at, record->key.data, record->key.size);
    }
    if (record->value.size > 0)
        memcpy(at, record->value.data, record->value.size);

    char scratch[RECORD_KEY_MAX];
    bytes_store(out, CHECKSUM_SIZE, checksum(record_name(record->key, scratch), out, size));
}

/* Splits `size` bytes off the front of `rest`, if it has them. */
static bool take(struct store_bytes *rest, size_t size, struct store_bytes *part)
{
    if (rest->size < size)
        return false;
    *part = (struct store_bytes){rest->data, size};
    *rest = (struct store_bytes){rest->data + size, rest->size - size};
    return true;
}

bool record_decode(struct store_bytes name, struct store_bytes stored, struct store_record *record)
{
    /* The length comes first, or a damaged one would send the checksum past the end of the file. */
    struct store_bytes rest = stored, part;
    if (name.size == 0 || name.size > RECORD_KEY_MAX || !take(&rest, HEADER_SIZE, &part) ||
        bytes_load(stored.data + CHECKSUM_SIZE, LENGTH_SIZE) != stored.size ||
        bytes_load(stored.data, CHECKSUM_SIZE) != checksum(name, stored.data, stored.size))
        return false;

    unsigned flags = (unsigned char)stored.data[HEADER_SIZE - 1];
    if (flags > (HAS_EXPIRY | HAS_KEY) || (flags & HAS_EXPIRY && !take(&rest, EXPIRY_SIZE, &part)))
        return false;
    record->expires = record_peek_expiry(stored);
    record->key = escaped(name) ? (struct store_bytes){name.data + 1, name.size - 1} : name;
    if (flags & HAS_KEY && !(take(&rest, KEY_LENGTH_SIZE, &part) &&
                             take(&rest, bytes_load(part.data, KEY_LENGTH_SIZE), &record->key)))
        return false;
    record->value = rest;
    return true;
}

int64_t record_peek_expiry(struct store_bytes stored)
{
    if (stored.size < HEADER_SIZE + EXPIRY_SIZE || !(stored.data[HEADER_SIZE - 1] & HAS_EXPIRY))
        return STORE_NO_EXPIRY;
    return (int64_t)bytes_load(stored.data + HEADER_SIZE, EXPIRY_SIZE);
}

broom_id record_id(const unsigned char secret[RECORD_SECRET_SIZE], struct store_bytes key)
{
    char hash[RECORD_ID_SIZE];
    crypto_shorthash_siphashx24((unsigned char *)hash, (const unsigned char *)key.data, key.size,
                                secret);
    return record_id_decode(hash);
}

void record_id_encode(broom_id id, char out[RECORD_ID_SIZE])
{
    bytes_store(bytes_store(out, 8, id.high), 8, id.low);
}

broom_id record_id_decode(const char in[RECORD_ID_SIZE])
{
    return (broom_id){bytes_load(in, 8), bytes_load(in + 8, 8)};
}

void record_expiry_encode(int64_t expires, broom_id id, char out[RECORD_EXPIRY_KEY_SIZE])
{
    record_id_encode(id, bytes_store(out, EXPIRY_SIZE, (uint64_t)expires));
}

int64_t record_expiry_decode(const char in[RECORD_EXPIRY_KEY_SIZE], broom_id *id)
{
    *id = record_id_decode(in + EXPIRY_SIZE);
    return (int64_t)bytes_load(in, EXPIRY_SIZE);
}
