/* The CLIENT command. */
#include "server/session/client.h"

#include <ctype.h>

#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/monitor/clients.h"
#include "server/session/client_list.h"

/* CLIENT LIST is split at spaces and line breaks, so a label must hold neither. */
static bool is_one_word(struct slice text)
{
    for (size_t i = 0; i < text.size; i++)
        if (!isgraph((unsigned char)text.data[i]))
            return false;
    return true;
}

bool client_set_label(struct call *call, enum client_label label, struct slice text)
{
    static const char *const nouns[CLIENT_LABEL_COUNT] = {
        [CLIENT_NAME] = "Client names",
        [CLIENT_LIB_NAME] = "lib-name",
        [CLIENT_LIB_VERSION] = "lib-ver",
    };
    if (text.size > CLIENT_LABEL_MAX)
        reply_error(call->reply, "ERR %s cannot be longer than %d bytes.", nouns[label],
                    CLIENT_LABEL_MAX);
    else if (!is_one_word(text))
        reply_error(call->reply, "ERR %s cannot contain spaces, newlines or special characters.",
                    nouns[label]);
    else if (!clients_label(call->services->clients, call->client, label, text))
        reply_error(call->reply, "OOM %s", store_strerror(STORE_ENOMEM));
    else
        return true;
    return false;
}

static void client_id(struct call *call)
{
    reply_integer(call->reply, (int64_t)call->client->id);
}

static void client_setname(struct call *call)
{
    if (client_set_label(call, CLIENT_NAME, call->argv[2]))
        call_reply_ok(call);
}

static void client_getname(struct call *call)
{
    const char *name = call->client->labels[CLIENT_NAME];
    if (name)
        call_reply_string(call, name);
    else
        reply_null(call->reply);
}

static void client_setinfo(struct call *call)
{
    bool is_name = call_is(call, 2, "lib-name");
    if (!is_name && !call_is(call, 2, "lib-ver"))
        reply_error(call->reply, "ERR Unrecognized option '%.*s'", QUOTED(call->argv[2]));
    else if (client_set_label(call, is_name ? CLIENT_LIB_NAME : CLIENT_LIB_VERSION, call->argv[3]))
        call_reply_ok(call);
}

static const struct subcommand client_subcommands[] = {
    {"id", client_id, 2, "", "Give this connection's number"},
    {"setname", client_setname, 3, "name", "Name this connection"},
    {"getname", client_getname, 2, "", "Give this connection's name"},
    {"setinfo", client_setinfo, 4, "LIB-NAME|LIB-VER text", "Record the client library"},
    {"info", client_info, 2, "", "Describe this connection"},
    {"list", client_list, -2, "[TYPE type|ID id [id ...]]", "Describe connections", ADMIN},
    {"kill", client_kill_chosen, -3,
     "address | [ID id] [TYPE type] [ADDR address] [LADDR address] [USER name] [SKIPME "
     "yes|no]",
     "Close connections", ADMIN, LOGGED},
    {0},
};

/* clang-format off */
const struct command client_commands[] = {
    {"client", call_subcommand, -2, IRREVERSIBLE, NO_KEYS, CONNECTION,
     "ID|SETNAME|GETNAME|SETINFO|INFO|LIST|KILL|HELP ...", "Name, list and close connections",
     .subcommands = client_subcommands},
    {0},
};
/* clang-format on */
