#include "server/session/run.h"

#include "server/commands/index.h"
#include "server/config/live.h"
#include "server/monitor/stats.h"
#include "server/session/audit.h"
#include "server/session/auth.h"
#include "server/session/dispatch.h"
#include "server/session/limits.h"
#include "server/session/pending.h"
#include "server/session/prefetch.h"
#include "store/base/clock.h"

enum {
    /* The writer goes further than REPLY_BACKLOG, since each pause there costs a sync. */
    REPLY_BACKLOG_ON_WRITER = 1 << 20,

    UNMEASURED_MAX = 64, /* see time_request() */
};

/* A turn ends after about this long, however few requests it has answered. */
#define TURN_TIME (10 * MILLISECOND)

/* The coarse clock advances at least this often. */
#define TICK_MAX (10 * MILLISECOND)

static struct request_limits limits_for(const struct call *call)
{
    if (!session_admitted(session_of(call)))
        return (struct request_limits){LIMIT_BYTES_BEFORE_AUTH, LIMIT_ARGUMENTS_BEFORE_AUTH,
                                       LIMIT_BYTES_BEFORE_AUTH};

    /* A key may be longer than max_value_size, so the parser must let such an argument through. */
    size_t argument = call->max_value_size > LIMIT_LINE ? call->max_value_size : LIMIT_LINE;
    return (struct request_limits){LIMIT_LINE, LIMIT_ARGUMENTS, argument};
}

/* The answer begins at `start` in the reply buffer. */
static void count_answer(struct session *session, size_t request_size, size_t start)
{
    const struct buffer *replies = &session->reply.buffer;
    session->state.consumed += request_size;
    session->state.commands++;
    if (replies->data[start] == '-') {
        session->state.errors++;
        errors_count(&session->services->stats->errors,
                     (struct slice){replies->data + start, replies->size - start});
    }
}

/* Redis has special errors for two of the limits that hold before AUTH. */
static void refuse_before_auth(struct reply *reply, const char *error)
{
    if (strcmp(error, REQUEST_TOO_MANY_ARGUMENTS) == 0)
        reply_error(reply, "ERR Protocol error: unauthenticated multibulk length");
    else if (strcmp(error, REQUEST_ARGUMENT_TOO_LONG) == 0)
        reply_error(reply, "ERR Protocol error: unauthenticated bulk length");
    else
        reply_error(reply, "ERR Protocol error: unauthenticated client: %s", error);
}

/* Answers a request that cannot be read. If that is only for the length of an argument, the rest is
 * skipped as it comes and the connection stays open. */
static void refuse_invalid(const struct call *call)
{
    struct session *session = session_of(call);
    const struct request *request = &session->request;
    size_t start = call->reply->buffer.size;

    if (!session_admitted(session)) {
        refuse_before_auth(call->reply, request->error);
        session->closing = true;
    } else if (request->rest.bytes > 0) {
        dispatch_refuse_value(call);
        transaction_abort(&session->transaction);
        session->refused = request->rest;
    } else {
        reply_error(call->reply, "ERR Protocol error: %s", request->error);
        session->closing = true;
    }
    count_answer(session, 0, start);
}

/* Returns whether the next request has been reached. */
static bool skip_refused(struct session *session)
{
    size_t size;
    enum request_status status =
        request_skip(&session->refused, session_unanswered(session), &size);
    session->state.consumed += size;
    if (status == REQUEST_INVALID)
        session->closing = true;
    return status == REQUEST_COMPLETE;
}

/* Answers the request in `call` and returns true, or returns false and says what is needed. */
static inline bool answer(struct call *call, struct slice text, struct run_context context,
                          enum session_need *need)
{
    struct session *session = session_of(call);
    size_t start = call->reply->buffer.size;
    *need = dispatch(call, text, context);
    if (*need != SESSION_NEEDS_INPUT)
        return false;
    if (session->parking.lot) {
        if (call->reply->buffer.size == start) {
            *need = SESSION_NEEDS_WAKING;
            return false;
        }
        parking_leave(&session->parking);
    }
    count_answer(session, text.size, start);
    return true;
}

/* The same for whatever comes next in the input. */
static bool answer_next(struct call *call, const struct request_limits *limits,
                        struct run_context context, enum session_need *need)
{
    struct session *session = session_of(call);
    struct request *request = &session->request;
    struct slice input = session_unanswered(session);
    size_t start = call->reply->buffer.size;

    switch (request_parse(request, &session->progress, input, limits)) {
    case REQUEST_COMPLETE:
        break;
    case REQUEST_PARTIAL:
        *need = SESSION_NEEDS_INPUT;
        return false;
    case REQUEST_MISTYPED:
        reply_error(call->reply, "ERR Protocol error: %s", request->error);
        transaction_abort(&session->transaction);
        count_answer(session, request->size, start);
        return true;
    case REQUEST_INVALID:
        if (context.place == SESSION_ON_NETWORK) /* elsewhere it might have to be undone */
            refuse_invalid(call);
        *need = SESSION_NEEDS_NETWORK;
        return false;
    }
    if (request->argc == 0) {
        session->state.consumed += request->size;
        return true;
    }

    call->argv = request->argv;
    call->argc = request->argc;
    call->command = command_find(call->argv[0]);
    return answer(call, (struct slice){input.data, request->size}, context, need);
}

/* The same for a request that has been parsed ahead. */
static bool answer_parsed(struct call *call, const struct parsed_request *request,
                          struct run_context context, enum session_need *need)
{
    call->argv = request->argv;
    call->argc = request->argc;
    call->command = request->command;
    return answer(call, request->text, context, need);
}

/* The clocks of one call of session_run(). */
struct turn {
    int64_t tick, deadline; /* by the coarse clock, which costs only a few loads */
    int64_t measured_at;    /* clock_monotonic() */
    int64_t slow;           /* a request that takes this long goes to the slow log */
    unsigned unmeasured, unmeasured_max;
};

static struct turn begin_turn(const struct call *call, enum session_place place)
{
    int64_t tick = clock_read(CLOCK_MONOTONIC_COARSE);
    int64_t slow = call->services->settings->slowlog_nanoseconds;
    bool lazy = place == SESSION_ON_NETWORK && slow >= TICK_MAX;
    return (struct turn){tick, tick + TURN_TIME,         clock_monotonic(), slow,
                         0,    lazy ? UNMEASURED_MAX : 1};
}

/* Returns the time since the last call. */
static int64_t measure(struct turn *turn)
{
    int64_t before = turn->measured_at;
    turn->measured_at = clock_monotonic();
    turn->unmeasured = 0;
    return turn->measured_at - before;
}

/* Called after each answer. Reading the precise clock would add a fifth to a pipelined miss, so it
 * is skipped while the coarse clock shows that the request cannot have been slow. A slow request is
 * then charged for up to UNMEASURED_MAX fast ones before it. */
static void time_request(const struct call *call, struct turn *turn)
{
    struct session *session = session_of(call);
    int64_t tick = clock_read(CLOCK_MONOTONIC_COARSE);
    if (tick == turn->tick && ++turn->unmeasured < turn->unmeasured_max && session->time_spent == 0)
        return;
    turn->tick = tick;
    int64_t time = session->time_spent + measure(turn);
    session->time_spent = 0;
    if (time >= turn->slow && call->ran)
        audit_slow_command(call, time);
}

/* Whether a turn that has answered something should end. */
static bool turn_is_over(const struct call *call, enum session_place place, const struct turn *turn)
{
    return place == SESSION_ON_WRITER ? store_group_full(call->txn) : turn->tick > turn->deadline;
}

static enum session_need answer_requests(struct call *call, enum session_place place, size_t limit)
{
    struct session *session = session_of(call);
    struct buffer *replies = &call->reply->buffer;
    size_t backlog = place == SESSION_ON_WRITER ? REPLY_BACKLOG_ON_WRITER : REPLY_BACKLOG;
    struct request_limits limits = limits_for(call);
    bool admitted = session_admitted(session);
    struct turn turn = begin_turn(call, place);
    struct parsed_requests parsed;
    parsed.next = parsed.count = 0;

    for (size_t count = 0; !session->closing; count++) {
        enum session_need need;
        if (login_is_stale(&session->login, call->services->acl) && !auth_refresh(call))
            return SESSION_NEEDS_NETWORK;
        if (pending_work_exists(session)) {
            if ((need = pending_work_do(call, place)) != SESSION_NEEDS_INPUT)
                return need;
            turn.measured_at = clock_monotonic();
        }
        if (session->state.consumed == session->input.size)
            return SESSION_NEEDS_INPUT;
        if ((count >= limit && !session_owes_refusals(session)) || replies->size >= backlog ||
            (count > 0 && turn_is_over(call, place, &turn)))
            break;
        if (!buffer_reserve(replies, REPLY_ROOM)) {
            buffer_truncate(replies, replies->size);
            return SESSION_NEEDS_MEMORY;
        }
        if (admitted != session_admitted(session)) {
            admitted = !admitted;
            limits = limits_for(call);
        }
        /* The first request goes without, so that a lone one pays nothing for pipelines. */
        if (count > 0 && parsed.next == parsed.count)
            prefetch_buckets(session, call->txn, &parsed);

        struct run_context context = {place, count == 0};
        call->ran = false;
        if (parsed.next < parsed.count
                ? !answer_parsed(call, &parsed.items[parsed.next++], context, &need)
                : !answer_next(call, &limits, context, &need)) {
            if (need != SESSION_NEEDS_INPUT)
                session->time_spent += measure(&turn);
            return need;
        }
        time_request(call, &turn);
    }
    return SESSION_NEEDS_NETWORK;
}

static struct call call_for(struct session *session, struct store_txn *txn, struct meter *meter)
{
    return (struct call){
        .reply = &session->reply,
        .txn = txn,
        .client = &session->client,
        .meter = meter,
        .services = session->services,
        .max_value_size = session->services->settings->max_value_size,
    };
}

enum session_need session_run(struct session *session, struct store_txn *txn,
                              enum session_place place, size_t limit)
{
    struct meter meter = {.table = &session->services->stats->usage};
    struct call call = call_for(session, txn, &meter);
    if ((session->refused.bytes > 0 || session->refused.arguments > 0) && !skip_refused(session))
        return session->closing ? SESSION_NEEDS_NETWORK : pending_work_do(&call, place);
    store_prefetch_use(txn, &session->lookahead.probes);
    enum session_need need = answer_requests(&call, place, limit);
    store_prefetch_use(txn, NULL);
    store_hints_drop(txn);
    meter_stop(&meter);
    return need;
}

void session_dry_run(struct session *session, struct store_txn *txn)
{
    struct call call = call_for(session, txn, NULL);
    struct request *request = &session->request;
    session->lookahead.dry_run = session->state.commands + 1;
    if (request_parse(request, &(struct request_progress){0}, session_unanswered(session),
                      &LIMITS_CHECKED_BEFORE) != REQUEST_COMPLETE)
        return;
    call.argv = request->argv;
    call.argc = request->argc;
    store_prefetch_use(txn, &session->lookahead.probes);
    int64_t start = clock_monotonic();
    dispatch_dry_run(&call, request->size);
    session->time_spent += clock_monotonic() - start;
    store_prefetch_use(txn, NULL);
}
