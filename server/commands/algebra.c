/* Intersections, unions and differences of sets. An absent key is an empty set.
 *
 * An intersection walks its smallest set and a difference its first, and each asks the filter about
 * the others. So a small set can be checked against one that is larger than RAM. */
#include <inttypes.h>
#include <stdlib.h>

#include "server/commands/family.h"
#include "server/commands/member_list.h"

/* The most lookups in other sets that a STORE may need. */
#define STORE_QUESTIONS_MAX (16 * COLLECTION_WRITE_MAX)

enum operation {
    INTERSECTION,
    UNION,
    DIFFERENCE,
};

struct expression {
    struct call *call;
    enum operation operation;
    struct buffer memory;
    struct collection *sets; /* with none twice, apart from the first of a difference */
    size_t count;

    /* Takes each member of the result once, and returns whether to go on. */
    bool is_stored;
    bool (*yield)(void *context, const struct store_record *member);
    void *context;
};

static uint64_t number_of(const struct collection *set)
{
    return set->exists ? set->header.collection : 0;
}

static int compare_sizes(const void *a, const void *b)
{
    if (collection_count(a) != collection_count(b))
        return collection_count(a) < collection_count(b) ? -1 : 1;
    return (number_of(a) > number_of(b)) - (number_of(a) < number_of(b));
}

/* Puts the smallest sets first and drops repeats, where the order does not matter. */
static void simplify(struct expression *expression)
{
    struct collection *sets = expression->sets;
    size_t fixed = expression->operation == DIFFERENCE;
    qsort(sets + fixed, expression->count - fixed, sizeof *sets, compare_sizes);

    size_t kept = fixed;
    for (size_t i = fixed; i < expression->count; i++)
        if (kept == fixed || number_of(&sets[i]) != number_of(&sets[kept - 1]))
            sets[kept++] = sets[i];
    expression->count = kept;
}

/* Finds `count` sets from argv[first] on. Returns false after an error. Either way, the expression
 * must be released. */
static bool expression_read(struct expression *expression, struct call *call,
                            enum operation operation, size_t first, size_t count)
{
    *expression = (struct expression){call, operation, call_scratch(call)};
    if (!buffer_reserve(&expression->memory, count * sizeof(struct collection)))
        return false;
    expression->sets = (struct collection *)(void *)expression->memory.data;
    expression->count = count;
    for (size_t i = 0; i < count; i++)
        if (!collection_find(&expression->sets[i], call, first + i, STORE_SET))
            return false;
    simplify(expression);
    return true;
}

static void expression_release(struct expression *expression)
{
    call_scratch_release(expression->call, &expression->memory);
}

/* Yields a member of the first set if all the others have it, or if none has. */
static bool sift(void *context, const struct store_record *member)
{
    const struct expression *expression = context;
    bool wanted = expression->operation == INTERSECTION;
    for (size_t i = 1; i < expression->count; i++)
        if (collection_get(&expression->sets[i], member->key, NULL) != wanted)
            return access_goes_on(expression->call);
    return expression->yield(expression->context, member);
}

static void unite(const struct expression *expression)
{
    struct member_list all = member_list_begin(expression->call);
    all.is_stored = expression->is_stored;
    for (size_t i = 0; i < expression->count && access_goes_on(expression->call); i++)
        collection_walk(&expression->sets[i], false, member_list_add, &all);
    member_list_make_distinct(&all);
    for (size_t i = 0; i < all.count && access_goes_on(expression->call); i++)
        expression->yield(expression->context, &(struct store_record){.key = all.members[i].name});
    member_list_end(&all);
}

static void evaluate(struct expression *expression,
                     bool (*yield)(void *context, const struct store_record *member), void *context)
{
    expression->yield = yield;
    expression->context = context;
    if (expression->operation == UNION)
        unite(expression);
    else
        collection_walk(&expression->sets[0], false, sift, expression);
}

struct tally {
    struct reply *reply; /* NULL to count alone */
    uint64_t count;
    uint64_t limit; /* 0 for none */
};

static bool tally_member(void *context, const struct store_record *member)
{
    struct tally *tally = context;
    if (tally->reply)
        reply_bulk(tally->reply, slice_of_bytes(member->key));
    return ++tally->count != tally->limit && !(tally->reply && tally->reply->buffer.failed);
}

static void answer_members(struct call *call, enum operation operation)
{
    struct expression expression;
    if (expression_read(&expression, call, operation, 1, call->argc - 1)) {
        struct tally tally = {.reply = call->reply};
        size_t start = call->reply->buffer.size;
        evaluate(&expression, tally_member, &tally);
        reply_set_around(call->reply, start, tally.count);
    }
    expression_release(&expression);
}

/* Replies with an error, and returns false, if it may take too long for a write. */
static bool is_small_enough_to_store(const struct expression *expression)
{
    uint64_t walked = collection_count(&expression->sets[0]);
    if (expression->operation == UNION)
        for (size_t i = 1; i < expression->count; i++)
            walked += collection_count(&expression->sets[i]);
    if (!collection_write_fits(expression->call, walked))
        return false;

    uint64_t questions = expression->operation == UNION ? 0 : walked * (expression->count - 1);
    if (questions > STORE_QUESTIONS_MAX)
        reply_error(expression->call->reply,
                    "ERR too large for one write: it could take %" PRIu64
                    " lookups, and the limit is %" PRIu64 "; name fewer sets at a time",
                    questions, STORE_QUESTIONS_MAX);
    return questions <= STORE_QUESTIONS_MAX;
}

static bool keep_name(void *list, const struct store_record *member)
{
    return member_list_add(list, &(struct store_record){.key = member->key, .value = NO_VALUE});
}

/* The result is whole before the first write, since the destination may be among the sources. */
static void answer_store(struct call *call, enum operation operation)
{
    struct expression expression;
    if (expression_read(&expression, call, operation, 2, call->argc - 2) &&
        is_small_enough_to_store(&expression)) {
        struct member_list result = member_list_begin(call);
        struct collection destination = collection_new(call, 1, STORE_SET);
        result.is_stored = expression.is_stored = true;
        evaluate(&expression, keep_name, &result);
        if (result.count > 0)
            member_list_store(&result, &destination);
        else
            store_remove(call->txn, destination.key);
        reply_integer(call->reply, (int64_t)result.count);
        member_list_end(&result);
    }
    expression_release(&expression);
}

static void command_sinter(struct call *call)
{
    answer_members(call, INTERSECTION);
}

static void command_sunion(struct call *call)
{
    answer_members(call, UNION);
}

static void command_sdiff(struct call *call)
{
    answer_members(call, DIFFERENCE);
}

static void command_sinterstore(struct call *call)
{
    answer_store(call, INTERSECTION);
}

static void command_sunionstore(struct call *call)
{
    answer_store(call, UNION);
}

static void command_sdiffstore(struct call *call)
{
    answer_store(call, DIFFERENCE);
}

static bool is_counted_key(const struct slice *argv, size_t argc, size_t index)
{
    int64_t count;
    return slice_to_integer(argv[1], &count) && count > 0 && (size_t)count <= argc - 2 &&
           index >= 2 && index - 2 < (size_t)count;
}

static bool read_key_count(struct call *call, size_t *count)
{
    int64_t number;
    if (!slice_to_integer(call->argv[1], &number) || number < 1) {
        reply_error(call->reply, "ERR numkeys should be greater than 0");
        return false;
    }
    *count = (size_t)number;
    if (*count > call->argc - 2) {
        reply_error(call->reply, "ERR Number of keys can't be greater than number of args");
        return false;
    }
    return true;
}

static bool read_limit(struct call *call, size_t first, uint64_t *limit)
{
    for (size_t i = first; i < call->argc; i += 2) {
        int64_t number;
        if (!call_is(call, i, "limit") || i + 1 == call->argc) {
            call_reply_syntax_error(call);
            return false;
        }
        if (!slice_to_integer(call->argv[i + 1], &number) || number < 0) {
            reply_error(call->reply, "ERR LIMIT can't be negative");
            return false;
        }
        *limit = (uint64_t)number;
    }
    return true;
}

static void command_sintercard(struct call *call)
{
    size_t keys;
    struct tally tally = {0};
    if (!read_key_count(call, &keys) || !read_limit(call, 2 + keys, &tally.limit))
        return;
    struct expression expression;
    if (expression_read(&expression, call, INTERSECTION, 2, keys)) {
        evaluate(&expression, tally_member, &tally);
        reply_integer(call->reply, (int64_t)tally.count);
    }
    expression_release(&expression);
}

/* clang-format off */
const struct command algebra_commands[] = {
    {"sinter", command_sinter, -2, READS, ALL_KEYS(R), SET,
     "key [key ...]", "List the members that are in every set"},
    {"sintercard", command_sintercard, -3, READS, MOVABLE_KEYS(R), SET,
     "numkeys key [key ...] [LIMIT limit]", "Count the members that are in every set",
     .is_key = is_counted_key},
    {"sunion", command_sunion, -2, READS, ALL_KEYS(R), SET,
     "key [key ...]", "List the members that are in any set"},
    {"sdiff", command_sdiff, -2, READS, ALL_KEYS(R), SET,
     "key [key ...]", "List the members that are in the first set alone"},
    {"sinterstore", command_sinterstore, -3, GROWS, FIRST_AND_REST(W, R), SET,
     "destination key [key ...]", "Make a set of what SINTER lists"},
    {"sunionstore", command_sunionstore, -3, GROWS, FIRST_AND_REST(W, R), SET,
     "destination key [key ...]", "Make a set of what SUNION lists"},
    {"sdiffstore", command_sdiffstore, -3, GROWS, FIRST_AND_REST(W, R), SET,
     "destination key [key ...]", "Make a set of what SDIFF lists"},
    {0},
};
/* clang-format on */
