/* Sets, member by member. */
#include "server/commands/collection.h"
#include "server/commands/family.h"
#include "server/commands/listing.h"

static bool add_member(struct collection *set, size_t index)
{
    return !collection_put(set, call_bytes(set->call, index), NO_VALUE);
}

static void command_sadd(struct call *call)
{
    struct collection set;
    if (collection_open(&set, call, 1, STORE_SET))
        reply_integer(call->reply, collection_each(&set, 2, 1, add_member));
}

static void command_srem(struct call *call)
{
    collection_answer_delete(call, STORE_SET);
}

static void command_sismember(struct call *call)
{
    collection_answer_exists(call, STORE_SET);
}

static bool tell_membership(struct collection *set, size_t index)
{
    reply_integer(set->call->reply, collection_get(set, call_bytes(set->call, index), NULL));
    return true;
}

static void command_smismember(struct call *call)
{
    struct collection set;
    if (!collection_open(&set, call, 1, STORE_SET))
        return;
    reply_array(call->reply, call->argc - 2);
    collection_each(&set, 2, 1, tell_membership);
}

static void command_scard(struct call *call)
{
    collection_answer_count(call, STORE_SET);
}

static void command_smembers(struct call *call)
{
    collection_answer_all(call, STORE_SET, MEMBER_NAME, reply_set);
}

static void command_sscan(struct call *call)
{
    listing_answer_members(call, STORE_SET);
}

/* As in Redis, an absent source hides a destination of the wrong type. */
static void command_smove(struct call *call)
{
    struct collection source;
    struct collection destination;
    struct store_bytes member = call_bytes(call, 3);
    if (!collection_open(&source, call, 1, STORE_SET))
        return;
    if (!source.exists || access_same_key(call, 1, 2)) {
        reply_integer(call->reply, collection_get(&source, member, NULL));
    } else if (collection_open(&destination, call, 2, STORE_SET)) {
        bool moved = collection_delete(&source, member);
        if (moved && store_has_room(call->txn, destination.key.size + member.size))
            collection_put(&destination, member, NO_VALUE);
        reply_integer(call->reply, moved);
    }
}

/* clang-format off */
const struct command set_commands[] = {
    {"sismember", command_sismember, 3, READS, ONE_KEY(R_OR_W), SET | FAST,
     "key member", "Tell whether a set has a member", ONE_MEMBER},
    {"smismember", command_smismember, -3, READS, ONE_KEY(R), SET | FAST,
     "key member [member ...]", "Tell which of these members a set has", ALL_MEMBERS},
    {"sadd", command_sadd, -3, GROWS, ONE_KEY(W), SET | FAST,
     "key member [member ...]", "Add members, and count the new ones", ALL_MEMBERS},
    {"srem", command_srem, -3, WRITES, ONE_KEY(W), SET | FAST,
     "key member [member ...]", "Remove members", ALL_MEMBERS},
    {"smove", command_smove, 4, WRITES, TWO_KEYS(RW, W), SET | FAST,
     "source destination member", "Move a member to another set", {3, 3, 1}},
    {"scard", command_scard, 2, READS, ONE_KEY(R_OR_W), SET | FAST,
     "key", "Count a set's members"},
    {"smembers", command_smembers, 2, READS, ONE_KEY(R), SET,
     "key", "List a set's members"},
    {"sscan", command_sscan, -3, READS, ONE_KEY(R), SET,
     "key cursor [MATCH pattern] [COUNT count]", "List a set's members, a few at a time"},
    {0},
};
/* clang-format on */
