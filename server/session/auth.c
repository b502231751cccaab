#include "server/session/auth.h"

#include <stdio.h>

#include "server/commands/call.h"
#include "server/monitor/stats.h"
#include "server/session/session.h"

enum {
    COMMAND_NAME_SIZE = 64,
};

static bool may_listen(const void *user, struct slice channel)
{
    return user_may_use_channel(user, channel);
}

static bool in_transaction(const struct session *session)
{
    return session->transaction.state.open || deferred_is_pending(&session->deferred);
}

bool auth_refresh(const struct call *call)
{
    struct session *session = session_of(call);
    struct users *users = acl_users(call->services->acl);
    const struct user *user = users_find(users, session->login.user->name);
    bool is_default = user == users->default_user;
    bool revoked = !user || !user->enabled ||
                   (is_default && users->default_logouts != session->login.users->default_logouts);

    /* A client of the default user is asked to authenticate, as a new connection would be, unless
     * it is in no state to send AUTH. */
    struct login login = {.users = users};
    bool stays = is_default || !revoked;
    if (stays) {
        login_become(&login, user, session->login.authenticated && !revoked);
        stays = login_admitted(&login)
                    ? subscriber_all(&session->subscriber, may_listen, user)
                    : call->client->subscriptions == 0 && !in_transaction(session);
    }
    if (!stays) {
        client_kill(call->client);
        users_release(users);
        return false;
    }
    login_release(&session->login);
    session->login = login;
    return true;
}

static void record(const struct call *call, struct refusal refusal)
{
    refusal.in_transaction = in_transaction(session_of(call));
    refusals_add(&call->services->acl->refusals, refusal, call->client);
}

bool auth_log_in(struct call *call, struct slice name, struct slice password)
{
    /* An unknown name takes as long as a known one, so the time does not reveal which it is. */
    static const struct user nobody;
    struct login *login = &session_of(call)->login;
    const struct user *user = users_find(login->users, name);
    if (!user_accepts(user ? user : &nobody, password)) {
        stats_add(&call->services->stats->auth_failures, 1);
        record(call, (struct refusal){.reason = REFUSED_AUTH,
                                      .user_is_unknown = !user,
                                      .user = name,
                                      .object = slice_of("AUTH")});
        reply_error(call->reply, "WRONGPASS invalid username-password pair or user is disabled.");
        return false;
    }
    /* EXEC may run again, and runs AUTH last, so no order of two users could be kept. */
    if (user != login->user && in_transaction(session_of(call))) {
        reply_error(call->reply, "ERR the user cannot change inside a transaction");
        return false;
    }
    struct slice label = user == login->users->default_user ? slice_of("") : name;
    if (!clients_label(call->services->clients, call->client, CLIENT_USER, label)) {
        reply_error(call->reply, "OOM %s", store_strerror(STORE_ENOMEM));
        return false;
    }
    login_become(login, user, true);
    return true;
}

void auth_reset(const struct call *call)
{
    clients_label(call->services->clients, call->client, CLIENT_USER, slice_of(""));
    login_become_default(&session_of(call)->login);
}

/* Checking a request. */

static bool has_reading_option(const struct call *call)
{
    for (size_t i = (size_t)-call->command->arity; i < call->argc; i++)
        if (call_is(call, i, "get") || call_is(call, i, "ifeq") || call_is(call, i, "ifne"))
            return true;
    return false;
}

/* These two return the index of the first argument that the user may not use, or 0. */
static size_t forbidden_key(const struct user *user, const struct call *call)
{
    const struct command_keys *keys = &call->command->keys;
    for (size_t i = 1; !user->all_keys && i < call->argc; i++) {
        if (!command_is_key(call->command, call->argv, call->argc, i))
            continue;
        unsigned access = i == (size_t)keys->first ? keys->first_access : keys->other_access;
        if ((access & KEY_READ_BY_OPTION) && has_reading_option(call))
            access |= KEY_READ;
        if (!user_may_use_key(user, call->argv[i], access))
            return i;
    }
    return 0;
}

static size_t forbidden_channel(const struct user *user, const struct call *call)
{
    for (size_t i = 1; i < call->argc; i++)
        if (command_keys_hold(call->command->channels, i, call->argc) &&
            !user_may_use_channel(user, call->argv[i]))
            return i;
    return 0;
}

/* The words are Redis's. */
static bool refuse(const struct call *call, enum refusal_reason reason, struct slice object,
                   bool in_exec)
{
    struct session *session = session_of(call);
    const char *code = "NOPERM", *noun = reason == REFUSED_KEY ? "keys" : "channels";
    record(call,
           (struct refusal){.reason = reason, .user = session->login.user->name, .object = object});
    if (call->command->flags & COMMAND_RUNS_QUEUE) {
        code = "EXECABORT Transaction discarded because of: NOPERM";
        transaction_end(&session->transaction);
    }

    if (in_exec)
        reply_error(call->reply,
                    "NOPERM ACLs rules changed between the moment the transaction was accumulated "
                    "and the EXEC call. This command is no longer allowed for the following "
                    "reason: no permission to %s",
                    reason == REFUSED_COMMAND ? "execute the command or subcommand"
                    : reason == REFUSED_KEY   ? "touch the specified keys"
                                              : "access one of the channels used as arguments");
    else if (reason == REFUSED_COMMAND)
        reply_error(call->reply, "%s this user has no permissions to run the '%.*s' command", code,
                    QUOTED(object));
    else
        reply_error(call->reply,
                    "%s this user has no permissions to access one of the %s used as arguments",
                    code, noun);
    return false;
}

/* For a command that the user may run. Returns true if the request needs no further check, and
 * notes, if it can, what auth_permits() needs to allow others like it. */
static bool remember(struct login *login, const struct call *call)
{
    const struct command *command = call->command;
    unsigned access = command->keys.first_access;
    if (command->subcommands || command->channels.first > 0)
        return false;
    if (!login->user->all_keys) {
        bool one_key = command->keys.last == 1 && !(access & KEY_READ_BY_OPTION);
        const struct pattern *pattern =
            one_key ? user_key_pattern(login->user, call->argv[1], access) : NULL;
        if (!pattern || !pattern->is_prefix)
            return pattern != NULL;
        login->prefix = pattern_prefix(pattern);
    }
    login->allowed = command;
    return true;
}

bool auth_check(const struct call *call, bool in_exec)
{
    struct login *login = &session_of(call)->login;
    const struct command *command = call->command;
    if (command->flags & COMMAND_NO_AUTH)
        return true;

    const struct subcommand *subcommand =
        call->argc > 1 ? command_subcommand(command, call->argv[1]) : NULL;
    if (command != login->allowed && !user_may_run(login->user, command, subcommand)) {
        char name[COMMAND_NAME_SIZE];
        (void)snprintf(name, sizeof name, "%s%s%s", command->name, subcommand ? "|" : "",
                       subcommand ? subcommand->name : "");
        return refuse(call, REFUSED_COMMAND, slice_of(name), in_exec);
    }
    if (remember(login, call))
        return true;

    size_t index = forbidden_key(login->user, call);
    if (index > 0)
        return refuse(call, REFUSED_KEY, call->argv[index], in_exec);
    index = forbidden_channel(login->user, call);
    return index == 0 || refuse(call, REFUSED_CHANNEL, call->argv[index], in_exec);
}
