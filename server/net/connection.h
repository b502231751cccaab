/* A client's socket and its session.
 *
 * A connection is "at home" while its network thread's loop holds the session, and "away" while a
 * read thread or the writer does.
 *
 * 1. A connection belongs to one loop for life. Only that loop touches the socket, the events
 *    and the members marked so below.
 * 2. The session is held by one thread at a time. Each hand-over passes through a mutex.
 * 3. Replies are sent only from home, and the writer sends a connection home only once its group
 *    commit is on disk or has failed. So no client hears of a write that might be rolled back.
 * 4. A connection is freed only at home, so a client that vanishes never frees memory that
 *    another thread is using. */
#ifndef SERVER_NET_CONNECTION_H
#define SERVER_NET_CONNECTION_H

#include "server/monitor/stats.h"
#include "server/net/handoff.h"
#include "server/net/transport.h"
#include "server/session/session.h"

enum connection_state {
    CONNECTION_NEW,
    CONNECTION_HOME,
    CONNECTION_AWAY,
    CONNECTION_LINGERING, /* replies are sent; waiting for the client to close */
};

/* An event, and whether libevent is watching for it. */
struct interest {
    struct event *event;
    bool on;
};

struct connection {
    /* Held by one thread at a time. */
    struct session session;
    struct handoff handoff;

    /* Constant. */
    struct loop *loop;

    struct notification notification; /* under the loop's lock */

    /* The loop's. */
    struct transport transport;
    enum connection_state state;
    enum session_need need;
    struct interest readable, writable;
    struct event *timer; /* ends a handshake, or the wait of a parked request */
    bool shaking_hands;
    size_t sent;  /* bytes of the reply buffer */
    bool ended;   /* the client will send no more */
    bool starved; /* cannot go on until the budget has room */
    bool ignored; /* replies have been waiting for a whole tick, and none was taken */

    int64_t left_at; /* when it last went away */
    bool sent_all;   /* of its replies, by then */
    bool probed;     /* by socket_probe_peer(), which may be used only once */

    int64_t sent_at;     /* when the socket last took replies */
    int64_t progress_at; /* when the client last moved a fair part of what it holds */
    size_t moved;        /* bytes since then */

    int64_t batch_began; /* 0 between batches */
    enum latency_path batch_path;
    uint64_t timed; /* commands whose latency has been recorded */

    LIST_ENTRY(connection) link;
};

/* On the main thread: takes over the transport and registers the client. Returns NULL, leaving the
 * transport open, if memory ran out. */
struct connection *connection_create(struct loop *loop, struct transport transport);

/* Destroys it, but gives the transport to the session's successor. On its loop, at home. */
void connection_hand_over(struct connection *connection);

/* Closes at once. On its loop, and not while away. */
void connection_destroy(struct connection *connection);

/* On the loop. Each returns false if memory ran out. `deadline` is of clock_monotonic(). */
bool interest_set(struct interest *interest, bool on);
bool connection_set_timer(struct connection *connection, int64_t deadline);

static inline bool connection_has_unsent(const struct connection *connection)
{
    return connection->sent < connection->session.reply.buffer.size;
}

/* Whether eviction_review() has to look at the connection: it holds memory, or waits for some. */
static inline bool connection_needs_review(const struct connection *connection)
{
    return connection->starved || session_memory(&connection->session) > 0;
}

#define CONNECTION_OF(pointer, member)                                                             \
    ((struct connection *)(void *)((char *)(pointer)-offsetof(struct connection, member)))

#endif
