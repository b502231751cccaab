/* The ACL command. */
#include <stdio.h>

#include "server/acl/rules.h"
#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/commands/index.h"
#include "server/config/live.h"
#include "server/session/session.h"

enum {
    LOG_DEFAULT_COUNT = 10,
    COMMAND_NAME_SIZE = 64,
};

static void acl_whoami(struct call *call)
{
    reply_bulk(call->reply, session_of(call)->login.user->name);
}

static void acl_names(struct call *call)
{
    const struct users *users = session_of(call)->login.users;
    reply_array(call->reply, users->count);
    for (size_t i = 0; i < users->count; i++)
        reply_bulk(call->reply, users->all[i].name);
}

static void acl_list(struct call *call)
{
    const struct users *users = session_of(call)->login.users;
    reply_array(call->reply, users->count);
    for (size_t i = 0; i < users->count; i++) {
        struct buffer line = call_scratch(call);
        user_describe(&users->all[i], &line);
        call_reply_scratch(call, &line, reply_bulk);
    }
}

/* Replies with those of a command and its subcommands that are in the category, and counts them. */
static size_t list_if_in(struct call *call, const struct command *command, unsigned category)
{
    size_t count = 0;
    if (command_categories(command, NULL) & category) {
        call_reply_string(call, command->name);
        count++;
    }
    for (const struct subcommand *row = command->subcommands; row && row->name; row++) {
        if (command_categories(command, row) & category) {
            char name[COMMAND_NAME_SIZE];
            (void)snprintf(name, sizeof name, "%s|%s", command->name, row->name);
            call_reply_string(call, name);
            count++;
        }
    }
    return count;
}

static void acl_cat(struct call *call)
{
    unsigned category = call->argc == 3 ? category_find(call->argv[2]) : 0;
    size_t start = call->reply->buffer.size, count = 0;
    if (call->argc > 3) {
        call_reply_syntax_error(call);
        return;
    }
    if (call->argc == 3 && !category) {
        reply_error(call->reply, "ERR Unknown category '%.*s'", QUOTED(call->argv[2]));
        return;
    }
    for (; !category && count < CATEGORY_COUNT; count++)
        call_reply_string(call, category_names[count]);
    for (size_t i = 0; category && i < command_count(); i++)
        count += list_if_in(call, command_at(i), category);
    reply_array_around(call->reply, start, count);
}

static void acl_load(struct call *call)
{
    struct settings settings;
    struct store_error error;
    live_copy(call->services->settings, &settings);
    if (!settings.acl_file[0])
        reply_error(call->reply, "ERR there is nothing to load: acl_file is not set");
    else if (!acl_reload(call->services, &error))
        reply_error(call->reply, "ERR %s. The old users stay.", error.text);
    else
        call_reply_ok(call);
}

static void acl_log(struct call *call)
{
    struct refusals *refusals = &call->services->acl->refusals;
    int64_t count = LOG_DEFAULT_COUNT;
    if (call->argc > 3) {
        call_reply_syntax_error(call);
    } else if (call->argc == 3 && call_is(call, 2, "reset")) {
        refusals_clear(refusals);
        call_reply_ok(call);
    } else if (call->argc == 2 || call_integer(call, call->argv[2], &count)) {
        refusals_reply(refusals, call->reply, count > 0 ? (size_t)count : 0);
    }
}

static void acl_refuse_edit(struct call *call)
{
    reply_error(call->reply, "ERR users are defined by acl_file alone: edit it, and send ACL LOAD");
}

static const struct subcommand acl_subcommands[] = {
    {"whoami", acl_whoami, 2, "", "Name this connection's user"},
    {"users", acl_names, 2, "", "Name the users", ADMIN},
    {"list", acl_list, 2, "", "Give each user's rules", ADMIN},
    {"cat", acl_cat, -2, "[category]", "Name the categories, or the commands in one"},
    {"load", acl_load, 2, "", "Read acl_file again", ADMIN, LOGGED},
    {"log", acl_log, -2, "[count|RESET]", "List the recent refusals, or forget them", ADMIN},
    {"setuser", acl_refuse_edit, -3, "name [rule ...]", "Refuse: edit acl_file instead", ADMIN},
    {0},
};

/* clang-format off */
const struct command acl_commands[] = {
    {"acl", call_subcommand, -2, IRREVERSIBLE | COMMAND_WALKS, NO_KEYS, 0,
     "WHOAMI|USERS|LIST|CAT|LOAD|LOG|HELP ...", "Inspect and reload the users",
     .subcommands = acl_subcommands},
    {0},
};
/* clang-format on */
