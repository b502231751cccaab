/* Commands that wait for something, such as WAIT, without holding a thread.
 *
 * A handler that cannot answer yet parks its session and writes no reply. It is run again from the
 * start when the lot is woken or its time is up, and sometimes for no reason:
 *
 *     uint64_t ticket = parking_ticket(lot);
 *     if (!condition() && session_park(call, lot, ticket, timeout))
 *         return;
 *     reply_...
 *
 * Whoever makes the condition true then calls parking_wake(). The command must be
 * COMMAND_AFTER_COMMIT. */
#ifndef SERVER_SESSION_PARKING_H
#define SERVER_SESSION_PARKING_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/queue.h>

#include "server/monitor/clients.h"

/* Any thread. It must outlive the sessions. */
struct parking_lot {
    pthread_mutex_t lock;
    _Atomic uint64_t wakes;
    LIST_HEAD(, parking) parked; /* under `lock` */
};

#define PARKING_LOT_INITIALIZER ((struct parking_lot){.lock = PTHREAD_MUTEX_INITIALIZER})

static inline uint64_t parking_ticket(const struct parking_lot *lot)
{
    return lot->wakes;
}

void parking_wake(struct parking_lot *lot);

/* A session's place. It belongs to the thread that holds the session, and starts as zeros. */
struct parking {
    struct parking_lot *lot; /* NULL unless the next request has been parked */
    struct client *client;
    int64_t deadline; /* clock_monotonic(), or 0 for none */
    bool input_ended; /* the client has closed its side, and may be gone */
    LIST_ENTRY(parking) link;
};

/* session_park() for a session that is outside a transaction. */
bool parking_enter(struct parking *parking, struct client *client, struct parking_lot *lot,
                   uint64_t ticket, int64_t timeout);

/* The request has been answered, or never will be. */
void parking_leave(struct parking *parking);

#endif
