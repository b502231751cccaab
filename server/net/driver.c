#include "server/net/driver.h"

#include <event2/event.h>

#include "server/net/handshake.h"
#include "server/net/linger.h"
#include "server/net/socket.h"
#include "server/net/transfer.h"
#include "server/session/run.h"
#include "store/base/clock.h"

enum {
    TURN_REQUESTS = 1024, /* after so many, the loop's other clients get their turn */
};

/* A client may send a write and close at once. That write is normally still made. */
#define AWAY_TIME_UNCHECKED SECOND

static enum session_need answer(struct connection *connection)
{
    struct session *session = &connection->session;
    struct loop *loop = connection->loop;

    session->parking.input_ended = connection->ended;
    buffer_borrow(&session->reply.buffer, &loop->spare_reply);
    buffer_borrow(&session->request.storage, &loop->spare_arguments);
    enum session_need need =
        session_run(session, loop->txn, SESSION_ON_NETWORK, loop->stopping ? 0 : TURN_REQUESTS);
    store_reader_rest(loop->txn);
    session_publish(session);
    buffer_give_back(&session->request.storage, &loop->spare_arguments);

    if (loop->stopping || session->client.killed) {
        /* A committed transaction must still get the rest of its reply. */
        session->closing |=
            !deferred_is_pending(&session->deferred) && !session_owes_refusals(session);
    } else if (need == SESSION_NEEDS_INPUT && connection->ended) {
        /* Half a request must not run: it may be a write whose value was cut short. */
        if (session_unanswered(session).size > 0)
            reply_error(&session->reply, "ERR Protocol error: the last request has no end");
        session->closing = true;
    }
    return need;
}

static void record_latency(struct connection *connection, int64_t now)
{
    struct session *session = &connection->session;
    uint64_t commands = session->state.commands - connection->timed;

    if (commands > 0) {
        stats_record(session->services->stats, connection->batch_path, commands,
                     (uint64_t)(now - connection->batch_began));
        connection->timed = session->state.commands;
        connection->batch_path = LATENCY_memory;
        connection->batch_began = now;
    }
    if (connection->need == SESSION_NEEDS_INPUT || connection->need == SESSION_NEEDS_WAKING)
        connection->batch_began = 0;
}

/* An idle connection holds no buffer. One that waits, mid-request or for room to reply, holds
 * little more than its bytes. */
static void shed_memory(struct connection *connection)
{
    struct session *session = &connection->session;

    session_tidy(session);
    if (session->input.size == 0)
        buffer_give_back(&session->input, &connection->loop->spare_input);
    else if (connection->need == SESSION_NEEDS_INPUT || connection->need == SESSION_NEEDS_MEMORY)
        buffer_trim(&session->input);
    if (!connection_has_unsent(connection)) {
        buffer_give_back(&session->reply.buffer, &connection->loop->spare_reply);
        connection->sent = 0;
    }
    atomic_store_explicit(&session->client.memory, session_memory(session), memory_order_relaxed);
}

/* The events stay as they are. If one fires meanwhile, its callback turns it off. */
static void leave(struct connection *connection, int64_t now)
{
    connection->state = CONNECTION_AWAY;
    connection->left_at = now;
    connection->sent_all = !connection_has_unsent(connection);
    atomic_store_explicit(&connection->handoff.interrupt.is_long,
                          interrupt_wants_slot(&connection->handoff.interrupt),
                          memory_order_relaxed);
    loop_request_tick(connection->loop);
    if (connection->need == SESSION_NEEDS_WRITER) {
        connection->batch_path = LATENCY_write;
        handoff_to_writer(&connection->handoff);
    } else {
        if (connection->batch_path == LATENCY_memory)
            connection->batch_path = LATENCY_read;
        handoff_to_read_pool(&connection->handoff);
    }
}

void driver_review_away(struct connection *connection, int64_t now)
{
    int fd = connection->transport.fd;
    loop_request_tick(connection->loop);
    if (connection->session.client.killed) {
        handoff_kill(&connection->handoff);
    } else if (connection->handoff.interrupt.is_long &&
               now - connection->left_at >= AWAY_TIME_UNCHECKED) {
        enum socket_peer peer = socket_peer_state(fd);
        if (peer == SOCKET_PEER_GONE)
            handoff_kill(&connection->handoff);
        else if (peer == SOCKET_PEER_DONE_SENDING && connection->sent_all && !connection->probed)
            connection->probed = socket_probe_peer(fd);
    }
}

static void on_timer(evutil_socket_t fd, short events, void *argument)
{
    struct connection *connection = argument;
    (void)fd;
    (void)events;

    if (connection->state == CONNECTION_HOME)
        driver_advance(connection);
}

/* A turn that was cut short continues when the socket is writable. That is usually in the loop's
 * next iteration, after the other clients that are ready. */
static void await(struct connection *connection)
{
    bool writing = connection_has_unsent(connection) || connection->need == SESSION_NEEDS_NETWORK;
    int64_t deadline =
        connection->need == SESSION_NEEDS_WAKING ? connection->session.parking.deadline : 0;

    if (connection->need == SESSION_NEEDS_MEMORY)
        connection->starved = true;
    if (connection_needs_review(connection))
        loop_request_tick(connection->loop);

    bool reading = transfer_wants_input(connection);
    if (!interest_set(&connection->readable, reading) ||
        !interest_set(&connection->writable,
                      writing || (reading && connection->transport.read_needs_writable)) ||
        (deadline && !connection_set_timer(connection, deadline)))
        connection_destroy(connection);
}

static void finish(struct connection *connection)
{
    if (connection->session.successor && !connection->loop->stopping)
        connection_hand_over(connection);
    else
        linger_begin(connection);
}

void driver_advance(struct connection *connection)
{
    if (connection->shaking_hands && !handshake_advance(connection))
        return;
    if (connection->batch_began == 0)
        connection->batch_began = clock_monotonic();
    connection->need = answer(connection);

    int64_t now = clock_monotonic();
    if (!transfer_send(connection, now) ||
        (connection->session.client.killed && connection_has_unsent(connection))) {
        connection_destroy(connection);
        return;
    }
    record_latency(connection, now);
    shed_memory(connection);

    if (connection->need == SESSION_NEEDS_WRITER || connection->need == SESSION_NEEDS_READ_POOL)
        leave(connection, now);
    else if (connection->session.closing && !connection_has_unsent(connection))
        finish(connection);
    else
        await(connection);
}

static void receive_and_advance(struct connection *connection)
{
    int64_t now = clock_monotonic();
    if (connection->batch_began == 0)
        connection->batch_began = now;
    if (!connection_needs_review(connection))
        connection->progress_at = now; /* idle time does not count as a stall */
    if (connection->shaking_hands || transfer_receive(connection, now))
        driver_advance(connection);
    else
        connection_destroy(connection);
}

static void on_readable(evutil_socket_t fd, short events, void *argument)
{
    struct connection *connection = argument;
    (void)fd;

    if (connection->state == CONNECTION_HOME)
        receive_and_advance(connection);
    else if (connection->state == CONNECTION_LINGERING)
        linger_continue(connection, events);
    else
        (void)interest_set(&connection->readable, false);
}

static void on_writable(evutil_socket_t fd, short events, void *argument)
{
    struct connection *connection = argument;
    (void)fd;
    (void)events;

    if (connection->state != CONNECTION_HOME)
        (void)interest_set(&connection->writable, false);
    else if (connection->transport.read_needs_writable)
        receive_and_advance(connection);
    else
        driver_advance(connection);
}

static bool start_serving(struct connection *connection)
{
    struct event_base *base = connection->loop->base;

    LIST_INSERT_HEAD(&connection->loop->connections, connection, link);
    connection->readable.event =
        event_new(base, connection->transport.fd, EV_READ | EV_PERSIST, on_readable, connection);
    connection->writable.event =
        event_new(base, connection->transport.fd, EV_WRITE | EV_PERSIST, on_writable, connection);
    connection->timer = evtimer_new(base, on_timer, connection);
    return connection->readable.event && connection->writable.event && connection->timer;
}

void driver_arrive(struct connection *connection)
{
    if (connection->state == CONNECTION_NEW && !start_serving(connection)) {
        connection_destroy(connection);
        return;
    }
    connection->state = CONNECTION_HOME;
    connection->progress_at = clock_monotonic(); /* time away does not count as a stall */

    /* If reading was turned off, more has come: let it join the next group of writes. */
    if (connection->readable.on)
        driver_advance(connection);
    else
        receive_and_advance(connection);
}
