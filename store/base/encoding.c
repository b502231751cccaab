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

/* The byte that follows a header's count, unless its prefixes are unknown. */
enum {
    HAS_EXCEPTIONS = 1 << 0,
    HAS_IPV4 = 1 << 1,
    HAS_IPV6 = 1 << 2,
    HEADER_FLAGS_MAX = (1 << 3) - 1,
};

void secret_derive(struct secret *secret)
{
    static const unsigned char purpose[] = "members";
    crypto_generichash_blake2b(secret->members, sizeof secret->members, purpose, sizeof purpose - 1,
                               secret->keys, sizeof secret->keys);
}

/* LMDB has no empty key. It is named by one NUL, so keys that begin with NUL get one more. That
 * leaves the other names that begin with NUL for all other records. */
static size_t stem_size(const struct store_record *record)
{
    if (record->type == STORE_DATABASE_TABLE)
        return NAME_OF_DATABASE_TABLE.size;
    if (!record_is_key(record) || record_keyspace(record) != 0)
        return MEMBER_STEM_SIZE;
    return record->key.size == 0 || record->key.data[0] == '\0';
}

static bool shortened(const struct store_record *record)
{
    return stem_size(record) + record->key.size >= STORE_NAME_MAX;
}

static struct store_bytes stem_start(enum store_type type)
{
    switch (type) {
    case STORE_MEMBER:
        return NAMES_OF_MEMBERS;
    case STORE_ORPHAN:
        return NAMES_OF_ORPHANS;
    case STORE_DATABASE_TABLE:
        return NAME_OF_DATABASE_TABLE;
    default:
        return NAMES_OF_KEYSPACES;
    }
}

/* Writes the stem and the key, up to `limit` bytes. */
static struct store_bytes spell(const struct store_record *record, size_t limit, char *out)
{
    size_t stem = stem_size(record), size = MIN(stem + record->key.size, limit);
    out[0] = '\0';
    if (stem > 1)
        bytes_store(bytes_copy(out, stem_start(record->type)), NUMBER_SIZE,
                    record_is_key(record) ? record_keyspace(record) : record->collection);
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

struct store_bytes record_name_start(const struct store_record *record,
                                     char scratch[STORE_NAME_MAX])
{
    if (record->key.size == 0 && stem_size(record) == 1) /* all of keyspace 0 */
        return (struct store_bytes){scratch, 0};
    return spell(record, STORE_PREFIX_MAX, scratch);
}

struct store_bytes record_name_prefix(uint64_t collection, struct store_bytes prefix,
                                      char scratch[STORE_NAME_MAX])
{
    struct store_record record = {
        .key = prefix, .type = collection ? STORE_MEMBER : STORE_STRING, .collection = collection};
    return record_name_start(&record, scratch);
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
    return record_is_key(record) && record_keyspace(record) == 0
               ? hash(secret->keys, record->key)
               : hash(secret->members, record_name(record, scratch));
}

broom_id record_id_of(const struct secret *secret, uint64_t collection, uint64_t keyspace,
                      struct store_bytes key)
{
    if (collection == 0 && keyspace == 0)
        return hash(secret->keys, key);
    struct store_record record = {
        .key = key, .type = collection ? STORE_MEMBER : STORE_STRING, .collection = collection};
    record_set_keyspace(&record, keyspace);
    return record_id(secret, &record);
}

static unsigned flags_of(const struct store_record *record)
{
    bool long_value = !record_is_collection(record) && record->value.size >= LONG_VALUE;
    return (record->expires != STORE_NO_EXPIRY ? HAS_EXPIRY : 0U) |
           (shortened(record) ? HAS_KEY : 0U) | (long_value ? HAS_HEAD_CHECKSUM : 0U) |
           (unsigned)record->type << TYPE_SHIFT;
}

static unsigned header_flags(const struct prefixes *prefixes)
{
    static const struct prefixes none;
    return (prefixes->exceptions ? HAS_EXCEPTIONS : 0U) |
           (memcmp(prefixes->ipv4, none.ipv4, sizeof none.ipv4) != 0 ? HAS_IPV4 : 0U) |
           (memcmp(prefixes->ipv6, none.ipv6, sizeof none.ipv6) != 0 ? HAS_IPV6 : 0U);
}

static size_t header_size(const struct prefixes *prefixes)
{
    unsigned flags = header_flags(prefixes);
    if (!prefixes->known)
        return HEADER_VALUE_SIZE;
    return HEADER_VALUE_SIZE + 1 + (flags & HAS_IPV4 ? sizeof prefixes->ipv4 : 0) +
           (flags & HAS_IPV6 ? sizeof prefixes->ipv6 : 0);
}

static char *encode_header(const struct store_record *header, char *out)
{
    const struct prefixes *prefixes = &header->prefixes;
    unsigned flags = header_flags(prefixes);
    out =
        bytes_store(bytes_store(out, NUMBER_SIZE, header->collection), NUMBER_SIZE, header->count);
    if (!prefixes->known)
        return out;
    out = bytes_store(out, 1, flags);
    if (flags & HAS_IPV4)
        out = mempcpy(out, prefixes->ipv4, sizeof prefixes->ipv4);
    return flags & HAS_IPV6 ? mempcpy(out, prefixes->ipv6, sizeof prefixes->ipv6) : out;
}

static bool take_bits(struct store_bytes *rest, uint8_t *bits, size_t size)
{
    struct store_bytes part;
    if (!bytes_take(rest, size, &part))
        return false;
    memcpy(bits, part.data, size);
    return true;
}

static bool decode_header(struct store_bytes *rest, struct store_record *header)
{
    struct prefixes *prefixes = &header->prefixes;
    uint64_t flags = 0;
    if (!bytes_take_number(rest, NUMBER_SIZE, &header->collection) ||
        !bytes_take_number(rest, NUMBER_SIZE, &header->count))
        return false;
    prefixes->known = bytes_take_number(rest, 1, &flags);
    prefixes->exceptions = flags & HAS_EXCEPTIONS;
    return flags <= HEADER_FLAGS_MAX &&
           (!(flags & HAS_IPV4) || take_bits(rest, prefixes->ipv4, sizeof prefixes->ipv4)) &&
           (!(flags & HAS_IPV6) || take_bits(rest, prefixes->ipv6, sizeof prefixes->ipv6)) &&
           rest->size == 0;
}

size_t record_size(const struct store_record *record)
{
    unsigned flags = flags_of(record);
    return RECORD_SIZE_MIN + (flags & HAS_EXPIRY ? NUMBER_SIZE : 0U) +
           (flags & HAS_KEY ? KEY_LENGTH_SIZE + record->key.size : 0) +
           (flags & HAS_HEAD_CHECKSUM ? CHECKSUM_SIZE : 0U) +
           (record_is_collection(record) ? header_size(&record->prefixes) : record->value.size);
}

/* Of a record's bytes from its length up to `end`. */
static uint64_t checksum(struct store_bytes name, const char *stored, const char *end)
{
    return XXH3_64bits_withSeed(stored + CHECKSUM_SIZE, (size_t)(end - stored) - CHECKSUM_SIZE,
                                XXH3_64bits(name.data, name.size));
}

static char *encode_fields(const struct store_record *record, unsigned flags, char *out)
{
    if (flags & HAS_EXPIRY)
        out = bytes_store(out, NUMBER_SIZE, (uint64_t)record->expires);
    if (flags & HAS_KEY)
        out = bytes_copy(bytes_store(out, KEY_LENGTH_SIZE, record->key.size), record->key);
    return out;
}

static char *encode_value(const struct store_record *record, char *out)
{
    return record_is_collection(record) ? encode_header(record, out)
                                        : bytes_copy(out, record->value);
}

void record_encode(const struct store_record *record, struct store_bytes name, char *out)
{
    unsigned flags = flags_of(record);
    char *at = bytes_store(out + CHECKSUM_SIZE, LENGTH_SIZE, record_size(record));
    at = encode_fields(record, flags, bytes_store(at, 1, flags));
    if (flags & HAS_HEAD_CHECKSUM)
        at = bytes_store(at, CHECKSUM_SIZE, checksum(name, out, at));
    bytes_store(out, CHECKSUM_SIZE, checksum(name, out, encode_value(record, at)));
}

struct cell record_encode_cell(const struct store_record *record, struct store_bytes name,
                               char *out)
{
    unsigned flags = flags_of(record);
    const char *end = encode_value(record, encode_fields(record, flags, out));
    return (struct cell){name, {out, (size_t)(end - out)}, CELL_VALUE, (unsigned char)flags};
}

void record_set_count(struct store_bytes name, char *stored, uint64_t count)
{
    unsigned flags = (unsigned char)stored[RECORD_SIZE_MIN - 1];
    char *at = stored + RECORD_SIZE_MIN + (flags & HAS_EXPIRY ? NUMBER_SIZE : 0);
    if (flags & HAS_KEY)
        at += KEY_LENGTH_SIZE + bytes_load(at, KEY_LENGTH_SIZE);
    bytes_store(at + NUMBER_SIZE, NUMBER_SIZE, count);
    bytes_store(stored, CHECKSUM_SIZE, checksum(name, stored, stored + record_peek_size(stored)));
}

/* Takes from the name what it says of a record whose type is known. */
static bool decode_name(struct store_bytes name, struct store_record *record)
{
    struct store_bytes stem, start = stem_start(record->type);
    uint64_t keyspace;
    record->key = name;
    if (record_is_key(record) && !name_has_stem(name))
        return name.data[0] != '\0' || bytes_take(&record->key, 1, &stem);
    if (!bytes_take(&record->key, start.size, &stem) || !bytes_equal(stem, start))
        return false;
    if (record->type == STORE_DATABASE_TABLE)
        return record->key.size == 0;
    if (!record_is_key(record))
        return bytes_take_number(&record->key, NUMBER_SIZE, &record->collection);
    if (!bytes_take_number(&record->key, NUMBER_SIZE, &keyspace))
        return false;
    record_set_keyspace(record, keyspace);
    return keyspace != 0 && record->database < STORE_DATABASES_MAX;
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

/* Gives the place of the head's checksum too, if it has one. */
static bool decode_body(struct store_bytes name, unsigned flags, struct store_bytes rest,
                        struct store_record *record, struct store_bytes *head_checksum)
{
    if (name.size == 0 || name.size > STORE_NAME_MAX || flags & RESERVED ||
        flags >> TYPE_SHIFT > STORE_DATABASE_TABLE)
        return false;
    *record = (struct store_record){.type = flags >> TYPE_SHIFT};
    if (!decode_name(name, record) || !decode_fields(&rest, flags, record) ||
        (flags & HAS_HEAD_CHECKSUM && !bytes_take(&rest, CHECKSUM_SIZE, head_checksum)) ||
        (record_is_collection(record) && !decode_header(&rest, record)))
        return false;
    record->value = rest;
    return true;
}

bool record_decode(struct store_bytes name, struct store_bytes stored, enum record_depth depth,
                   struct store_record *record)
{
    /* The length comes first, or a damaged one would send the checksum past the end of the file. */
    struct store_bytes head_checksum = {0};
    if (stored.size < RECORD_SIZE_MIN || record_peek_size(stored.data) != stored.size)
        return false;
    struct cell cell = record_to_cell(name, stored);
    if (!decode_body(name, cell.tag, cell.value, record, &head_checksum))
        return false;
    if (depth == RECORD_TRUSTED)
        return true;
    if (depth == RECORD_WHOLE || record->value.size < LONG_VALUE)
        return bytes_load(stored.data, CHECKSUM_SIZE) ==
               checksum(name, stored.data, stored.data + stored.size);
    record->value.data = NULL; /* format 1 has nothing but the length to check its head by */
    return !head_checksum.data || bytes_load(head_checksum.data, CHECKSUM_SIZE) ==
                                      checksum(name, stored.data, head_checksum.data);
}

bool record_decode_cell(const struct cell *cell, enum record_depth depth,
                        struct store_record *record)
{
    struct store_bytes unused;
    if (cell->kind == CELL_VALUE)
        return decode_body(cell->name, cell->tag, cell->value, record, &unused);
    return cell->kind == CELL_RECORD && record_decode(cell->name, cell->value, depth, record);
}

void record_from_cell(const struct cell *cell, char *out)
{
    if (cell->kind == CELL_RECORD) {
        bytes_copy(out, cell->value);
        return;
    }
    char *at = bytes_store(out + CHECKSUM_SIZE, LENGTH_SIZE, record_cell_size(cell));
    at = bytes_copy(bytes_store(at, 1, cell->tag), cell->value);
    bytes_store(out, CHECKSUM_SIZE, checksum(cell->name, out, at));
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
