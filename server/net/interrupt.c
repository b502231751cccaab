#include "server/net/interrupt.h"

#include "server/config/live.h"
#include "server/monitor/log.h"
#include "server/session/read_pool.h"
#include "store/base/clock.h"

static bool is_overdue(const struct session *session, int64_t elapsed)
{
    unsigned seconds = session->services->settings->max_command_seconds;
    return seconds > 0 && elapsed >= seconds * SECOND;
}

static enum store_status time_out(struct interrupt *interrupt)
{
    static struct log_throttle throttle;
    const struct session *session = interrupt->session;
    interrupt->timed_out = session->state.commands + 1;
    if (log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_WARNING, "stopped a command of %s that ran for max_command_seconds",
                 session->client.address);
    return STORE_ETIMEOUT;
}

static enum store_status check_write(void *context, struct store_txn *txn, int64_t elapsed)
{
    struct interrupt *interrupt = context;
    const struct session *session = interrupt->session;
    (void)txn;

    interrupt->is_long = true;
    if (session->client.killed)
        return STORE_EKILLED;
    if (interrupt->timed_out == session->state.commands + 1)
        return STORE_ETIMEOUT;
    return is_overdue(session, elapsed) ? time_out(interrupt) : STORE_OK;
}

static enum store_status check_on_read_pool(void *context, struct store_txn *txn, int64_t elapsed)
{
    struct interrupt *interrupt = context;
    const struct session *session = interrupt->session;
    struct read_pool *pool = session->services->read_pool;

    interrupt->is_long = true;
    if (session->client.killed)
        return STORE_EKILLED;
    if (!read_pool_take_slot(pool)) {
        interrupt->deferred = session->state.commands + 1;
        return STORE_WOULD_BLOCK;
    }
    if (interrupt->writes)
        return check_write(interrupt, txn, elapsed);
    return is_overdue(session, elapsed) && read_pool_offer_slot(pool) ? time_out(interrupt)
                                                                      : STORE_OK;
}

void interrupt_begin(struct interrupt *interrupt, struct store_txn *txn, enum session_place place)
{
    store_interrupt_with(txn, place == SESSION_ON_WRITER ? check_write : check_on_read_pool,
                         interrupt);
}

void interrupt_end(struct store_txn *txn)
{
    store_interrupt_with(txn, NULL, NULL);
}
