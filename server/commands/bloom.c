/* RedisBloom's commands, as a second set of names for a set. The answers are exact and nothing
 * fills up, so a filter's dimensions are checked and then ignored. */
#include <math.h>

#include "server/commands/collection.h"
#include "server/commands/family.h"
#include "server/commands/floats.h"
#include "server/config/live.h"

/* There is no limit. This is the largest integer that every client can read. */
#define REPORTED_CAPACITY ((INT64_C(1) << 53) - 1)

enum {
    REPORTED_EXPANSION = 2,   /* RedisBloom's default; a null would say that it cannot grow */
    FILTER_OVERHEAD_BITS = 3, /* for each member, beyond log2(1 / epsilon) */
};

struct dimensions {
    long double error_rate;
    int64_t capacity, expansion;
    bool expansion_given, nonscaling;
};

static const struct dimensions default_dimensions = {0.01L, 100, 2};

static bool refuse(struct call *call, const char *error)
{
    reply_error(call->reply, "%s", error);
    return false;
}

static bool refuse_arity(struct call *call)
{
    call_reply_arity_error(call);
    return false;
}

static bool is_a_rate(long double rate)
{
    return rate > 0 && rate < 1;
}

static bool read_reserve_options(struct call *call, struct dimensions *dimensions)
{
    for (size_t i = 4; i < call->argc; i++) {
        if (call_is(call, i, "nonscaling"))
            dimensions->nonscaling = true;
        else if (!call_is(call, i, "expansion"))
            continue; /* as RedisBloom does */
        else if (++i == call->argc)
            return refuse(call, "ERR no expansion");
        else if (slice_to_integer(call->argv[i], &dimensions->expansion))
            dimensions->expansion_given = true;
        else
            return refuse(call, "ERR bad expansion");
    }
    if (dimensions->expansion < 0)
        return refuse(call, "ERR bad expansion");
    if (dimensions->nonscaling && dimensions->expansion_given && dimensions->expansion > 0)
        return refuse(call, "Nonscaling filters cannot expand");
    return true;
}

static bool check_reservation(struct call *call)
{
    struct dimensions dimensions = default_dimensions;
    if (call->argc > 7)
        return refuse_arity(call);
    if (!float_parse(call->argv[2], &dimensions.error_rate))
        return refuse(call, "ERR bad error rate");
    if (!is_a_rate(dimensions.error_rate))
        return refuse(call, "ERR (0 < error rate range < 1)");
    if (!slice_to_integer(call->argv[3], &dimensions.capacity))
        return refuse(call, "ERR bad capacity");
    if (dimensions.capacity < 1)
        return refuse(call, "ERR (capacity should be larger than 0)");
    return read_reserve_options(call, &dimensions);
}

static void command_reserve(struct call *call)
{
    struct collection set;
    if (!check_reservation(call) || !collection_find(&set, call, 1, STORE_SET))
        return;
    if (set.exists) {
        refuse(call, "ERR item exists");
    } else {
        collection_create(&set);
        call_reply_ok(call);
    }
}

static bool add_item(struct collection *set, size_t index)
{
    reply_boolean(set->call->reply, !collection_put(set, call_bytes(set->call, index), NO_VALUE));
    return true;
}

static void add_items(struct collection *set, size_t first)
{
    reply_array(set->call->reply, set->call->argc - first);
    collection_each(set, first, 1, add_item);
}

static void command_add(struct call *call)
{
    struct collection set;
    if (collection_open(&set, call, 1, STORE_SET))
        add_item(&set, 2);
}

static void command_madd(struct call *call)
{
    struct collection set;
    if (collection_open(&set, call, 1, STORE_SET))
        add_items(&set, 2);
}

/* Reads the option at argv[index], and its number. */
static bool read_dimension(struct call *call, size_t index, struct dimensions *dimensions)
{
    bool is_rate = call_is(call, index, "error");
    bool is_capacity = call_is(call, index, "capacity");
    if (!is_rate && !is_capacity && !call_is(call, index, "expansion"))
        return refuse(call, "Unknown argument received");
    if (index + 1 == call->argc)
        return refuse_arity(call);

    struct slice number = call->argv[index + 1];
    if (is_rate)
        return float_parse(number, &dimensions->error_rate) || refuse(call, "Bad error rate");
    if (is_capacity)
        return slice_to_integer(number, &dimensions->capacity) || refuse(call, "Bad capacity");
    return slice_to_integer(number, &dimensions->expansion) || refuse(call, "Bad expansion");
}

static bool read_insert_options(struct call *call, bool *may_create, size_t *first_item)
{
    struct dimensions dimensions = default_dimensions;
    size_t i = 2;
    for (; i < call->argc && !call_is(call, i, "items"); i++) {
        if (call_is(call, i, "nocreate"))
            *may_create = false;
        else if (!call_is(call, i, "nonscaling") && !read_dimension(call, i++, &dimensions))
            return false;
    }
    *first_item = i + 1;
    if (*first_item >= call->argc)
        return refuse_arity(call);
    if (!is_a_rate(dimensions.error_rate) || dimensions.capacity < 1 || dimensions.expansion < 0)
        return refuse(call, "Bad argument received");
    return access_names_fit(call, *first_item, call->argc - *first_item, "member");
}

static void command_insert(struct call *call)
{
    bool may_create = true;
    size_t first_item;
    struct collection set;
    if (!read_insert_options(call, &may_create, &first_item) ||
        !collection_open(&set, call, 1, STORE_SET))
        return;
    if (set.exists || may_create)
        add_items(&set, first_item);
    else
        refuse(call, "ERR not found");
}

/* As in RedisBloom, a lookup treats a key of another type as an empty filter. */
static struct collection set_or_nothing(struct call *call)
{
    struct collection set = collection_new(call, 1, STORE_SET);
    set.exists = store_header_get(call->txn, set.key, &set.header) && set.header.type == STORE_SET;
    return set;
}

static bool tell_item(struct collection *set, size_t index)
{
    reply_boolean(set->call->reply, collection_get(set, call_bytes(set->call, index), NULL));
    return true;
}

static void command_exists(struct call *call)
{
    struct collection set = set_or_nothing(call);
    tell_item(&set, 2);
}

static void command_mexists(struct call *call)
{
    struct collection set = set_or_nothing(call);
    reply_array(call->reply, call->argc - 2);
    collection_each(&set, 2, 1, tell_item);
}

static void command_card(struct call *call)
{
    collection_answer_count(call, STORE_SET);
}

/* An estimate of the set's share of the filter, in bytes. */
static int64_t size_in_ram(const struct collection *set)
{
    struct settings settings;
    live_copy(set->call->services->settings, &settings);
    double bits = FILTER_OVERHEAD_BITS - log2(settings.epsilon);
    return (int64_t)ceil((double)(collection_count(set) + 1) * bits / 8);
}

static void describe(struct call *call, const struct collection *set)
{
    const struct {
        const char *option, *name;
        int64_t value;
    } fields[] = {
        {"capacity", "Capacity", REPORTED_CAPACITY},
        {"size", "Size", size_in_ram(set)},
        {"filters", "Number of filters", 1},
        {"items", "Number of items inserted", (int64_t)collection_count(set)},
        {"expansion", "Expansion rate", REPORTED_EXPANSION},
    };
    if (call->argc == 2) {
        reply_map(call->reply, COUNT_OF(fields));
        for (size_t i = 0; i < COUNT_OF(fields); i++) {
            reply_status(call->reply, fields[i].name);
            reply_integer(call->reply, fields[i].value);
        }
        return;
    }
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        if (!call_is(call, 2, fields[i].option))
            continue;
        if (call->reply->resp3) {
            reply_map(call->reply, 1);
            reply_status(call->reply, fields[i].name);
        } else {
            reply_array(call->reply, 1);
        }
        reply_integer(call->reply, fields[i].value);
        return;
    }
    refuse(call, "Invalid information value");
}

static void command_info(struct call *call)
{
    struct collection set;
    if (call->argc > 3)
        call_reply_arity_error(call);
    else if (!collection_find(&set, call, 1, STORE_SET))
        return;
    else if (set.exists)
        describe(call, &set);
    else
        refuse(call, "ERR not found");
}

/* clang-format off */
const struct command bloom_commands[] = {
    {"bf.exists", command_exists, 3, READS, ONE_KEY(R), BLOOM | FAST,
     "key item", "Tell whether a set has an item", ONE_MEMBER},
    {"bf.mexists", command_mexists, -3, READS, ONE_KEY(R), BLOOM | FAST,
     "key item [item ...]", "Tell which of these items a set has", ALL_MEMBERS},
    {"bf.add", command_add, 3, GROWS, ONE_KEY(W), BLOOM | FAST,
     "key item", "Add an item, and tell whether it is new", ONE_MEMBER},
    {"bf.madd", command_madd, -3, GROWS, ONE_KEY(W), BLOOM | FAST,
     "key item [item ...]", "Add items, and tell which are new", ALL_MEMBERS},
    {"bf.insert", command_insert, -4, GROWS, ONE_KEY(W), BLOOM | FAST,
     "key [CAPACITY n] [ERROR rate] [EXPANSION n] [NOCREATE] [NONSCALING] ITEMS item [item ...]",
     "BF.MADD with options"},
    {"bf.reserve", command_reserve, -4, GROWS, ONE_KEY(W), BLOOM | FAST,
     "key rate capacity [EXPANSION n] [NONSCALING]", "Make an empty set"},
    {"bf.card", command_card, 2, READS, ONE_KEY(R), BLOOM | FAST,
     "key", "Count a set's items"},
    {"bf.info", command_info, -2, READS, ONE_KEY(R), BLOOM | FAST,
     "key [CAPACITY|SIZE|FILTERS|ITEMS|EXPANSION]", "Describe a set as a Bloom filter"},
    {0},
};
/* clang-format on */
