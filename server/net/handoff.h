/* Hands a session from its loop to a read thread or to the writer, and back. */
#ifndef SERVER_NET_HANDOFF_H
#define SERVER_NET_HANDOFF_H

#include "server/net/interrupt.h"
#include "server/net/loop.h"
#include "server/session/read_pool.h"
#include "server/session/session.h"

/* Goes with the session from thread to thread. */
struct handoff {
    struct session *session;
    struct loop *home;
    struct arrival arrival;

    struct interrupt interrupt;
    struct read_task task;
    struct store_job job;
    struct session_mark mark; /* where the job began */
};

/* Each gives up the session, which comes back through the loop's inbox. */
void handoff_to_read_pool(struct handoff *handoff);
void handoff_to_writer(struct handoff *handoff);

/* On the loop, while it is away: has a long command stop, and the client closed afterwards. */
void handoff_kill(struct handoff *handoff);

#endif
