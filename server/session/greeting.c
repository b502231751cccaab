/* The connection commands: PING, HELLO, AUTH, SELECT, RESET and QUIT. */
#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/commands/health.h"
#include "server/config/version.h"
#include "server/monitor/stats.h"
#include "server/session/auth.h"
#include "server/session/client.h"
#include "server/session/session.h"

static void command_ping(struct call *call)
{
    /* Sentinel treats a node that gives this error as down. */
    const struct health *health = call->services->health;
    const char *distress = health->distress && client_is_sentinel(call->client)
                               ? health->distress(health->context)
                               : NULL;
    if (call->argc > 2) {
        call_reply_arity_error(call);
    } else if (distress) {
        reply_error(call->reply, "MISCONF %s", distress);
    } else if (session_only_listens(session_of(call))) {
        reply_array(call->reply, 2);
        call_reply_string(call, "pong");
        reply_bulk(call->reply, call->argc == 2 ? call->argv[1] : slice_of(""));
    } else if (call->argc == 2) {
        reply_bulk(call->reply, call->argv[1]);
    } else {
        reply_status(call->reply, "PONG");
    }
}

static void command_echo(struct call *call)
{
    reply_bulk(call->reply, call->argv[1]);
}

static void command_select(struct call *call)
{
    unsigned database;
    if (!call_database(call, 1, &database))
        return;
    session_of(call)->state.database = database;
    store_select(call->txn, database);
    call_reply_ok(call);
}

static void command_auth(struct call *call)
{
    const struct user *default_user = session_of(call)->login.users->default_user;
    struct slice user = call->argc == 3 ? call->argv[1] : slice_of(DEFAULT_USER);
    if (call->argc > 3)
        call_reply_syntax_error(call);
    else if (call->argc == 2 && default_user->enabled && default_user->nopass)
        reply_error(call->reply,
                    "ERR AUTH <password> called without any password configured for the default "
                    "user. Are you sure your configuration is correct?");
    else if (auth_log_in(call, user, call->argv[call->argc - 1]))
        call_reply_ok(call);
}

static void use_resp3(struct call *call, bool resp3)
{
    call->reply->resp3 = resp3;
    call->client->resp3 = resp3;
}

struct greeting {
    int64_t protocol;
    const struct slice *credentials; /* the user and the password, or NULL */
    const struct slice *name;
};

static bool read_greeting(struct call *call, struct greeting *greeting)
{
    if (call->argc > 1 && !slice_to_integer(call->argv[1], &greeting->protocol)) {
        reply_error(call->reply, "ERR Protocol version is not an integer or out of range");
        return false;
    }
    if (greeting->protocol != 2 && greeting->protocol != 3) {
        reply_error(call->reply, "NOPROTO unsupported protocol version");
        return false;
    }
    for (size_t i = 2; i < call->argc; i++) {
        if (call_is(call, i, "auth") && i + 2 < call->argc) {
            greeting->credentials = &call->argv[i + 1];
            i += 2;
        } else if (call_is(call, i, "setname") && i + 1 < call->argc) {
            greeting->name = &call->argv[++i];
        } else {
            reply_error(call->reply, "ERR Syntax error in HELLO option '%.*s'",
                        QUOTED(call->argv[i]));
            return false;
        }
    }
    return true;
}

static bool admit(struct call *call, const struct greeting *greeting)
{
    if (greeting->credentials)
        return auth_log_in(call, greeting->credentials[0], greeting->credentials[1]);
    if (session_admitted(session_of(call)))
        return true;
    reply_error(call->reply,
                "NOAUTH HELLO must be called with the client already authenticated, otherwise the "
                "HELLO AUTH <user> <pass> option can be used to authenticate the client and select "
                "the RESP protocol version at the same time");
    return false;
}

static void command_hello(struct call *call)
{
    struct greeting greeting = {.protocol = call->reply->resp3 ? 3 : 2};
    if (!read_greeting(call, &greeting) || !admit(call, &greeting) ||
        (greeting.name && !client_set_label(call, CLIENT_NAME, *greeting.name)))
        return;
    use_resp3(call, greeting.protocol == 3);

    reply_map(call->reply, 7);
    call_reply_field(call, "server", "redis");
    call_reply_field(call, "version", BROOMD_REDIS_VERSION);
    call_reply_string(call, "proto");
    reply_integer(call->reply, greeting.protocol);
    call_reply_string(call, "id");
    reply_integer(call->reply, (int64_t)call->client->id);
    call_reply_field(call, "mode", "standalone");
    const struct replication_source *source = &call->services->stats->replication;
    call_reply_field(call, "role", source->is_replica(source->node) ? "replica" : "master");
    call_reply_string(call, "modules");
    reply_array(call->reply, 0);
}

static void command_reset(struct call *call)
{
    transaction_end(&session_of(call)->transaction);
    subscriber_clear(&session_of(call)->subscriber);
    use_resp3(call, false);
    session_of(call)->state.database = 0;
    auth_reset(call);
    if (client_set_label(call, CLIENT_NAME, slice_of("")))
        reply_status(call->reply, "RESET");
}

static void command_quit(struct call *call)
{
    session_of(call)->closing = true;
    call_reply_ok(call);
}

/* clang-format off */
const struct command greeting_commands[] = {
    {"ping", command_ping, -1, WHILE_SUBSCRIBED, NO_KEYS, CONNECTION | FAST,
     "[message]", "Answer PONG, or the message"},
    {"echo", command_echo, 2, 0, NO_KEYS, CONNECTION | FAST,
     "message", "Answer the message"},
    {"hello", command_hello, -1, AFTER_COMMIT | NO_AUTH, NO_KEYS, CONNECTION | FAST,
     "[2|3 [AUTH user password] [SETNAME name]]", "Choose RESP2 or RESP3"},
    {"auth", command_auth, -2, IRREVERSIBLE | NO_AUTH, NO_KEYS, CONNECTION | FAST,
     "[user] password", "Authenticate, as the default user if none is named"},
    {"select", command_select, 2, 0, NO_KEYS, CONNECTION | FAST,
     "index", "Choose a database"},
    {"reset", command_reset, 1, AFTER_COMMIT | NO_AUTH | NO_QUEUE | WHILE_SUBSCRIBED, NO_KEYS,
     CONNECTION | FAST, "", "Make the connection as new"},
    {"quit", command_quit, -1, AFTER_COMMIT | NO_AUTH | NO_QUEUE | WHILE_SUBSCRIBED, NO_KEYS,
     CONNECTION | FAST, "", "Close the connection"},
    {0},
};
/* clang-format on */
