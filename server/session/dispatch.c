#include "server/session/dispatch.h"

#include <stdio.h>

#include "server/commands/call.h"
#include "server/commands/health.h"
#include "server/commands/index.h"
#include "server/monitor/log.h"
#include "server/session/audit.h"
#include "server/session/auth.h"
#include "server/session/limits.h"
#include "store/base/clock.h"

enum {
    QUOTED_MAX = 128, /* bytes of an unknown command's arguments that Redis quotes */
    /* More keys than this take too long for a thread that other clients are waiting for. */
    NETWORK_ARGUMENTS_MAX = 4096,
};

static bool starts_with(struct slice slice, const char *prefix)
{
    size_t size = strlen(prefix);
    return slice.size >= size && slice_is((struct slice){slice.data, size}, prefix);
}

/* A web page can make a browser send lines to a loopback port, but only after a request line. */
static bool is_http(const struct call *call, struct slice text)
{
    if (!call->command && (slice_is(call->argv[0], "post") || starts_with(call->argv[0], "host:")))
        return true;
    return text.data[0] != '*' && call->argc == 3 && starts_with(call->argv[2], "http/") &&
           memmem(text.data, text.size, " HTTP/", strlen(" HTTP/"));
}

static enum session_need drop_http(struct session *session, enum session_place place)
{
    static struct log_throttle throttle;
    if (place != SESSION_ON_NETWORK)
        return SESSION_NEEDS_NETWORK;
    if (log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_WARNING, "dropped %s, which sent HTTP to the data port",
                 session->client.address);
    session->closing = true;
    return SESSION_NEEDS_NETWORK;
}

static int at_most(size_t size, size_t limit)
{
    return (int)(size < limit ? size : limit);
}

static void refuse_unknown(const struct call *call)
{
    char quoted[QUOTED_MAX + sizeof "'' "] = "";
    size_t size = 0;
    for (size_t i = 1; i < call->argc && size < QUOTED_MAX; i++)
        size +=
            (size_t)snprintf(quoted + size, sizeof quoted - size, "'%.*s' ",
                             at_most(call->argv[i].size, QUOTED_MAX - size), call->argv[i].data);
    reply_error(call->reply, "ERR unknown command '%.*s', with args beginning with: %s",
                QUOTED(call->argv[0]), quoted);
}

static void refuse_arity(const struct call *call)
{
    const char *code = "ERR";
    if (call->command->flags & COMMAND_RUNS_QUEUE) {
        code = "EXECABORT Transaction discarded because of:";
        transaction_end(&session_of(call)->transaction);
    }
    reply_error(call->reply, "%s wrong number of arguments for '%s' command", code,
                call->command->name);
}

void dispatch_refuse_value(const struct call *call)
{
    reply_error(call->reply, "ERR value too large: max_value_size is %zu bytes",
                call->max_value_size);
}

/* Replies and returns false if an argument is too long. */
static bool check_sizes(const struct call *call)
{
    for (size_t i = 1; i < call->argc; i++) {
        size_t size = call->argv[i].size;
        bool is_key = command_is_key(call->command, call->argv, call->argc, i);
        if (is_key || command_keys_hold(call->command->members, i, call->argc)) {
            if (size > STORE_KEY_MAX) {
                reply_error(call->reply, "ERR %s too long: the limit is %d bytes",
                            is_key ? "key" : "member", STORE_KEY_MAX);
                return false;
            }
        } else if (size > call->max_value_size && (call->command->flags & COMMAND_GROWS)) {
            dispatch_refuse_value(call);
            return false;
        }
    }
    return true;
}

/* Replies with the store's error, for a command that was rolled back. */
static void refuse_for_store(const struct call *call, enum store_status status)
{
    if (call->command->flags & COMMAND_RUNS_QUEUE)
        transaction_end(&session_of(call)->transaction);
    if (status == STORE_ENOMEM)
        reply_error(call->reply, REPLY_TOO_LARGE);
    else if (status == STORE_EREADONLY)
        reply_error(call->reply, "READONLY %s", store_strerror(status));
    else if (status == STORE_ENOREPLICAS)
        reply_error(call->reply, "NOREPLICAS %s", store_strerror(status));
    else if (status == STORE_EUNCONFIRMED)
        reply_error(call->reply, "UNCONFIRMED %s", store_strerror(status));
    else
        reply_error(call->reply, "ERR %s", store_strerror(status));
}

/* Replies and returns false if the request must not run. */
static bool check(const struct call *call, struct slice text)
{
    const struct command *command = call->command;
    if (!session_admitted(session_of(call)) && !(command && (command->flags & COMMAND_NO_AUTH))) {
        reply_error(call->reply, "NOAUTH Authentication required.");
        return false;
    }
    if (!command) {
        refuse_unknown(call);
        return false;
    }
    if (!arity_allows(command->arity, call->argc)) {
        refuse_arity(call);
        return false;
    }
    if (!auth_permits(&session_of(call)->login, call, false) || !session_allows(call))
        return false;
    /* A write that was not confirmed has happened, and must not be told that it is refused. */
    enum store_status refusal =
        (command->flags & COMMAND_WRITES) && !session_owes_refusals(session_of(call))
            ? store_refusal(call->services->store)
            : STORE_OK;
    if (refusal != STORE_OK) {
        refuse_for_store(call, refusal);
        return false;
    }
    const char *stale =
        command->flags & COMMAND_READS ? health_read_refusal(call->services->health) : NULL;
    if (stale) {
        reply_error(call->reply, "%s", stale);
        return false;
    }
    return (text.size <= STORE_KEY_MAX && text.size <= call->max_value_size) || check_sizes(call);
}

/* Returns SESSION_NEEDS_INPUT if a command with these flags can be tried here. */
static enum session_need route(const struct call *call, unsigned flags, struct run_context context)
{
    if (context.place == SESSION_ON_WRITER) {
        /* Only EXEC can be both AFTER_COMMIT and a write. It then has to be the first of its
         * run. */
        bool rides = flags & COMMAND_WRITES ? !(flags & COMMAND_AFTER_COMMIT) || context.first
                                            : !(flags & (COMMAND_AFTER_COMMIT | COMMAND_WALKS));
        return rides ? SESSION_NEEDS_INPUT : SESSION_NEEDS_NETWORK;
    }
    if ((flags & COMMAND_WRITES) && !(flags & COMMAND_TRY_FILTER))
        return SESSION_NEEDS_WRITER;
    if (context.place == SESSION_ON_NETWORK &&
        ((flags & COMMAND_WALKS) || call->argc > NETWORK_ARGUMENTS_MAX))
        return flags & COMMAND_WRITES ? SESSION_NEEDS_WRITER : SESSION_NEEDS_READ_POOL;
    return SESSION_NEEDS_INPUT;
}

static enum store_io_mode io_mode_for(const struct call *call, unsigned flags,
                                      enum session_place place)
{
    const struct session *session = session_of(call);
    if (place == SESSION_ON_WRITER && session->lookahead.dry_run == session->state.commands + 1) {
        store_random_seed(call->txn, session->lookahead.seed);
        return STORE_MAY_WAIT;
    }
    if (place == SESSION_ON_WRITER || (flags & COMMAND_WRITES))
        return STORE_NEVER_WAIT;
    return place == SESSION_ON_NETWORK ? STORE_IF_WARM : STORE_MAY_WAIT;
}

/* Runs the handler. Unless it returns STORE_OK, the session is as it was. */
static enum store_status execute(struct call *call, size_t size, enum store_io_mode io_mode)
{
    struct session_mark mark = session_mark(session_of(call));
    enum store_status status;
    do {
        store_select(call->txn, mark.state.database);
        store_command_begin(call->txn, io_mode);
        if (!(call->command->flags & COMMAND_GROWS) || store_has_room(call->txn, size))
            call->command->run(call);
        /* If the reply did not fit, the client gets an error, so the write must be rolled back. */
        if (call->reply->buffer.failed && store_txn_status(call->txn) == STORE_OK)
            store_txn_fail(call->txn, STORE_ENOMEM);
        status = store_command_end(call->txn);
        if (status != STORE_OK)
            session_rewind(session_of(call), &mark);
    } while (status == STORE_RESTART);
    return status;
}

static enum session_need run(struct call *call, struct slice text, struct run_context context)
{
    struct session *session = session_of(call);
    unsigned flags = session->transaction.state.open
                         ? transaction_flags(&session->transaction, call->command)
                         : call->command->flags;
    if ((flags & COMMAND_WRITES) && session_owes_refusals(session)) {
        refuse_for_store(call, session->refusal);
        return SESSION_NEEDS_INPUT;
    }

    enum session_need need = route(call, flags, context);
    if (need != SESSION_NEEDS_INPUT)
        return need;
    if ((flags & COMMAND_AFTER_COMMIT) && context.place != SESSION_ON_WRITER) {
        store_reader_rest(call->txn);
        session_publish(session);
    }

    enum store_status status = execute(call, text.size, io_mode_for(call, flags, context.place));
    if (status == STORE_OK)
        return SESSION_NEEDS_INPUT;
    if (status == STORE_WOULD_BLOCK && context.place == SESSION_ON_WRITER)
        session->lookahead.blocked = session->state.commands + 1;
    if (!store_is_error(status))
        return flags & COMMAND_WRITES ? SESSION_NEEDS_WRITER : SESSION_NEEDS_READ_POOL;
    refuse_for_store(call, status);
    return SESSION_NEEDS_INPUT;
}

enum session_need dispatch(struct call *call, struct slice text, struct run_context context)
{
    struct session *session = session_of(call);
    const struct command *command = call->command;

    if (is_http(call, text))
        return drop_http(session, context.place);
    if (command && command != call->meter->row)
        call_meter(call, command, NULL, command->name);
    if (!check(call, text)) {
        transaction_abort(&session->transaction);
        if (command)
            meter_count(call->meter, USAGE_REJECTED);
        return SESSION_NEEDS_INPUT;
    }

    const struct buffer *replies = &call->reply->buffer;
    size_t start = replies->size;
    enum session_need need = SESSION_NEEDS_INPUT;
    call->ran = !session->transaction.state.open || (command->flags & COMMAND_NO_QUEUE);
    if (call->ran)
        need = run(call, text, context);
    else
        transaction_queue(&session->transaction, call, text);
    if (need != SESSION_NEEDS_INPUT || replies->size == start) /* it is handed on, or parked */
        return need;

    bool failed = replies->data[start] == '-';
    meter_count(call->meter, failed ? USAGE_FAILED : USAGE_SUCCEEDED);
    if ((command->flags & COMMAND_LOGGED) || command->subcommands)
        audit_command(call, failed ? "failed to run" : call->ran ? "ran" : "queued");
    return need;
}

void dispatch_dry_run(struct call *call, size_t size)
{
    struct session *session = session_of(call);
    struct session_mark mark = session_mark(session);
    session->lookahead.seed = (uint64_t)clock_monotonic();
    store_random_seed(call->txn, session->lookahead.seed);
    call->command = command_find(call->argv[0]);
    execute(call, size, STORE_DRY_RUN);
    session_rewind(session, &mark);
}
