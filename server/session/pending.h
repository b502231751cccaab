/* Work that comes before a session's next request: running a transaction's deferred commands,
 * delivering published messages, and noticing that the client was killed. */
#ifndef SERVER_SESSION_PENDING_H
#define SERVER_SESSION_PENDING_H

#include "server/session/session.h"

static inline bool pending_work_exists(const struct session *session)
{
    return deferred_is_pending(&session->deferred) ||
           subscriber_has_messages(&session->subscriber) ||
           atomic_load_explicit(&session->client.killed, memory_order_relaxed);
}

/* Returns SESSION_NEEDS_INPUT if the next request may now be answered in this place. */
enum session_need pending_work_do(const struct call *call, enum session_place place);

#endif
