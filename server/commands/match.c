/* The MATCH commands: whether a name or an address falls under an entry of a list. */
#include "server/commands/access.h"
#include "server/commands/family.h"
#include "server/commands/matcher.h"

enum {
    ARGUMENT = 2,
    NUMKEYS = 3, /* of MATCH.ALL, and its lists follow */
    FIRST_LIST,
};

/* Replies with an error if it returns false. */
static bool read_argument(struct call *call, bool is_domain, struct covering *covering)
{
    struct slice argument = call->argv[ARGUMENT];
    if (is_domain) {
        covering_of_domain(covering, argument);
        covering_add_punycode(covering, argument);
    } else if (!covering_of_network(covering, argument)) {
        reply_error(call->reply, "ERR '%.*s' is not an IPv4 or IPv6 address", QUOTED(argument));
        return false;
    }
    return true;
}

static void reply_entry(void *context, const struct match *match)
{
    reply_bulk(context, match->entry);
}

static void answer_one(struct call *call, bool is_domain)
{
    struct covering covering;
    if (!read_argument(call, is_domain, &covering))
        return;
    struct match_query query = {
        .lists = &call->argv[1], .list_count = 1, .visit = reply_entry, .context = call->reply};
    size_t missing;
    enum match_outcome outcome = match_lists(call->txn, &query, &covering, &missing);
    if (outcome == MATCH_WRONG_TYPE)
        access_refuse_type(call);
    else if (outcome != MATCH_LISTED)
        reply_null(call->reply);
}

static void command_domain(struct call *call)
{
    answer_one(call, true);
}

static void command_ip(struct call *call)
{
    answer_one(call, false);
}

/* How many lists a MATCH.ALL names, or 0 if its numkeys is wrong. */
static size_t count_lists(const struct slice *argv, size_t argc)
{
    int64_t count;
    bool valid = slice_to_integer(argv[NUMKEYS], &count) && (uint64_t)count <= argc - FIRST_LIST;
    return valid ? (size_t)count : 0;
}

static bool is_list(const struct slice *argv, size_t argc, size_t index)
{
    size_t count = count_lists(argv, argc);
    return count > 0 && index >= FIRST_LIST && index != FIRST_LIST + count;
}

/* Replies with an error if it returns false. */
static bool read_lists(struct call *call, struct match_query *query)
{
    query->lists = &call->argv[FIRST_LIST];
    query->list_count = count_lists(call->argv, call->argc);
    if (query->list_count == 0) {
        reply_error(call->reply, "ERR numkeys must be from 1 to the number of keys that follow");
        return false;
    }
    size_t except = FIRST_LIST + query->list_count;
    if (except == call->argc)
        return true;
    if (!call_is(call, except, "except") || except + 1 == call->argc) {
        call_reply_syntax_error(call);
        return false;
    }
    query->allowlists = &call->argv[except + 1];
    query->allowlist_count = call->argc - except - 1;
    return true;
}

struct rows {
    struct call *call;
    size_t count;
};

static void reply_row(void *context, const struct match *match)
{
    struct rows *rows = context;
    struct reply *reply = rows->call->reply;
    reply_array(reply, 3);
    reply_bulk(reply, rows->call->argv[FIRST_LIST + match->list]);
    reply_bulk(reply, match->entry);
    if (match->value)
        reply_bulk(reply, *match->value);
    else
        reply_null(reply);
    rows->count++;
}

static void command_all(struct call *call)
{
    bool is_domain = call_is(call, 1, "domain");
    if (!is_domain && !call_is(call, 1, "ip")) {
        reply_error(call->reply, "ERR '%.*s' is neither DOMAIN nor IP", QUOTED(call->argv[1]));
        return;
    }
    struct rows rows = {.call = call};
    struct match_query query = {.values = true, .visit = reply_row, .context = &rows};
    struct covering covering;
    if (!read_lists(call, &query) || !read_argument(call, is_domain, &covering))
        return;

    size_t start = call->reply->buffer.size, missing;
    enum match_outcome outcome = match_lists(call->txn, &query, &covering, &missing);
    if (outcome == MATCH_LISTED) {
        reply_array_around(call->reply, start, rows.count);
        return;
    }
    buffer_truncate(&call->reply->buffer, start);
    if (outcome == MATCH_NO_LIST)
        reply_error(call->reply, "ERR no such list: '%.*s'", QUOTED(query.lists[missing]));
    else if (outcome == MATCH_WRONG_TYPE)
        access_refuse_type(call);
    else
        reply_array(call->reply, 0);
}

/* clang-format off */
const struct command match_commands[] = {
    {"match.domain", command_domain, 3, READS, ONE_KEY(R), MATCH | FAST,
     "key name", "Give the longest member that is the name or a domain above it"},
    {"match.ip", command_ip, 3, READS, ONE_KEY(R), MATCH | FAST,
     "key address", "Give the narrowest member that is the address or a network around it"},
    {"match.all", command_all, -5, READS, MOVABLE_KEYS(R), MATCH | FAST,
     "DOMAIN|IP argument numkeys key [key ...] [EXCEPT key [key ...]]",
     "Give the key, entry and value of each list that covers a name or an address",
     .is_key = is_list},
    {0},
};
/* clang-format on */
