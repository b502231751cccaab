#include "server/session/audit.h"

#include "server/commands/call.h"
#include "server/config/live.h"
#include "server/config/schema.h"
#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/session/session.h"

enum {
    LOGGED_ARGUMENTS_MAX = 16,
    LOGGED_ARGUMENT_SIZE = 100,
};

/* How many of the request's first arguments are certain to hold no password. */
static size_t count_public(const struct call *call)
{
    if (call_is(call, 0, "auth"))
        return 1;
    if (call->argc > 2 && (call_is(call, 0, "hello") || call_is(call, 0, "acl")))
        return 2;
    if (call->argc > 3 && call_is(call, 0, "command") && call_is(call, 1, "getkeys"))
        return 3;
    if (call->argc < 3 || !call_is(call, 0, "config") || call_is(call, 1, "get"))
        return call->argc;

    /* An unknown setting may be Redis's name for a password, or a password out of place. */
    for (size_t i = 2; i < call->argc; i += 2) {
        const struct setting *setting = setting_find(call->argv[i]);
        if (!setting || (setting->flags & SETTING_SECRET))
            return setting ? i + 1 : i;
    }
    return call->argc;
}

void audit_command(const struct call *call, const char *outcome)
{
    const struct subcommand *subcommand =
        call->argc > 1 ? command_subcommand(call->command, call->argv[1]) : NULL;
    if (!((subcommand ? subcommand->flags : call->command->flags) & COMMAND_LOGGED))
        return;

    struct buffer text = {0};
    size_t public = count_public(call), shown = 0;
    for (; shown < public && shown < LOGGED_ARGUMENTS_MAX; shown++) {
        char word[LOGGED_ARGUMENT_SIZE];
        buffer_printf(&text, " %s", slice_escape(call->argv[shown], word, sizeof word));
    }
    if (shown < call->argc)
        buffer_printf(&text, shown == public ? " (redacted)" : " ...");
    struct slice user = session_of(call)->login.user->name;
    log_line(LOG_LEVEL_INFO, "user %.*s at %s %s:%.*s", (int)user.size, user.data,
             call->client->address, outcome, (int)text.size, text.data ? text.data : "");
    buffer_release(&text);
}

void audit_slow_command(const struct call *call, int64_t nanoseconds)
{
    struct slow_command command = {call->argv, call->argc, count_public(call), call->client,
                                   nanoseconds};
    slowlog_add(&call->services->stats->slowlog, &command,
                call->services->settings->slowlog_length);
}
