/* The commands as clients see it: COMMAND for programs, HELP for people. */
#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/commands/index.h"

static void describe_flags(struct call *call, const struct command *command)
{
    static const struct {
        unsigned flag;
        const char *name;
    } names[] = {
        {COMMAND_WRITES, "write"},
        {COMMAND_READS, "readonly"},
        {COMMAND_GROWS, "denyoom"},
        {COMMAND_NO_AUTH, "no_auth"},
    };
    unsigned flags = command->flags;
    size_t count = command->is_key != NULL;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        count += (flags & names[i].flag) != 0;
    reply_set(call->reply, count);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (flags & names[i].flag)
            reply_status(call->reply, names[i].name);
    if (command->is_key)
        reply_status(call->reply, "movablekeys");
}

static void describe_categories(struct call *call, unsigned categories)
{
    static const char *const tags[CATEGORY_COUNT] = {
#define X(constant, name) "@" name,
        CATEGORIES(X)
#undef X
    };
    reply_set(call->reply, (size_t)__builtin_popcount(categories));
    for (size_t bit = 0; bit < CATEGORY_COUNT; bit++)
        if (categories >> bit & 1)
            reply_status(call->reply, tags[bit]);
}

static void describe(struct call *call, const struct command *command)
{
    if (!command) {
        reply_null(call->reply);
        return;
    }
    reply_array(call->reply, 10);
    call_reply_string(call, command->name);
    reply_integer(call->reply, command->arity);
    describe_flags(call, command);
    reply_integer(call->reply, command->keys.first);
    reply_integer(call->reply, command->keys.last);
    reply_integer(call->reply, command->keys.step);
    describe_categories(call, command_categories(command, NULL));
    reply_set(call->reply, 0);   /* tips */
    reply_set(call->reply, 0);   /* key specifications */
    reply_array(call->reply, 0); /* subcommands */
}

/* The heading under which redis-cli's help lists a command. */
static const char *group_of(const struct command *command)
{
    static const struct {
        unsigned category;
        const char *name;
    } groups[] = {
        {STRING, "string"},
        {SET, "set"},
        {HASH, "hash"},
        {BLOOM, "bf"},
        {MATCH, "match"},
        {KEYSPACE, "generic"},
        {PUBSUB, "pubsub"},
        {CONNECTION, "connection"},
        {TRANSACTION, "transactions"},
    };
    for (size_t i = 0; i < COUNT_OF(groups); i++)
        if (command->categories & groups[i].category)
            return groups[i].name;
    return "server";
}

/* redis-cli builds its hints from the arguments' names, so the whole syntax goes in as one. */
static void document(struct call *call, const struct command *command)
{
    bool has_arguments = *command->arguments != '\0';
    call_reply_string(call, command->name);
    reply_map(call->reply, has_arguments ? 4 : 3);
    call_reply_field(call, "summary", command->summary);
    call_reply_field(call, "since", "1.0.0");
    call_reply_field(call, "group", group_of(command));
    if (has_arguments) {
        call_reply_string(call, "arguments");
        reply_array(call->reply, 1);
        reply_map(call->reply, 2);
        call_reply_field(call, "name", command->arguments);
        call_reply_field(call, "type", "string");
    }
}

/* The commands that a call asks about: those named from argv[first] on, or else all. */
static size_t asked_count(const struct call *call, size_t first)
{
    return call->argc > first ? call->argc - first : command_count();
}

static const struct command *asked(const struct call *call, size_t first, size_t index)
{
    return call->argc > first ? command_find(call->argv[first + index]) : command_at(index);
}

static void catalog_info(struct call *call)
{
    reply_array(call->reply, asked_count(call, 2));
    for (size_t i = 0; i < asked_count(call, 2); i++)
        describe(call, asked(call, 2, i));
}

static void catalog_docs(struct call *call)
{
    size_t known = 0;
    for (size_t i = 0; i < asked_count(call, 2); i++)
        known += asked(call, 2, i) != NULL;
    reply_map(call->reply, known);
    for (size_t i = 0; i < asked_count(call, 2); i++) {
        const struct command *command = asked(call, 2, i);
        if (command)
            document(call, command);
    }
}

static void catalog_count(struct call *call)
{
    reply_integer(call->reply, (int64_t)command_count());
}

static void catalog_list(struct call *call)
{
    reply_array(call->reply, command_count());
    for (size_t i = 0; i < command_count(); i++)
        call_reply_string(call, command_at(i)->name);
}

static void list_keys(struct call *call, const struct command *command, const struct slice *argv,
                      size_t argc)
{
    size_t start = call->reply->buffer.size, count = 0;
    for (size_t i = 1; i < argc; i++) {
        if (command_is_key(command, argv, argc, i)) {
            reply_bulk(call->reply, argv[i]);
            count++;
        }
    }
    reply_array_around(call->reply, start, count);
}

static void catalog_getkeys(struct call *call)
{
    const struct command *command = command_find(call->argv[2]);
    if (!command)
        reply_error(call->reply, "ERR Invalid command specified");
    else if (command->keys.first == 0 && !command->is_key)
        reply_error(call->reply, "ERR The command has no key arguments");
    else if (!arity_allows(command->arity, call->argc - 2))
        reply_error(call->reply, "ERR Invalid number of arguments specified for command");
    else
        list_keys(call, command, call->argv + 2, call->argc - 2);
}

static const struct subcommand catalog_subcommands[] = {
    {"count", catalog_count, 2, "", "Count the commands"},
    {"list", catalog_list, 2, "", "Name the commands"},
    {"info", catalog_info, -2, "[command ...]", "Give arities, flags and key positions"},
    {"docs", catalog_docs, -2, "[command ...]", "Give summaries and syntax"},
    {"getkeys", catalog_getkeys, -4, "command argument ...", "Pick out a request's keys"},
    {0},
};

static void command_command(struct call *call)
{
    if (call->argc == 1)
        catalog_info(call);
    else
        call_subcommand(call);
}

static void command_help(struct call *call)
{
    for (size_t i = 1; i < call->argc; i++) {
        if (!command_find(call->argv[i])) {
            reply_error(call->reply, "ERR unknown command '%.*s'. HELP alone lists them all.",
                        QUOTED(call->argv[i]));
            return;
        }
    }
    reply_array(call->reply, asked_count(call, 1));
    for (size_t i = 0; i < asked_count(call, 1); i++) {
        const struct command *command = asked(call, 1, i);
        call_reply_usage(call, NULL, command->name, command->arguments, command->summary);
    }
}

/* clang-format off */
const struct command catalog_commands[] = {
    {"command", command_command, -1, 0, NO_KEYS, CONNECTION,
     "[COUNT|LIST|INFO|DOCS|GETKEYS|HELP ...]", "Describe commands to programs",
     .subcommands = catalog_subcommands},
    {"help", command_help, -1, 0, NO_KEYS, CONNECTION,
     "[command ...]", "Describe commands to people"},
    {0},
};
/* clang-format on */
