/* How names, records, ids and expiry times are laid out. docs/format.md is the specification.
 * Nothing here touches a database. */
#ifndef STORE_BASE_ENCODING_H
#define STORE_BASE_ENCODING_H

#include "filter/broom.h"
#include "store/base/cursor.h"

enum {
    SECRET_SIZE = 16,
    RECORD_ID_SIZE = 16,
    RECORD_EXPIRY_KEY_SIZE = 8 + RECORD_ID_SIZE,
    RECORD_SIZE_MIN = 13,
    MEMBER_STEM_SIZE = 10, /* bytes of a member's name that say which collection it is in */
    GENERATION_BITS = 48,
};

/* Names that are not those of keyspace 0 lie together in D: from the first of these, up to the
 * last. */
#define NAMES_OF_MEMBERS ((struct store_bytes){"\0\1", 2})
#define NAMES_OF_ORPHANS ((struct store_bytes){"\0\2", 2})
#define NAMES_OF_KEYSPACES ((struct store_bytes){"\0\3", 2})
#define NAME_OF_DATABASE_TABLE ((struct store_bytes){"\0\4", 2})
#define NAMES_RESUME ((struct store_bytes){"\1", 1})

static inline bool name_has_stem(struct store_bytes name)
{
    return name.size >= 2 && name.data[0] == '\0' && name.data[1] != '\0';
}

/* Whether it is no key's. */
static inline bool name_is_internal(struct store_bytes name)
{
    return name_has_stem(name) && !bytes_start_with(name, NAMES_OF_KEYSPACES);
}

/* A keyspace is one generation of one database, as a number. The keys of keyspace 0 are named by
 * themselves, and those of any other begin with its number. */
static inline uint64_t keyspace_of(unsigned database, uint64_t generation)
{
    return (uint64_t)database << GENERATION_BITS | generation;
}

static inline uint64_t record_keyspace(const struct store_record *record)
{
    return keyspace_of(record->database, record->generation);
}

static inline void record_set_keyspace(struct store_record *record, uint64_t keyspace)
{
    record->database = (unsigned)(keyspace >> GENERATION_BITS);
    record->generation = keyspace & ((UINT64_C(1) << GENERATION_BITS) - 1);
}

/* Of a key's name. */
static inline uint64_t name_keyspace(struct store_bytes name)
{
    return name.size >= MEMBER_STEM_SIZE && bytes_start_with(name, NAMES_OF_KEYSPACES)
               ? bytes_load(name.data + NAMES_OF_KEYSPACES.size, 8)
               : 0;
}

struct secret {
    unsigned char keys[SECRET_SIZE];
    unsigned char members[SECRET_SIZE]; /* so that no key can be given a member's id */
};

/* Fills in `members` from `keys`. */
void secret_derive(struct secret *secret);

/* The next two read only the record's `type`, its `key`, and its keyspace if it is a key
 * or else its `collection`.
 *
 * The name in D is the key itself where possible, and is otherwise built in `scratch`. Names sort
 * as their keys do, except among those that share their first STORE_PREFIX_MAX bytes. */
struct store_bytes record_name(const struct store_record *record, char scratch[STORE_NAME_MAX]);
broom_id record_id(const struct secret *secret, const struct store_record *record);

/* The same for a key, or a member if `collection` is not 0. */
broom_id record_id_of(const struct secret *secret, uint64_t collection, uint64_t keyspace,
                      struct store_bytes key);

/* What the names begin with of all the records like this one whose keys begin with its key. */
struct store_bytes record_name_start(const struct store_record *record,
                                     char scratch[STORE_NAME_MAX]);

/* The same for the members of a collection that begin with `prefix`. */
struct store_bytes record_name_prefix(uint64_t collection, struct store_bytes prefix,
                                      char scratch[STORE_NAME_MAX]);

size_t record_size(const struct store_record *record);

/* Writes record_size() bytes. */
void record_encode(const struct store_record *record, struct store_bytes name, char *out);

/* As a block holds it, for a record that is short enough. It writes record_size() bytes, less
 * RECORD_SIZE_MIN. */
struct cell record_encode_cell(const struct store_record *record, struct store_bytes name,
                               char *out);

/* Changes the count in an encoded header, and touches no byte but that and the checksum. */
void record_set_count(struct store_bytes name, char *stored, uint64_t count);

enum record_depth {
    RECORD_TRUSTED, /* checks no checksum: for what never left RAM */
    RECORD_HEAD,    /* does not read a long value, and leaves its `data` NULL */
    RECORD_WHOLE,
};

/* Reads a whole encoded record, as the journal and the tree of long records hold it, and returns
 * false if it is damaged. The record points into the two arguments. */
bool record_decode(struct store_bytes name, struct store_bytes stored, enum record_depth depth,
                   struct store_record *record);

/* The same for a cell of D. One from a block has been checked with its block. */
bool record_decode_cell(const struct cell *cell, enum record_depth depth,
                        struct store_record *record);

/* An encoded record as a block holds it: without its checksum and its length. */
static inline struct cell record_to_cell(struct store_bytes name, struct store_bytes stored)
{
    return (struct cell){name,
                         {stored.data + RECORD_SIZE_MIN, stored.size - RECORD_SIZE_MIN},
                         CELL_VALUE,
                         (unsigned char)stored.data[RECORD_SIZE_MIN - 1]};
}

/* The other way, from a CELL_VALUE or a CELL_RECORD. It writes record_cell_size() bytes. */
void record_from_cell(const struct cell *cell, char *out);

static inline size_t record_cell_size(const struct cell *cell)
{
    return cell->value.size + (cell->kind == CELL_VALUE ? RECORD_SIZE_MIN : 0U);
}

/* These three read an encoded record's first bytes, unchecked. */
static inline size_t record_peek_size(const char *stored)
{
    return bytes_load(stored + 8, 4);
}

enum store_type record_peek_type(const char *stored);
int64_t record_peek_expiry(struct store_bytes stored);

/* The order of R. */
static inline int record_id_compare(broom_id a, broom_id b)
{
    if (a.high != b.high)
        return a.high < b.high ? -1 : 1;
    return (a.low > b.low) - (a.low < b.low);
}

static inline bool record_id_equal(broom_id a, broom_id b)
{
    return a.high == b.high && a.low == b.low;
}

/* An id as a key of R. */
static inline struct store_bytes record_id_encode(broom_id id, char out[RECORD_ID_SIZE])
{
    bytes_store(bytes_store(out, 8, id.high), 8, id.low);
    return (struct store_bytes){out, RECORD_ID_SIZE};
}

static inline broom_id record_id_decode(const char in[RECORD_ID_SIZE])
{
    return (broom_id){bytes_load(in, 8), bytes_load(in + 8, 8)};
}

/* A key of the expiry table. Its value is the record's name in D. */
static inline struct store_bytes record_expiry_encode(int64_t expires, broom_id id,
                                                      char out[RECORD_EXPIRY_KEY_SIZE])
{
    record_id_encode(id, bytes_store(out, 8, (uint64_t)expires));
    return (struct store_bytes){out, RECORD_EXPIRY_KEY_SIZE};
}

static inline int64_t record_expiry_decode(const char in[RECORD_EXPIRY_KEY_SIZE], broom_id *id)
{
    *id = record_id_decode(in + 8);
    return (int64_t)bytes_load(in, 8);
}

#endif
