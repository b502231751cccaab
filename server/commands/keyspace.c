/* All the keys together: listing, counting and flushing. */
#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/commands/listing.h"

static bool reply_key(void *reply, const struct store_record *record)
{
    reply_bulk(reply, slice_of_bytes(record->key));
    return false;
}

static void command_randomkey(struct call *call)
{
    size_t start = call->reply->buffer.size;
    struct store_walk walk = {.limit = 1, .visit = reply_key, .context = call->reply};
    struct store_position position;
    if (store_random(call->txn, NULL, &position))
        store_scan(call->txn, &walk, &position);
    if (call->reply->buffer.size == start)
        reply_null(call->reply);
}

static void command_dbsize(struct call *call)
{
    reply_integer(call->reply, (int64_t)store_count(call->txn));
}

static bool is_flush_mode(const struct call *call, size_t index)
{
    return call_is(call, index, "sync") || call_is(call, index, "async");
}

static void flush(struct call *call, void (*remove)(struct store_txn *txn))
{
    if (call->argc > 2 || (call->argc == 2 && !is_flush_mode(call, 1))) {
        call_reply_syntax_error(call);
        return;
    }
    remove(call->txn);
    call_reply_ok(call);
}

static void command_flushdb(struct call *call)
{
    flush(call, store_flushdb);
}

static void command_flushall(struct call *call)
{
    flush(call, store_clear);
}

static void function_flush(struct call *call)
{
    if (call->argc > 3)
        reply_error(call->reply,
                    "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try FUNCTION "
                    "HELP.",
                    QUOTED(call->argv[1]));
    else if (call->argc == 3 && !is_flush_mode(call, 2))
        reply_error(call->reply, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
    else
        call_reply_ok(call);
}

/* Test harnesses send FUNCTION FLUSH with FLUSHALL, to start from nothing. */
static const struct subcommand function_subcommands[] = {
    {"flush", function_flush, -2, "[ASYNC|SYNC]", "Succeed, as there are no functions",
     CATEGORY_WRITE},
    {0},
};

/* clang-format off */
const struct command keyspace_commands[] = {
    {"keys", listing_answer_all_keys, 2, WALKS, NO_KEYS, KEYSPACE | DANGEROUS,
     "pattern", "List the keys that match a pattern"},
    {"scan", listing_answer_keys, -2, WALKS, NO_KEYS, KEYSPACE,
     "cursor [MATCH pattern] [COUNT count] [TYPE type]", "List keys, a few at a time"},
    {"randomkey", command_randomkey, 1, WALKS, NO_KEYS, KEYSPACE,
     "", "Pick a key"},
    {"dbsize", command_dbsize, 1, WALKS, NO_KEYS, KEYSPACE | FAST,
     "", "Count the keys"},
    {"flushdb", command_flushdb, -1, WRITES | LOGGED, NO_KEYS, KEYSPACE | DANGEROUS,
     "[ASYNC|SYNC]", "Delete every key of this database"},
    {"flushall", command_flushall, -1, WRITES | LOGGED, NO_KEYS, KEYSPACE | DANGEROUS,
     "[ASYNC|SYNC]", "Delete every key of every database"},
    {"function", call_subcommand, -2, 0, NO_KEYS, SCRIPTING,
     "FLUSH|HELP ...", "Confirm that there are no functions",
     .subcommands = function_subcommands},
    {0},
};
/* clang-format on */
