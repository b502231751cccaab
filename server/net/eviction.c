#include "server/net/eviction.h"

#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/net/driver.h"
#include "server/net/transfer.h"
#include "store/base/clock.h"

/* How long a stalled client may hold memory that others need. */
#define STALL_TIME SECOND
/* A client that is itself waiting for memory gets longer, so that stalled clients are closed before
 * it. */
#define STARVE_TIME (2 * SECOND)
/* How long a client may refuse to read while we refuse to read from it. */
#define DEADLOCK_TIME (5 * SECOND)

static bool is_hog(const struct connection *connection, int64_t now)
{
    const struct budget *budget = connection->session.services->memory;
    size_t memory = session_memory(&connection->session);
    int64_t stalled_for = now - connection->progress_at;

    if (memory == 0 || stalled_for < (connection->starved ? STARVE_TIME : STALL_TIME))
        return false;
    /* Clients with small buffers are closed only once the reserve for small buffers is used up
     * too. */
    if (memory <= BUDGET_SMALL)
        return budget->used + BUDGET_SMALL > budget->limit;
    return connection->starved || budget->used > budget->limit / 4;
}

static bool is_deadlocked(const struct connection *connection, int64_t now)
{
    return connection->ignored && !connection->ended && !transfer_wants_input(connection) &&
           session_memory(&connection->session) > BUDGET_SMALL &&
           now - connection->session.client.active_at > DEADLOCK_TIME;
}

static void evict(struct connection *connection)
{
    static struct log_throttle throttle;
    struct session *session = &connection->session;

    stats_add(&session->services->stats->connections_evicted, 1);
    if (log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_WARNING, "closed %s, stalled on %zu bytes that max_client_memory needs",
                 session->client.address, session_memory(session));
    if (connection_has_unsent(connection)) {
        connection_destroy(connection);
        return;
    }
    session->closing = true;
    session_tidy(session);
    /* The budget may have nothing left for the error, so it goes where the request was. */
    if (!session->reply.buffer.data) {
        struct buffer emptied = session->input;
        session->input = session->reply.buffer;
        session->reply.buffer = emptied;
    }
    reply_error(&session->reply, "OOM closing: the request does not fit in max_client_memory");
    driver_advance(connection);
}

void eviction_review(struct connection *connection, bool scarce, int64_t now)
{
    if (!connection_needs_review(connection))
        return;
    loop_request_tick(connection->loop);

    /* A socket that has taken every reply so far may still be too full to count as writable. */
    bool blocked = connection->writable.on;
    if (blocked && now - connection->sent_at >= LOOP_TICK)
        connection->ignored = true;

    if ((scarce && is_hog(connection, now)) || is_deadlocked(connection, now)) {
        evict(connection);
    } else if (connection->starved || blocked) {
        connection->starved = false;
        driver_advance(connection);
    }
}
