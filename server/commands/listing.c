#include "server/commands/listing.h"

#include "protocol/glob.h"
#include "server/commands/collection.h"
#include "server/commands/cursors.h"

enum {
    SCAN_DEFAULT_COUNT = 10,
    PATTERN_MAX = STORE_KEY_MAX, /* matching costs the pattern's length times the key's */
    MATCH_STEPS_PER_BYTE = 8,    /* of its worst case, which is rare, for each byte charged */
    ANY_TYPE = 1 << STORE_STRING | 1 << STORE_SET | 1 << STORE_HASH | 1 << STORE_MEMBER,
};

struct listing {
    const struct store_record *header; /* NULL for the keys */
    struct slice pattern;
    unsigned types; /* a bit for each that is wanted */
    size_t limit;   /* records to look at */
    struct reply *reply;
    size_t count; /* strings written to `reply` */
    struct store_txn *txn;
    bool no_values;
};

static bool lists_values(const struct listing *listing)
{
    return listing->header && listing->header->type == STORE_HASH && !listing->no_values;
}

static bool list_record(void *context, const struct store_record *record)
{
    struct listing *listing = context;
    struct slice name = slice_of_bytes(record->key);
    store_spend(listing->txn, listing->pattern.size * name.size / MATCH_STEPS_PER_BYTE);
    if ((listing->types & 1U << record->type) && glob_matches(listing->pattern, name)) {
        reply_bulk(listing->reply, name);
        if (lists_values(listing))
            reply_bulk(listing->reply, slice_of_bytes(record->value));
        listing->count += 1 + (size_t)lists_values(listing);
    }
    return !listing->reply->buffer.failed;
}

/* Returns whether there are more. */
static bool list(struct call *call, struct listing *listing, struct store_position *position)
{
    char prefix[STORE_PREFIX_MAX];
    listing->txn = call->txn;
    struct store_walk walk = {
        .header = listing->header,
        .prefix = {prefix, glob_prefix(listing->pattern, prefix, sizeof prefix)},
        .limit = listing->limit,
        .values = lists_values(listing),
        .visit = list_record,
        .context = listing,
    };
    return listing->types != 0 && store_scan(call->txn, &walk, position);
}

static bool read_pattern(struct call *call, size_t index, struct listing *listing)
{
    listing->pattern = call->argv[index];
    if (listing->pattern.size <= PATTERN_MAX)
        return true;
    reply_error(call->reply, "ERR pattern is longer than %d bytes", PATTERN_MAX);
    return false;
}

void listing_answer_all_keys(struct call *call)
{
    struct listing listing = {.types = ANY_TYPE, .limit = SIZE_MAX, .reply = call->reply};
    if (!read_pattern(call, 1, &listing))
        return;
    size_t start = call->reply->buffer.size;
    list(call, &listing, &(struct store_position){0});
    reply_array_around(call->reply, start, listing.count);
}

static bool read_count(struct call *call, size_t index, struct listing *listing)
{
    int64_t count;
    if (!call_integer(call, call->argv[index], &count))
        return false;
    if (count < 1)
        call_reply_syntax_error(call);
    listing->limit = (size_t)count;
    return count >= 1;
}

static unsigned types_named(struct slice name)
{
    for (enum store_type type = STORE_STRING; type <= STORE_HASH; type++)
        if (slice_is(name, access_type_name(type)))
            return 1U << type;
    return 0;
}

static bool read_scan_options(struct call *call, size_t first, struct listing *listing)
{
    bool valid = true;
    for (size_t i = first; valid && i < call->argc; i++) {
        bool has_value = i + 1 < call->argc;
        if (has_value && call_is(call, i, "match")) {
            valid = read_pattern(call, ++i, listing);
        } else if (has_value && call_is(call, i, "count")) {
            valid = read_count(call, ++i, listing);
        } else if (has_value && call_is(call, i, "type") && !listing->header) {
            listing->types = types_named(call->argv[++i]);
        } else if (call_is(call, i, "novalues") && call_is(call, 0, "hscan")) {
            listing->no_values = true;
        } else {
            call_reply_syntax_error(call);
            valid = false;
        }
    }
    return valid;
}

static bool read_cursor(struct call *call, size_t index, struct store_position *position)
{
    int64_t cursor;
    if (!slice_to_integer(call->argv[index], &cursor)) {
        reply_error(call->reply, "ERR invalid cursor");
        return false;
    }
    if (cursor == 0 || cursors_redeem(call->services->cursors, (uint64_t)cursor, position))
        return true;
    reply_error(call->reply, "ERR invalid cursor: it is stale or unknown; scan again from 0");
    return false;
}

static void begin_page(struct call *call, uint64_t cursor, size_t count)
{
    reply_array(call->reply, 2);
    call_reply_decimal(call, cursor);
    reply_array(call->reply, count);
}

/* The options begin at argv[first]. */
static void answer_page(struct call *call, size_t first, const struct store_record *header,
                        struct store_position *position)
{
    /* The page is set aside, because the next cursor goes before it in the reply. */
    struct reply page = {.buffer = call_scratch(call), .resp3 = call->reply->resp3};
    struct listing listing = {header, slice_of("*"), ANY_TYPE, SCAN_DEFAULT_COUNT, &page,
                              0,      NULL,          false};
    if (!read_scan_options(call, first, &listing))
        return;

    bool more = list(call, &listing, position);
    begin_page(call, more ? cursors_issue(call->services->cursors, position) : 0, listing.count);
    buffer_append(&call->reply->buffer, page.buffer.data, page.buffer.size);
    call_scratch_release(call, &page.buffer);
}

void listing_answer_keys(struct call *call)
{
    struct store_position position = {0};
    if (read_cursor(call, 1, &position))
        answer_page(call, 2, NULL, &position);
}

void listing_answer_members(struct call *call, enum store_type type)
{
    struct store_position position = {0};
    struct collection collection;
    if (!read_cursor(call, 2, &position) || !collection_find(&collection, call, 1, type))
        return;
    if (collection.exists)
        answer_page(call, 3, &collection.header, &position);
    else
        begin_page(call, 0, 0);
}
