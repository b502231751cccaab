/* Random members: SRANDMEMBER, HRANDFIELD and SPOP. The work is in proportion to the members asked
 * for, whatever the size of the collection. */
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/param.h>

#include "server/commands/family.h"
#include "server/commands/member_list.h"

enum {
    /* A random draw is expensive. For more members than this, each draw also takes the members that
     * follow it. */
    DRAWS_MAX = 1024,
    /* A collection that is no more than this many times the count is read whole. */
    WHOLE_RATIO = 4,
    DRAWING_ROUNDS = 4,
    REPEATS_MAX = 1 << 20,
    REPEAT_COST = 64, /* beyond its bytes, as bytes copied */
};

struct dice {
    unsigned short state[3];
};

static struct dice dice_new(void)
{
    struct dice dice;
    randombytes_buf(dice.state, sizeof dice.state);
    return dice;
}

static size_t dice_roll(struct dice *dice, size_t sides)
{
    return (size_t)(erand48(dice->state) * (double)sides);
}

/* Keeps `count` members of the list, chosen and ordered at random. */
static void shuffle(struct member_list *list, size_t count)
{
    struct dice dice = dice_new();
    for (size_t i = 0; i < count && i < list->count; i++) {
        struct member *other = &list->members[i + dice_roll(&dice, list->count - i)];
        struct member chosen = *other;
        *other = list->members[i];
        list->members[i] = chosen;
    }
    if (count < list->count)
        list->count = count;
}

/* Draws until the list has `count` members, of which some may be the same. */
static void draw_up_to(const struct collection *collection, size_t count, bool values,
                       struct member_list *list)
{
    struct store_txn *txn = collection->call->txn;
    struct store_position position;
    struct store_walk walk = {
        .header = &collection->header,
        .limit = (count - list->count + DRAWS_MAX - 1) / DRAWS_MAX,
        .values = values,
        .visit = member_list_add,
        .context = list,
    };
    while (list->count < count && collection_count(collection) > 0 &&
           access_goes_on(collection->call) && store_random(txn, walk.header, &position)) {
        walk.limit = MIN(walk.limit, count - list->count);
        store_scan(txn, &walk, &position);
    }
}

struct shortfall {
    struct member_list *list;
    size_t drawn, wanted;
};

static bool make_up_shortfall(void *context, const struct store_record *member)
{
    const struct shortfall *shortfall = context;
    return member_list_has(shortfall->list, shortfall->drawn, member->key) ||
           (member_list_add(shortfall->list, member) && shortfall->list->count < shortfall->wanted);
}

static bool is_cheaper_whole(const struct collection *collection, size_t count)
{
    return collection_count(collection) / WHOLE_RATIO <= count;
}

/* Draws may favour some members heavily, so the members that are still missing after a few rounds
 * are taken in order. */
static void pick_distinct(const struct collection *collection, size_t count, bool values,
                          struct member_list *list)
{
    if (count == 0)
        return;
    if (is_cheaper_whole(collection, count)) {
        collection_walk(collection, values, member_list_add, list);
    } else {
        for (int round = 0; round < DRAWING_ROUNDS && list->count < count; round++) {
            draw_up_to(collection, count, values, list);
            member_list_make_distinct(list);
        }
        if (list->count < count)
            collection_walk(collection, values, make_up_shortfall,
                            &(struct shortfall){list, list->count, count});
    }
    shuffle(list, count);
}

static void reply_member(struct call *call, const struct member *member, bool values)
{
    if (values && call->reply->resp3)
        reply_array(call->reply, 2);
    reply_bulk(call->reply, slice_of_bytes(member->name));
    if (values)
        reply_bulk(call->reply, slice_of_bytes(member->value));
}

static void begin_members(struct call *call, size_t count, bool values)
{
    reply_array(call->reply, values && !call->reply->resp3 ? 2 * count : count);
}

static void reply_list(const struct member_list *list, bool values)
{
    for (size_t i = 0; i < list->count && access_goes_on(list->call); i++)
        reply_member(list->call, &list->members[i], values);
}

static void answer_distinct(const struct collection *collection, size_t count, bool values)
{
    struct member_list list = member_list_begin(collection->call);
    pick_distinct(collection, count, values, &list);
    begin_members(collection->call, list.count, values);
    reply_list(&list, values);
    member_list_end(&list);
}

static void answer_with_repeats(const struct collection *collection, size_t count, bool values)
{
    struct call *call = collection->call;
    if (count > REPEATS_MAX) {
        reply_error(call->reply, "ERR reply too large: a negative count may go down to -%d",
                    REPEATS_MAX);
        return;
    }
    struct member_list list = member_list_begin(call);
    if (is_cheaper_whole(collection, count)) {
        struct dice dice = dice_new();
        collection_walk(collection, values, member_list_add, &list);
        begin_members(call, list.count > 0 ? count : 0, values);
        for (size_t i = 0; i < count && list.count > 0 && access_goes_on(call); i++) {
            const struct member *member = &list.members[dice_roll(&dice, list.count)];
            store_spend(call->txn, REPEAT_COST + member->name.size + member->value.size);
            reply_member(call, member, values);
        }
    } else {
        draw_up_to(collection, count, values, &list);
        shuffle(&list, count);
        begin_members(call, list.count, values);
        reply_list(&list, values);
    }
    member_list_end(&list);
}

static void answer_several(struct call *call, enum store_type type, int64_t count, bool values)
{
    struct collection collection;
    if (!collection_find(&collection, call, 1, type))
        return;
    if (count < 0 && collection.exists)
        answer_with_repeats(&collection, (size_t)-count, values);
    else
        answer_distinct(&collection, (size_t)count, values);
}

static void answer_one(struct call *call, enum store_type type, bool pop)
{
    struct collection collection;
    if (!collection_find(&collection, call, 1, type))
        return;
    struct member_list list = member_list_begin(call);
    draw_up_to(&collection, 1, false, &list);
    if (list.count == 0)
        reply_null(call->reply);
    else
        reply_member(call, list.members, false);
    if (list.count > 0 && pop)
        store_member_remove(call->txn, &collection.header, list.members->name);
    member_list_end(&list);
}

static bool read_count(struct call *call, int64_t *count)
{
    if (!call_integer(call, call->argv[2], count))
        return false;
    if (*count == INT64_MIN)
        reply_error(call->reply,
                    "ERR value is out of range, value must between %" PRId64 " and %" PRId64,
                    -INT64_MAX, INT64_MAX);
    return *count != INT64_MIN;
}

static void command_srandmember(struct call *call)
{
    int64_t count;
    if (call->argc == 2)
        answer_one(call, STORE_SET, false);
    else if (call->argc > 3)
        call_reply_syntax_error(call);
    else if (read_count(call, &count))
        answer_several(call, STORE_SET, count, false);
}

static void command_hrandfield(struct call *call)
{
    int64_t count;
    bool values = call->argc == 4;
    if (call->argc == 2)
        answer_one(call, STORE_HASH, false);
    else if (!read_count(call, &count))
        return;
    else if (call->argc > 4 || (values && !call_is(call, 3, "withvalues")))
        call_reply_syntax_error(call);
    else if (values && imaxabs(count) > INT64_MAX / 2)
        reply_error(call->reply, "ERR value is out of range");
    else
        answer_several(call, STORE_HASH, count, values);
}

static void pop_several(struct call *call, uint64_t count)
{
    struct collection set;
    if (!collection_find(&set, call, 1, STORE_SET))
        return;
    if (count > collection_count(&set))
        count = collection_count(&set);
    if (!collection_write_fits(call, count))
        return;

    struct member_list list = member_list_begin(call);
    pick_distinct(&set, count, false, &list);
    reply_set(call->reply, list.count);
    reply_list(&list, false);
    if (count > 0 && count == collection_count(&set))
        store_remove(call->txn, set.key);
    else
        for (size_t i = 0; i < list.count && access_goes_on(call); i++)
            store_member_remove(call->txn, &set.header, list.members[i].name);
    member_list_end(&list);
}

static void command_spop(struct call *call)
{
    int64_t count;
    if (call->argc == 2)
        answer_one(call, STORE_SET, true);
    else if (call->argc > 3)
        call_reply_syntax_error(call);
    else if (!slice_to_integer(call->argv[2], &count) || count < 0)
        reply_error(call->reply, "ERR value is out of range, must be positive");
    else
        pop_several(call, (uint64_t)count);
}

/* clang-format off */
const struct command sampling_commands[] = {
    {"spop", command_spop, -2, WRITES, ONE_KEY(RW), SET | FAST,
     "key [count]", "Take members out of a set at random"},
    {"srandmember", command_srandmember, -2, READS, ONE_KEY(R), SET,
     "key [count]", "Pick members of a set"},
    {"hrandfield", command_hrandfield, -2, READS, ONE_KEY(R), HASH,
     "key [count [WITHVALUES]]", "Pick fields of a hash"},
    {0},
};
/* clang-format on */
