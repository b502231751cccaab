/* One client's conversation: its unread requests, its unsent replies and what its commands have
 * set. It knows no socket. One thread at a time holds a session; see server/connection.c. */
#ifndef SERVER_SESSION_H
#define SERVER_SESSION_H

#include "protocol/reply.h"
#include "protocol/request.h"
#include "server/clients.h"
#include "server/commands/command.h"
#include "server/commands/transaction.h"

/* What is rolled back, by plain copy, when a command or a group of writes has to run again. */
struct session_state {
    size_t consumed; /* bytes of `input` answered */
    uint64_t commands;
    uint64_t errors;
    struct transaction_state transaction;
};

struct session {
    struct server *server;
    struct client client;
    bool authenticated;
    bool closing; /* answer nothing more, and close once the replies are sent */

    struct buffer input;
    struct request_progress progress;
    struct request request;
    struct reply reply;
    struct session_state state;
    struct transaction transaction;

    /* After a failed commit, the writes before this offset of `input` are answered with why. */
    size_t refuse_until;
    enum store_status refusal;
};

enum session_place {
    SESSION_ON_NETWORK,
    SESSION_ON_READER,
    SESSION_ON_WRITER,
};

/* Why session_run() returned. */
enum session_need {
    SESSION_NEEDS_INPUT,
    SESSION_NEEDS_NETWORK, /* to send replies, to let others have a turn, or to close */
    SESSION_NEEDS_READER,
    SESSION_NEEDS_WRITER,
};

void session_init(struct session *session, struct server *server);
void session_release(struct session *session);

/* Answers up to `limit` requests, for as long as they can be answered in this place. */
enum session_need session_run(struct session *session, struct store_txn *txn,
                              enum session_place place, size_t limit);

/* Frees what has been dealt with. Only on the network thread, when nothing can be undone. */
void session_tidy(struct session *session);

size_t session_memory(const struct session *session);

#endif
