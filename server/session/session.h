/* A session is one client's state: its unread requests, its unsent replies and what its commands
 * have set. It does no I/O. One thread at a time holds a session; see server/net/connection.h. */
#ifndef SERVER_SESSION_SESSION_H
#define SERVER_SESSION_SESSION_H

#include "protocol/reply.h"
#include "protocol/request.h"
#include "server/commands/command.h"
#include "server/monitor/clients.h"
#include "server/session/channels.h"
#include "server/session/deferred.h"
#include "server/session/login.h"
#include "server/session/parking.h"
#include "server/session/transaction.h"

struct stream;

/* Takes a connection over: see session_hand_over(). */
typedef void session_successor(void *context, struct stream *stream);

/* What is rolled back, by plain copy, when a command has to run again or its commit fails. */
struct session_state {
    size_t consumed; /* bytes of `input` answered */
    uint64_t commands;
    uint64_t errors;
    unsigned database;
};

/* What has been prefetched for the next commands. A session numbers its commands from 1, and
 * `until`, `blocked` and `dry_run` hold such numbers. */
struct lookahead {
    struct store_prefetch *probes;
    size_t charged;   /* to max_client_memory, for them */
    bool unfinished;  /* some of them are left for a read thread */
    uint64_t until;   /* the last command that they cover */
    uint64_t blocked; /* a write that needed more than they gave */
    uint64_t dry_run; /* one that has had its dry run, and may now read for itself */
    uint64_t seed;    /* of that one's random choices */
};

struct session {
    const struct services *services;
    struct client client;
    struct login login;
    bool closing; /* answer nothing more, and close once the replies are sent */

    struct buffer input;
    struct request_progress progress;
    struct request request;
    struct reply reply;
    struct session_state state;
    struct lookahead lookahead;
    struct transaction transaction;
    struct deferred deferred;
    struct subscriber subscriber;
    struct parking parking;

    session_successor *successor; /* gets the connection in place of its closing; or NULL */
    void *successor_context;

    int64_t time_spent; /* nanoseconds of work on the next request, by threads that handed it on */

    struct request_rest refused; /* still to be skipped, of a request that was too long */
    struct {
        uint64_t commands, errors;
    } published; /* how much of `state` the server's counters have */

    /* After a failed commit, the writes before this offset of `input` get the error `refusal`. */
    size_t refuse_until;
    enum store_status refusal;
};

/* Whether the next request was part of a commit that cannot be acknowledged. */
static inline bool session_owes_refusals(const struct session *session)
{
    return session->state.consumed < session->refuse_until;
}

/* A point to which a session can go back, until session_tidy(). */
struct session_mark {
    struct session_state state;
    struct transaction_state transaction;
    size_t reply_size;
    bool resp3;
};

enum session_place {
    SESSION_ON_NETWORK,
    SESSION_ON_READ_POOL,
    SESSION_ON_WRITER,
};

/* Why session_run() returned. */
enum session_need {
    SESSION_NEEDS_INPUT,
    SESSION_NEEDS_NETWORK, /* to send replies, to let others have a turn, or to close */
    SESSION_NEEDS_MEMORY,  /* for even the shortest reply */
    SESSION_NEEDS_READ_POOL,
    SESSION_NEEDS_WRITER,
    SESSION_NEEDS_WAKING, /* the next request is parked */
};

void session_init(struct session *session, const struct services *services);
void session_release(struct session *session);

/* For this layer's own commands, which act on the session. */
static inline struct session *session_of(const struct call *call)
{
    return (struct session *)(void *)((char *)call->client - offsetof(struct session, client));
}

static inline struct session_mark session_mark(const struct session *session)
{
    return (struct session_mark){session->state, session->transaction.state,
                                 session->reply.buffer.size, session->reply.resp3};
}

void session_rewind(struct session *session, const struct session_mark *mark);

/* The input that has not been answered yet. */
static inline struct slice session_unanswered(const struct session *session)
{
    size_t size = session->input.size - session->state.consumed;
    return (struct slice){size > 0 ? session->input.data + session->state.consumed : "", size};
}

/* Whether the client may do more than authenticate. */
static inline bool session_admitted(const struct session *session)
{
    return login_admitted(&session->login);
}

/* Whether the client is a subscriber whose protocol cannot tell messages from replies. */
static inline bool session_only_listens(const struct session *session)
{
    return !LIST_EMPTY(&session->subscriber.newest) && !session->reply.resp3;
}

/* Replies that the command is not allowed inside MULTI, or for a subscriber. */
void session_refuse(const struct call *call);

/* Whether the command is allowed in the session's present state. If not, this replies. */
static inline bool session_allows(const struct call *call)
{
    const struct session *session = session_of(call);
    unsigned flags = call->command->flags;
    bool allowed = !(session->transaction.state.open && (flags & COMMAND_NO_MULTI)) &&
                   !(session_only_listens(session) && !(flags & COMMAND_WHILE_SUBSCRIBED));
    if (!allowed)
        session_refuse(call);
    return allowed;
}

/* For handlers: see server/session/parking.h. `timeout` is in nanoseconds from the first call for
 * this request, and 0 is for ever. Returns false if the handler must answer now: the time is up,
 * the client has closed its side, or the command is part of a transaction. */
bool session_park(struct call *call, struct parking_lot *lot, uint64_t ticket, int64_t timeout);

/* For handlers that are COMMAND_AFTER_COMMIT and COMMAND_NO_MULTI: ends the session with this
 * reply. Once that is sent, `successor` is called on the network thread, where it must not wait,
 * and owns the stream (server/net/stream.h). It is called exactly once: with NULL if the connection
 * breaks first or the daemon is stopping. What the peer sent before reading the reply is lost. */
void session_hand_over(struct call *call, session_successor *successor, void *context);

void session_free_probes(struct session *session);

/* Adds the commands answered so far to the server's counters. Never on the writer. */
void session_publish(struct session *session);

/* Frees what has been dealt with. Only on the network thread, when nothing can be undone. */
void session_tidy(struct session *session);

size_t session_memory(const struct session *session);

#endif
