#include "server/session/run.h"

#include "server/config/live.h"
#include "server/session/dispatch.h"
#include "server/session/limits.h"
#include "server/session/pending.h"
#include "server/session/prefetch.h"
#include "store/base/clock.h"

enum {
    /* The writer goes further than REPLY_BACKLOG, since each pause there costs a sync. */
    REPLY_BACKLOG_ON_WRITER = 1 << 20,
};

/* A turn ends after about this long, however few requests it has answered. */
#define TURN_TIME (10 * MILLISECOND)

static struct request_limits limits_for(const struct call *call)
{
    if (!session_admitted(session_of(call)))
        return (struct request_limits){LIMIT_BYTES_BEFORE_AUTH, LIMIT_ARGUMENTS_BEFORE_AUTH,
                                       LIMIT_BYTES_BEFORE_AUTH};

    /* However small values must be, dispatch() gets to see what may be a key. */
    size_t argument = call->max_value_size > LIMIT_LINE ? call->max_value_size : LIMIT_LINE;
    return (struct request_limits){LIMIT_LINE, LIMIT_ARGUMENTS, argument};
}

static void count_answer(struct session *session, size_t request_size, bool error)
{
    session->state.consumed += request_size;
    session->state.commands++;
    session->state.errors += error;
}

/* Redis has words of its own for two of the limits that hold before AUTH. */
static void refuse_stranger(struct reply *reply, const char *error)
{
    if (strcmp(error, REQUEST_TOO_MANY_ARGUMENTS) == 0)
        reply_error(reply, "ERR Protocol error: unauthenticated multibulk length");
    else if (strcmp(error, REQUEST_ARGUMENT_TOO_LONG) == 0)
        reply_error(reply, "ERR Protocol error: unauthenticated bulk length");
    else
        reply_error(reply, "ERR Protocol error: unauthenticated client: %s", error);
}

/* Answers a request that cannot be read. If that is only for the length of an argument, the rest
 * is skipped as it comes and the conversation goes on. */
static void refuse_invalid(const struct call *call)
{
    struct session *session = session_of(call);
    const struct request *request = &session->request;

    if (!session_admitted(session)) {
        refuse_stranger(call->reply, request->error);
        session->closing = true;
    } else if (request->rest.bytes > 0) {
        dispatch_refuse_value(call);
        transaction_doom(&session->transaction);
        session->refused = request->rest;
    } else {
        reply_error(call->reply, "ERR Protocol error: %s", request->error);
        session->closing = true;
    }
    count_answer(session, 0, true);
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

/* Deals with the next request and returns true, or returns false and says what is needed. */
static bool answer_next(struct call *call, const struct request_limits *limits, struct venue venue,
                        enum session_need *need)
{
    struct session *session = session_of(call);
    struct request *request = &session->request;
    struct slice input = session_unanswered(session);

    switch (request_parse(request, &session->progress, input, limits)) {
    case REQUEST_COMPLETE:
        break;
    case REQUEST_PARTIAL:
        *need = SESSION_NEEDS_INPUT;
        return false;
    case REQUEST_MISTYPED:
        reply_error(call->reply, "ERR Protocol error: %s", request->error);
        transaction_doom(&session->transaction);
        count_answer(session, request->size, true);
        return true;
    case REQUEST_INVALID:
        if (venue.place == SESSION_ON_NETWORK) /* elsewhere it might have to be undone */
            refuse_invalid(call);
        *need = SESSION_NEEDS_NETWORK;
        return false;
    }
    if (request->argc == 0) {
        session->state.consumed += request->size;
        return true;
    }

    size_t start = call->reply->buffer.size;
    call->argv = request->argv;
    call->argc = request->argc;
    *need = dispatch(call, (struct slice){input.data, request->size}, venue);
    if (*need != SESSION_NEEDS_INPUT)
        return false;
    if (session->parking.lot) {
        if (call->reply->buffer.size == start) {
            *need = SESSION_NEEDS_WAKING;
            return false;
        }
        parking_leave(&session->parking);
    }
    count_answer(session, request->size, call->reply->buffer.data[start] == '-');
    return true;
}

/* Whether a turn that has answered something should end. The coarse clock is a few loads. */
static bool turn_is_over(const struct call *call, enum session_place place, int64_t *deadline)
{
    if (place == SESSION_ON_WRITER)
        return store_group_full(call->txn);

    int64_t now = clock_read(CLOCK_MONOTONIC_COARSE);
    if (*deadline == 0)
        *deadline = now + TURN_TIME;
    return now > *deadline;
}

static enum session_need answer_requests(struct call *call, enum session_place place, size_t limit)
{
    struct session *session = session_of(call);
    struct buffer *replies = &call->reply->buffer;
    size_t backlog = place == SESSION_ON_WRITER ? REPLY_BACKLOG_ON_WRITER : REPLY_BACKLOG;
    struct request_limits limits = limits_for(call);
    bool authenticated = session->authenticated;
    size_t hinted = 0;
    int64_t deadline = 0;

    for (size_t count = 0; !session->closing; count++) {
        enum session_need need;
        if (pending_work_exists(session) &&
            (need = pending_work_do(call, place)) != SESSION_NEEDS_INPUT)
            return need;
        if (session->state.consumed == session->input.size)
            return SESSION_NEEDS_INPUT;
        if (count == limit || replies->size >= backlog ||
            (count > 0 && turn_is_over(call, place, &deadline)))
            break;
        if (!buffer_reserve(replies, REPLY_ROOM)) {
            buffer_truncate(replies, replies->size);
            return SESSION_NEEDS_MEMORY;
        }
        if (authenticated != session->authenticated) {
            authenticated = session->authenticated;
            limits = limits_for(call);
        }
        /* The first request goes without, so that a lone one pays nothing for pipelines. */
        if (count > 0 && session->state.consumed >= hinted)
            hinted = prefetch_buckets(session, call->txn);

        if (!answer_next(call, &limits, (struct venue){place, count == 0}, &need))
            return need;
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

void session_rehearse(struct session *session, struct store_txn *txn)
{
    struct call call = call_for(session, txn, NULL);
    struct request *request = &session->request;
    session->lookahead.rehearsed = session->state.commands + 1;
    if (request_parse(request, &(struct request_progress){0}, session_unanswered(session),
                      &LIMITS_CHECKED_BEFORE) != REQUEST_COMPLETE)
        return;
    call.argv = request->argv;
    call.argc = request->argc;
    store_prefetch_use(txn, &session->lookahead.probes);
    dispatch_rehearse(&call, request->size);
    store_prefetch_use(txn, NULL);
}
