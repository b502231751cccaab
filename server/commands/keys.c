/* Keys by name, whatever they hold. */
#include "server/commands/family.h"
#include "server/commands/member_list.h"

static void command_exists(struct call *call)
{
    int64_t found = 0;
    for (size_t i = 1; i < call->argc; i++) {
        access_look_ahead(call, i);
        found += access_exists(call, i);
    }
    reply_integer(call->reply, found);
}

static void command_del(struct call *call)
{
    int64_t deleted = 0;
    for (size_t i = 1; i < call->argc; i++) {
        access_look_ahead(call, i);
        deleted += store_delete(call->txn, call_bytes(call, i));
    }
    reply_integer(call->reply, deleted);
}

static void command_type(struct call *call)
{
    struct store_record record;
    reply_status(call->reply,
                 access_peek(call, 1, &record) ? access_type_name(record.type) : "none");
}

static bool find_source(struct call *call, struct store_record *source)
{
    if (access_read(call, 1, source))
        return true;
    reply_error(call->reply, "ERR no such key");
    return false;
}

static void move(struct call *call, const struct store_record *source, size_t index)
{
    if (store_has_room(call->txn, call->argv[index].size + source->value.size))
        store_rename(call->txn, source, call_bytes(call, index));
}

static void command_rename(struct call *call)
{
    struct store_record source;
    if (!find_source(call, &source))
        return;
    if (!access_same_key(call, 1, 2))
        move(call, &source, 2);
    call_reply_ok(call);
}

static void command_renamenx(struct call *call)
{
    struct store_record source;
    if (!find_source(call, &source))
        return;
    bool vacant = !access_exists(call, 2);
    if (vacant)
        move(call, &source, 2);
    reply_integer(call->reply, vacant);
}

static void refuse_same_key(struct call *call)
{
    reply_error(call->reply, "ERR source and destination objects are the same");
}

static void command_move(struct call *call)
{
    unsigned from = store_selected(call->txn), to;
    if (!call_database(call, 2, &to))
        return;
    if (to == from) {
        refuse_same_key(call);
        return;
    }
    struct store_record source;
    bool moves = access_read(call, 1, &source);
    store_select(call->txn, to);
    moves = moves && !access_exists(call, 1);
    if (moves)
        move(call, &source, 1);
    store_select(call->txn, from);
    reply_integer(call->reply, moves);
}

static bool read_copy_options(struct call *call, bool *replace, unsigned *database)
{
    for (size_t i = 3; i < call->argc; i++) {
        if (call_is(call, i, "replace")) {
            *replace = true;
        } else if (!call_is(call, i, "db") || i + 1 == call->argc) {
            call_reply_syntax_error(call);
            return false;
        } else if (!call_database(call, ++i, database)) {
            return false;
        }
    }
    return true;
}

static void copy_collection(struct call *call, const struct store_record *header)
{
    if (!collection_write_fits(call, header->count))
        return;
    struct collection source = {call, call_bytes(call, 1), header->type, true, *header};
    struct collection copy = collection_new(call, 2, header->type);
    struct member_list members = member_list_begin(call);
    members.is_stored = true;
    collection_walk(&source, true, member_list_add, &members);
    collection_create(&copy);
    member_list_store(&members, &copy);
    member_list_end(&members);
    if (header->expires != STORE_NO_EXPIRY) {
        copy.header.expires = header->expires;
        store_put(call->txn, &copy.header);
    }
    reply_integer(call->reply, 1);
}

static void command_copy(struct call *call)
{
    bool replace = false;
    unsigned from = store_selected(call->txn), to = from;
    if (!read_copy_options(call, &replace, &to))
        return;
    if (to == from && access_same_key(call, 1, 2)) {
        refuse_same_key(call);
        return;
    }
    struct store_record source;
    bool found = access_read(call, 1, &source);
    store_select(call->txn, to);
    if (!found || (!replace && access_exists(call, 2))) {
        reply_integer(call->reply, 0);
    } else if (record_is_collection(&source)) {
        copy_collection(call, &source);
    } else if (call_value_fits(call, source.value.size)) {
        access_put_if_room(call, 2, source.value, source.expires);
        reply_integer(call->reply, 1);
    }
    store_select(call->txn, from);
}

/* clang-format off */
const struct command key_commands[] = {
    {"exists", command_exists, -2, READS, ALL_KEYS(R_OR_W), KEYSPACE | FAST,
     "key [key ...]", "Count the keys that exist"},
    {"touch", command_exists, -2, READS, ALL_KEYS(R_OR_W), KEYSPACE | FAST,
     "key [key ...]", "EXISTS under another name"},
    {"del", command_del, -2, DELETES, ALL_KEYS(W), KEYSPACE,
     "key [key ...]", "Delete keys"},
    {"unlink", command_del, -2, DELETES, ALL_KEYS(W), KEYSPACE | FAST,
     "key [key ...]", "DEL under another name"},
    {"type", command_type, 2, READS, ONE_KEY(R_OR_W), KEYSPACE | FAST,
     "key", "Answer string, set, hash or none"},
    {"rename", command_rename, 3, WRITES | VALUES, TWO_KEYS(RW, W), KEYSPACE,
     "key newkey", "Rename a key"},
    {"renamenx", command_renamenx, 3, WRITES | VALUES, TWO_KEYS(RW, W), KEYSPACE | FAST,
     "key newkey", "Rename a key if the new name is free"},
    {"move", command_move, 3, WRITES | VALUES, ONE_KEY(RW), KEYSPACE | FAST,
     "key index", "Move a key to another database if its name is free there"},
    {"copy", command_copy, -3, GROWS | VALUES, TWO_KEYS(R, W), KEYSPACE,
     "source destination [DB index] [REPLACE]", "Copy a key and its expiry"},
    {0},
};
/* clang-format on */
