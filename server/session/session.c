#include "server/session/session.h"

#include "server/config/live.h"
#include "server/monitor/stats.h"

void session_init(struct session *session, const struct services *services)
{
    *session = (struct session){
        .services = services,
        .input.budget = services->memory,
        .request.storage.budget = services->memory,
        .reply.buffer.budget = services->memory,
        .transaction.store = services->store,
        .transaction.queue.budget = services->memory,
        .deferred.held.buffer.budget = services->memory,
        .subscriber = {.channels = services->channels, .client = &session->client},
    };
    login_init(&session->login, services->acl);
}

void session_free_probes(struct session *session)
{
    store_prefetch_free(&session->lookahead.probes);
    budget_refund(session->services->memory, session->lookahead.charged);
    session->lookahead.charged = 0;
}

void session_release(struct session *session)
{
    if (session->successor)
        session->successor(session->successor_context, NULL);
    parking_leave(&session->parking);
    subscriber_clear(&session->subscriber);
    deferred_clear(&session->deferred);
    transaction_end(&session->transaction);
    transaction_tidy(&session->transaction);
    session_free_probes(session);
    login_release(&session->login);
    request_release(&session->request);
    buffer_release(&session->input);
    buffer_release(&session->reply.buffer);
}

void session_refuse(const struct call *call)
{
    if (!session_only_listens(session_of(call)))
        reply_error(call->reply, "ERR Command not allowed inside a transaction");
    else
        reply_error(call->reply,
                    "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT "
                    "/ RESET are allowed in this context",
                    call->command->name);
}

bool session_park(struct call *call, struct parking_lot *lot, uint64_t ticket, int64_t timeout)
{
    struct session *session = session_of(call);
    return !session->transaction.state.open && !deferred_is_pending(&session->deferred) &&
           parking_enter(&session->parking, &session->client, lot, ticket, timeout);
}

void session_hand_over(struct call *call, session_successor *successor, void *context)
{
    struct session *session = session_of(call);
    session->successor = successor;
    session->successor_context = context;
    session->closing = true;
}

void session_rewind(struct session *session, const struct session_mark *mark)
{
    session->state = mark->state;
    session->transaction.state = mark->transaction;
    deferred_clear(&session->deferred); /* no request is answered while any are pending */
    session->progress = (struct request_progress){0};
    session->reply.resp3 = mark->resp3;
    buffer_truncate(&session->reply.buffer, mark->reply_size);
}

void session_publish(struct session *session)
{
    struct stats_source *stats = session->services->stats;
    if (session->state.commands > session->published.commands)
        stats_add(&stats->commands, session->state.commands - session->published.commands);
    if (session->state.errors > session->published.errors)
        stats_add(&stats->error_replies, session->state.errors - session->published.errors);
    atomic_store_explicit(&session->client.database, session->state.database, memory_order_relaxed);
    session->published.commands = session->state.commands;
    session->published.errors = session->state.errors;
}

void session_tidy(struct session *session)
{
    if (session->closing) {
        session->state.consumed = session->input.size;
        transaction_end(&session->transaction);
        deferred_clear(&session->deferred);
        subscriber_clear(&session->subscriber);
        parking_leave(&session->parking);
    }
    transaction_tidy(&session->transaction);
    if (session->lookahead.probes &&
        (session->closing || session->state.commands >= session->lookahead.until))
        session_free_probes(session);

    /* Waiting until half is consumed keeps the cost of moving a long pipeline down linear. */
    size_t consumed = session->state.consumed;
    if (consumed > 0 && consumed >= session->input.size / 2) {
        buffer_consume(&session->input, consumed);
        session->refuse_until -=
            consumed < session->refuse_until ? consumed : session->refuse_until;
        session->state.consumed = 0;
    }
    atomic_store_explicit(&session->client.resp3, session->reply.resp3, memory_order_relaxed);
}

size_t session_memory(const struct session *session)
{
    return session->input.capacity + session->request.storage.capacity +
           session->reply.buffer.capacity + session->transaction.queue.capacity +
           session->transaction.watch_bytes + session->deferred.held.buffer.capacity +
           session->lookahead.charged + subscriber_memory(&session->subscriber);
}
