/* Hashes, field by field. numbers.c has those that hold numbers. */
#include "server/commands/collection.h"
#include "server/commands/family.h"
#include "server/commands/listing.h"

static bool put_field(struct collection *hash, size_t index)
{
    return !collection_put(hash, call_bytes(hash->call, index), call_bytes(hash->call, index + 1));
}

/* Returns false after an error. */
static bool put_fields(struct call *call, int64_t *added)
{
    if (call->argc % 2 == 1) {
        call_reply_arity_error(call);
        return false;
    }
    struct collection hash;
    if (!collection_open(&hash, call, 1, STORE_HASH))
        return false;
    *added = collection_each(&hash, 2, 2, put_field);
    return true;
}

static void command_hset(struct call *call)
{
    int64_t added;
    if (put_fields(call, &added))
        reply_integer(call->reply, added);
}

static void command_hmset(struct call *call)
{
    int64_t added;
    if (put_fields(call, &added))
        call_reply_ok(call);
}

static void command_hsetnx(struct call *call)
{
    struct collection hash;
    if (collection_open(&hash, call, 1, STORE_HASH))
        reply_integer(call->reply,
                      !collection_get(&hash, call_bytes(call, 2), NULL) && put_field(&hash, 2));
}

static bool tell_value(struct collection *hash, size_t index)
{
    struct store_bytes value;
    bool found = collection_get(hash, call_bytes(hash->call, index), &value);
    if (found)
        reply_bulk(hash->call->reply, slice_of_bytes(value));
    else
        reply_null(hash->call->reply);
    return found;
}

static void command_hget(struct call *call)
{
    struct collection hash;
    if (collection_open(&hash, call, 1, STORE_HASH))
        tell_value(&hash, 2);
}

static void command_hmget(struct call *call)
{
    struct collection hash;
    if (!collection_open(&hash, call, 1, STORE_HASH))
        return;
    reply_array(call->reply, call->argc - 2);
    collection_each(&hash, 2, 1, tell_value);
}

static void command_hstrlen(struct call *call)
{
    struct collection hash;
    struct store_bytes value;
    if (collection_open(&hash, call, 1, STORE_HASH))
        reply_integer(call->reply,
                      collection_get(&hash, call_bytes(call, 2), &value) ? (int64_t)value.size : 0);
}

static void command_hexists(struct call *call)
{
    collection_answer_exists(call, STORE_HASH);
}

static void command_hdel(struct call *call)
{
    collection_answer_delete(call, STORE_HASH);
}

static void command_hlen(struct call *call)
{
    collection_answer_count(call, STORE_HASH);
}

static void command_hkeys(struct call *call)
{
    collection_answer_all(call, STORE_HASH, MEMBER_NAME, reply_array);
}

static void command_hvals(struct call *call)
{
    collection_answer_all(call, STORE_HASH, MEMBER_VALUE, reply_array);
}

static void command_hgetall(struct call *call)
{
    collection_answer_all(call, STORE_HASH, MEMBER_NAME | MEMBER_VALUE, reply_map);
}

static void command_hscan(struct call *call)
{
    listing_answer_members(call, STORE_HASH);
}

/* clang-format off */
const struct command hash_commands[] = {
    {"hget", command_hget, 3, READS | VALUES, ONE_KEY(R), HASH | FAST,
     "key field", "Read a field", ONE_MEMBER},
    {"hmget", command_hmget, -3, READS | VALUES, ONE_KEY(R), HASH | FAST,
     "key field [field ...]", "Read fields", ALL_MEMBERS},
    {"hexists", command_hexists, 3, READS, ONE_KEY(R_OR_W), HASH | FAST,
     "key field", "Tell whether a hash has a field", ONE_MEMBER},
    {"hstrlen", command_hstrlen, 3, READS | VALUES, ONE_KEY(R_OR_W), HASH | FAST,
     "key field", "Give the length of a field's value", ONE_MEMBER},
    {"hset", command_hset, -4, GROWS, ONE_KEY(W), HASH | FAST,
     "key field value [field value ...]", "Write fields, and count the new ones", MEMBER_PAIRS},
    {"hmset", command_hmset, -4, GROWS, ONE_KEY(W), HASH | FAST,
     "key field value [field value ...]", "Write fields", MEMBER_PAIRS},
    {"hsetnx", command_hsetnx, 4, GROWS, ONE_KEY(W), HASH | FAST,
     "key field value", "Write a field if it is absent", ONE_MEMBER},
    {"hdel", command_hdel, -3, WRITES, ONE_KEY(W), HASH | FAST,
     "key field [field ...]", "Remove fields", ALL_MEMBERS},
    {"hlen", command_hlen, 2, READS, ONE_KEY(R_OR_W), HASH | FAST,
     "key", "Count a hash's fields"},
    {"hkeys", command_hkeys, 2, READS, ONE_KEY(R), HASH,
     "key", "List a hash's fields"},
    {"hvals", command_hvals, 2, READS, ONE_KEY(R), HASH,
     "key", "List a hash's values"},
    {"hgetall", command_hgetall, 2, READS, ONE_KEY(R), HASH,
     "key", "List a hash's fields with their values"},
    {"hscan", command_hscan, -3, READS, ONE_KEY(R), HASH,
     "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
     "List fields and values, a few at a time"},
    {0},
};
/* clang-format on */
