#include "server/tools/formats/rdb.h"

#include <sys/param.h>

#include "server/tools/formats/rdb_types.h"
#include "server/tools/formats/resp.h"
#include "server/tools/formats/unsupported.h"
#include "server/tools/formats/words.h"
#include "store/base/clock.h"

#define NEWER_REMEDY "import an append-only file written with 'aof-use-rdb-preamble no'"

enum {
    HEADER_SIZE = 9,
    FIRST_CHECKED_VERSION = 5,
    /* Versions after 14 and 80 add types and opcodes, which are refused where they are met. */
    LAST_REDIS_VERSION = 15,
    FIRST_VALKEY_VERSION = 80,
    LAST_VALKEY_VERSION = 81,
    TRANSFER_MARK_SIZE = 40,
};

enum opcode {
    OPCODE_SLOT = 244,
    OPCODE_FUNCTIONS = 245,
    OPCODE_MODULE = 247,
    OPCODE_IDLE_TIME = 248,
    OPCODE_FREQUENCY = 249,
    OPCODE_PROPERTY = 250,
    OPCODE_SIZES = 251,
    OPCODE_EXPIRY_MILLISECONDS = 252,
    OPCODE_EXPIRY_SECONDS = 253,
    OPCODE_DATABASE = 254,
    OPCODE_END = 255,
};

struct rdb {
    struct reader *reader;
    struct rdb_stream stream;
    bool valkey;
    unsigned version;
    int64_t now;
    int64_t expires; /* of the next key */
    struct buffer key, member, value;
};

static bool parse_header(struct slice start, bool *valkey, unsigned *version)
{
    struct slice digits = {start.data, MIN(start.size, HEADER_SIZE)};
    *valkey = words_strip(&digits, "VALKEY");
    if (start.size < HEADER_SIZE || !(*valkey || words_strip(&digits, "REDIS")) ||
        !words_only(digits, WORDS_DIGITS))
        return false;
    *version = 0;
    for (size_t i = 0; i < digits.size; i++)
        *version = *version * 10 + (unsigned)(digits.data[i] - '0');
    return true;
}

/* A list may begin with such a word, but then text follows it. */
bool rdb_recognise(struct slice start)
{
    bool valkey;
    unsigned version;
    return parse_header(start, &valkey, &version) &&
           (start.size == HEADER_SIZE || (unsigned char)start.data[HEADER_SIZE] >= OPCODE_SLOT);
}

static bool read_header(struct rdb *rdb)
{
    if (!parse_header(text_pending(&rdb->reader->text), &rdb->valkey, &rdb->version))
        return reader_fail(rdb->reader, "this is not an RDB, which begins with REDIS or VALKEY");
    if (rdb->version < (rdb->valkey ? FIRST_VALKEY_VERSION : 1) ||
        rdb->version > (rdb->valkey ? LAST_VALKEY_VERSION : LAST_REDIS_VERSION))
        return reader_fail(
            rdb->reader, "this RDB has version %u, which this broomd does not know: " NEWER_REMEDY,
            rdb->version);
    rdb_bytes(&rdb->stream, HEADER_SIZE, NULL);
    return true;
}

static bool emit(struct rdb *rdb, struct edit edit)
{
    return !rdb->reader->failed && reader_emit(rdb->reader, edit);
}

static void read_members(struct rdb *rdb, struct edit edit)
{
    for (uint64_t left = rdb_length(&rdb->stream); left > 0 && !rdb->reader->failed; left--) {
        edit.member = reader_bytes(rdb_string(&rdb->stream, &rdb->member));
        if (edit.kind == EDIT_HASH_PUT)
            edit.value = reader_bytes(rdb_string(&rdb->stream, &rdb->value));
        emit(rdb, edit);
    }
}

static void read_packed_members(struct rdb *rdb, struct edit edit, enum packed_kind kind)
{
    struct packed packed = packed_open(kind, rdb_string(&rdb->stream, &rdb->value));
    char numbers[2][PACKED_NUMBER_SIZE];
    struct slice member, value = {0};
    while (!rdb->reader->failed && packed_next(&packed, numbers[0], &member)) {
        if (edit.kind == EDIT_HASH_PUT && !packed_next(&packed, numbers[1], &value)) {
            packed.damaged = true;
            break;
        }
        edit.member = reader_bytes(member);
        edit.value = reader_bytes(value);
        emit(rdb, edit);
    }
    if (packed.damaged)
        rdb_damaged(&rdb->stream, "a packed collection does not unpack");
}

static void read_value(struct rdb *rdb, const struct rdb_type *type, struct store_bytes key)
{
    if (type->edit == EDIT_PUT) {
        struct store_bytes value = reader_bytes(rdb_string(&rdb->stream, &rdb->value));
        emit(rdb, (struct edit){EDIT_PUT, key, .value = value, .expires = rdb->expires});
        return;
    }
    struct edit edit = {type->edit, .key = key};
    emit(rdb, (struct edit){EDIT_DELETE, .key = key});
    if (type->is_packed)
        read_packed_members(rdb, edit, type->packing);
    else
        read_members(rdb, edit);
    if (rdb->expires != STORE_NO_EXPIRY)
        emit(rdb, (struct edit){EDIT_EXPIRE, key, .expires = rdb->expires});
}

static void keep_string(struct buffer *kept, struct slice string)
{
    buffer_append(kept, &string.size, sizeof string.size);
    buffer_append(kept, string.data, string.size);
}

static struct store_bytes take_kept_string(struct slice *kept)
{
    struct store_bytes string = {kept->data + sizeof string.size, 0};
    memcpy(&string.size, kept->data, sizeof string.size);
    *kept = words_after(*kept, sizeof string.size + string.size);
    return string;
}

/* Each field comes with its value and its time, which is 0 if it has none. */
static bool keep_packed_fields(struct rdb *rdb, struct buffer *kept)
{
    struct packed packed = packed_open(PACKED_LISTPACK, rdb_string(&rdb->stream, &rdb->value));
    char number[PACKED_NUMBER_SIZE];
    struct slice element;
    size_t count = 0;
    bool lasting = true;
    while (packed_next(&packed, number, &element)) {
        if (++count % 3 == 0)
            lasting &= slice_is(element, "0");
        else
            keep_string(kept, element);
    }
    if (packed.damaged || count % 3 != 0)
        rdb_damaged(&rdb->stream, "a packed collection does not unpack");
    return lasting;
}

/* Returns whether no field expires. Redis puts 0 before such a field, and Valkey -1 after it. */
static bool keep_fields(struct rdb *rdb, const char *shape, struct buffer *kept)
{
    struct rdb_stream *stream = &rdb->stream;
    if (shape[0] == '8') /* the earliest time */
        rdb_number(stream, sizeof(int64_t));
    if (!strchr(shape, '['))
        return keep_packed_fields(rdb, kept);
    bool lasting = true;
    for (uint64_t left = rdb_length(stream); left > 0 && !rdb->reader->failed; left--) {
        lasting &= rdb->valkey || rdb_length(stream) == 0;
        struct slice field = rdb_string(stream, &rdb->member),
                     value = rdb_string(stream, &rdb->value);
        lasting &= !rdb->valkey || rdb_number(stream, sizeof(int64_t)) == UINT64_MAX;
        if (lasting) {
            keep_string(kept, field);
            keep_string(kept, value);
        }
    }
    return lasting;
}

/* A hash keeps this type after its fields' times are gone, so it is read before any is
 * stored. */
static void read_expiring_hash(struct rdb *rdb, const struct rdb_type *type, struct slice key)
{
    struct buffer kept = {0};
    struct edit edit = {EDIT_HASH_PUT, .key = reader_bytes(key)};
    bool lasting = keep_fields(rdb, type->shape, &kept);
    if (kept.failed)
        reader_fail(rdb->reader, "out of memory");
    if (!lasting && !rdb->reader->failed)
        unsupported_type(rdb->reader, key, type->name);
    if (lasting && emit(rdb, (struct edit){EDIT_DELETE, .key = edit.key})) {
        for (struct slice rest = {kept.data, kept.size}; rest.size > 0;) {
            edit.member = take_kept_string(&rest);
            edit.value = take_kept_string(&rest);
            emit(rdb, edit);
        }
        if (rdb->expires != STORE_NO_EXPIRY)
            emit(rdb, (struct edit){EDIT_EXPIRE, edit.key, .expires = rdb->expires});
    }
    buffer_release(&kept);
}

/* In a log, a later command may give an expired key more time. */
static bool is_wanted(struct rdb *rdb, const struct rdb_type *type, struct slice key)
{
    struct reader *reader = rdb->reader;
    if (rdb->expires != STORE_NO_EXPIRY && rdb->expires < rdb->now && !reader->is_log)
        reader->skipped[SKIP_EXPIRED]++;
    else if (!reader_takes_database(reader))
        unsupported_database(reader, key);
    else if (!type->supported && type->name != unsupported_expiring_hash)
        unsupported_type(reader, key, type->name);
    else
        return true;
    return false;
}

static void read_key(struct rdb *rdb, unsigned code)
{
    const struct rdb_type *type = rdb_type_of(code, rdb->valkey);
    if (!type) {
        reader_fail(rdb->reader,
                    "type %u is unknown, and so cannot be skipped: the RDB is damaged, or newer "
                    "than this broomd; " NEWER_REMEDY,
                    code);
        return;
    }
    struct slice key = rdb_string(&rdb->stream, &rdb->key);
    if (rdb->reader->failed || !is_wanted(rdb, type, key))
        rdb_skip(&rdb->stream, type->shape);
    else if (type->supported)
        read_value(rdb, type, reader_bytes(key));
    else
        read_expiring_hash(rdb, type, key);
    rdb->expires = STORE_NO_EXPIRY;
}

static void read_property(struct rdb *rdb)
{
    struct slice name = rdb_string(&rdb->stream, &rdb->key);
    struct slice value = rdb_string(&rdb->stream, &rdb->value);
    if (slice_is(name, "aof-base") || slice_is(name, "aof-preamble"))
        rdb->reader->is_log = slice_is(value, "1");
}

static void set_expiry(struct rdb *rdb, int64_t milliseconds)
{
    rdb->expires = MAX(milliseconds, 1);
}

static void read_item(struct rdb *rdb, unsigned code)
{
    static const char *const ignored[] = {
        [OPCODE_SLOT] = "lll",    [OPCODE_FUNCTIONS] = "s", [OPCODE_MODULE] = "m",
        [OPCODE_IDLE_TIME] = "l", [OPCODE_SIZES] = "ll",    [OPCODE_END] = NULL};
    struct rdb_stream *stream = &rdb->stream;
    if (ignored[code])
        rdb_skip(stream, ignored[code]);
    else if (code == OPCODE_FREQUENCY)
        rdb_number(stream, 1);
    else if (code == OPCODE_PROPERTY)
        read_property(rdb);
    else if (code == OPCODE_EXPIRY_MILLISECONDS)
        set_expiry(rdb, (int64_t)rdb_number(stream, sizeof(int64_t)));
    else if (code == OPCODE_EXPIRY_SECONDS)
        set_expiry(rdb, (int64_t)rdb_number(stream, sizeof(int32_t)) * 1000);
    else if (code == OPCODE_DATABASE)
        rdb->reader->database = rdb_length(stream);
    else
        read_key(rdb, code);
}

static void read_items(struct rdb *rdb)
{
    struct reader *reader = rdb->reader;
    for (;;) {
        reader->position = rdb->stream.offset;
        unsigned code = (unsigned)rdb_number(&rdb->stream, 1);
        if (reader->failed || code == OPCODE_END)
            break;
        read_item(rdb, code);
    }
    uint64_t computed = rdb->stream.checksum;
    uint64_t stated =
        rdb->version >= FIRST_CHECKED_VERSION ? rdb_number(&rdb->stream, sizeof stated) : 0;
    if (stated != 0 && stated != computed) /* 0 is written with "rdbchecksum no" */
        rdb_damaged(&rdb->stream, "its checksum is wrong");
    reader->position = rdb->stream.offset;
}

/* "redis-cli --rdb -" leaves the mark that ended the transfer. */
static bool read_rest(struct reader *reader)
{
    struct store_error why;
    if (!reader->text.ended && !text_fill(&reader->text, &why))
        return reader_fail(reader, "%s", why.text);
    struct slice rest = text_pending(&reader->text);
    if (rest.size == 0 || (rest.size == TRANSFER_MARK_SIZE && words_only(rest, WORDS_HEX_DIGITS)))
        return true;
    if (words_span(rest, "*#") == 0)
        return reader_fail(reader, "what follows the end of the RDB is not a command");
    reader->is_log = true;
    reader->database = 0;
    return resp_read(reader);
}

bool rdb_read(struct reader *reader)
{
    struct rdb rdb = {.reader = reader, .now = clock_unix_ms()};
    reader->description = "an RDB";
    reader->binary = reader->has_values = true;
    rdb_stream_open(&rdb.stream, reader);
    if (read_header(&rdb))
        read_items(&rdb);
    rdb_stream_close(&rdb.stream);
    buffer_release(&rdb.key);
    buffer_release(&rdb.member);
    buffer_release(&rdb.value);
    return !reader->failed && read_rest(reader);
}
