#include "server/session/pending.h"

#include "server/config/live.h"
#include "server/monitor/stats.h"
#include "server/session/audit.h"
#include "server/session/auth.h"
#include "server/session/limits.h"
#include "store/base/clock.h"

/* A client that does not read can put this off for long, so its user is checked once more. */
static void run_deferred(struct call *call)
{
    struct session *session = session_of(call);
    struct buffer *replies = &call->reply->buffer;
    size_t start = replies->size;
    if (auth_permits(&session->login, call, true)) {
        int64_t began = clock_monotonic();
        call->command->run(call);
        int64_t time = clock_monotonic() - began;
        if (time >= call->services->settings->slowlog_nanoseconds)
            audit_slow_command(call, time);
    }
    if (replies->failed) {
        buffer_truncate(replies, start);
        reply_error(call->reply, REPLY_TOO_LARGE);
    }
    if (replies->size > start && replies->data[start] == '-') {
        session->state.errors++;
        errors_count(&call->services->stats->errors,
                     (struct slice){replies->data + start, replies->size - start});
    }
}

/* Each step writes a reply, so the backlog bounds a turn's work too. */
static enum session_need finish_transaction(const struct call *call, enum session_place place)
{
    struct session *session = session_of(call);
    struct buffer *replies = &call->reply->buffer;

    while (deferred_is_pending(&session->deferred)) {
        if (place == SESSION_ON_WRITER || replies->size >= REPLY_BACKLOG)
            return SESSION_NEEDS_NETWORK;
        if (!buffer_reserve(replies, REPLY_ROOM)) {
            buffer_truncate(replies, replies->size);
            return SESSION_NEEDS_MEMORY;
        }
        store_reader_rest(call->txn);
        session_publish(session);
        enum deferred_status status =
            deferred_step(&session->deferred, call, place == SESSION_ON_READ_POOL, run_deferred);
        if (status != DEFERRED_STEPPED)
            return status == DEFERRED_MUST_WAIT ? SESSION_NEEDS_READ_POOL : SESSION_NEEDS_MEMORY;
    }
    return SESSION_NEEDS_INPUT;
}

static enum session_need deliver_messages(struct session *session)
{
    while (subscriber_has_messages(&session->subscriber)) {
        if (session->reply.buffer.size >= REPLY_BACKLOG)
            return SESSION_NEEDS_NETWORK;
        if (!subscriber_deliver(&session->subscriber, &session->reply))
            return SESSION_NEEDS_MEMORY;
    }
    return SESSION_NEEDS_INPUT;
}

enum session_need pending_work_do(const struct call *call, enum session_place place)
{
    struct session *session = session_of(call);
    enum session_need need = finish_transaction(call, place);
    if (need != SESSION_NEEDS_INPUT)
        return need;
    if (session->client.killed)
        return SESSION_NEEDS_NETWORK;
    /* On other threads the replies might be rolled back, and the messages would be lost with
     * them. */
    return place == SESSION_ON_NETWORK ? deliver_messages(session) : SESSION_NEEDS_INPUT;
}
