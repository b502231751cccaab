#include "server/tools/formats/rdb_types.h"

#include "server/tools/formats/unsupported.h"

enum {
    FIRST_FORKED_TYPE = 22,
    DOUBLE_NOT_FINITE = 253, /* and above: no text follows */
};

/* What comes next in a module's data. */
enum {
    MODULE_END,
    MODULE_SIGNED,
    MODULE_UNSIGNED,
    MODULE_FLOAT,
    MODULE_DOUBLE,
    MODULE_STRING,
};

/* The elements of an array that are not strings. */
enum {
    ARRAY_INTEGER = 1,
    ARRAY_DOUBLE,
};

static const struct rdb_type types[] = {
    [0] = {"a string", "s", true, .edit = EDIT_PUT},
    [1] = {"a list", .shape = "[s]"},
    [2] = {"a set", "[s]", true, .edit = EDIT_SET_ADD},
    [3] = {"a sorted set", .shape = "[sd]"},
    [4] = {"a hash", "[ss]", true, .edit = EDIT_HASH_PUT},
    [5] = {"a sorted set", .shape = "[s8]"},
    [7] = {unsupported_module_value, .shape = "m"},
    [9] = {"a hash", "s", true, EDIT_HASH_PUT, true, PACKED_ZIPMAP},
    [10] = {"a list", .shape = "s"},
    [11] = {"a set", "s", true, EDIT_SET_ADD, true, PACKED_INTSET},
    [12] = {"a sorted set", .shape = "s"},
    [13] = {"a hash", "s", true, EDIT_HASH_PUT, true, PACKED_ZIPLIST},
    [14] = {"a list", .shape = "[s]"},
    [15] = {"a stream", .shape = "[ss]lll[sll[888l][s8[88]]]"},
    [16] = {"a hash", "s", true, EDIT_HASH_PUT, true, PACKED_LISTPACK},
    [17] = {"a sorted set", .shape = "s"},
    [18] = {"a list", .shape = "[ls]"},
    [19] = {"a stream", .shape = "[ss]llllllll[slll[888l][s8[88]]]"},
    [20] = {"a set", "s", true, EDIT_SET_ADD, true, PACKED_LISTPACK},
    [21] = {"a stream", .shape = "[ss]llllllll[slll[888l][s88[88]]]"},
    [22] = {unsupported_expiring_hash, .shape = "[lss]"},
    [23] = {unsupported_expiring_hash, .shape = "s"},
    [24] = {unsupported_expiring_hash, .shape = "8[lss]"},
    [25] = {unsupported_expiring_hash, .shape = "8s"},
    [26] = {"a stream", .shape = "[ss]llllllll[slll[888l][s88[88]]]ll[s[sll]]ll"},
    [27] = {"a stream", .shape = "[ss]llllllll[slll[888l][s88[88]][88]]ll[s[sll]]ll"},
    [28] = {"an array", .shape = "a"},
};

const struct rdb_type *rdb_type_of(unsigned code, bool valkey)
{
    static const struct rdb_type valkey_hash = {unsupported_expiring_hash, .shape = "[ss8]"};
    if (valkey && code >= FIRST_FORKED_TYPE)
        return code == FIRST_FORKED_TYPE ? &valkey_hash : NULL;
    return code < sizeof types / sizeof *types && types[code].name ? &types[code] : NULL;
}

static void skip_module_data(struct rdb_stream *stream)
{
    rdb_length(stream); /* the module's name and version */
    for (uint64_t next; (next = rdb_length(stream)) != MODULE_END;) {
        if (next == MODULE_SIGNED || next == MODULE_UNSIGNED)
            rdb_length(stream);
        else if (next == MODULE_FLOAT || next == MODULE_DOUBLE)
            rdb_bytes(stream, next == MODULE_FLOAT ? sizeof(float) : sizeof(double), NULL);
        else if (next == MODULE_STRING)
            rdb_string(stream, NULL);
        else
            rdb_damaged(stream, "a module's data has an unknown form");
    }
}

static void skip_array(struct rdb_stream *stream)
{
    uint64_t left = rdb_length(stream);
    if (rdb_length(stream) != 0)
        rdb_length(stream); /* where its next insert goes */
    for (; left > 0 && !stream->reader->failed; left--) {
        rdb_length(stream); /* the index */
        uint64_t tag = rdb_length(stream);
        if (tag == ARRAY_INTEGER || tag == ARRAY_DOUBLE)
            rdb_bytes(stream, sizeof(uint64_t), NULL);
        else
            rdb_string(stream, NULL);
    }
}

static const char *closing_bracket(const char *opening)
{
    const char *at = opening;
    for (int depth = 1; depth > 0; depth += (*at == '[') - (*at == ']'))
        at++;
    return at;
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the brackets in the table, whatever the file. */
void rdb_skip(struct rdb_stream *stream, const char *shape)
{
    for (; *shape && *shape != ']'; shape++) {
        if (*shape == 's') {
            rdb_string(stream, NULL);
        } else if (*shape == 'l') {
            rdb_length(stream);
        } else if (*shape == '8') {
            rdb_bytes(stream, sizeof(uint64_t), NULL);
        } else if (*shape == 'd') {
            uint64_t size = rdb_number(stream, 1);
            rdb_bytes(stream, size < DOUBLE_NOT_FINITE ? size : 0, NULL);
        } else if (*shape == 'm') {
            skip_module_data(stream);
        } else if (*shape == 'a') {
            skip_array(stream);
        } else {
            for (uint64_t left = rdb_length(stream); left > 0 && !stream->reader->failed; left--)
                rdb_skip(stream, shape + 1);
            shape = closing_bracket(shape);
        }
    }
}
