/* A network thread's event loop, and what its connections share. */
#ifndef SERVER_NET_LOOP_H
#define SERVER_NET_LOOP_H

#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "protocol/buffer.h"
#include "server/commands/services.h"
#include "store/base/clock.h"

/* How often a loop looks at the connections that are waiting for something. */
#define LOOP_TICK (100 * MILLISECOND)

/* Embedded in an object that another thread hands to a loop. */
struct arrival {
    STAILQ_ENTRY(arrival) link;
};

STAILQ_HEAD(arrivals, arrival);

/* Embedded in an object that another thread may ask a loop to look at. Under the loop's lock. */
struct notification {
    bool queued;
    TAILQ_ENTRY(notification) link;
};

struct loop {
    /* Constant. */
    const struct services *services;
    int wake_fd;

    /* The thread's own. */
    struct event_base *base;
    struct event *tick;
    struct store_txn *txn;
    LIST_HEAD(, connection) connections;
    struct buffer spare_input, spare_arguments, spare_reply;
    bool tick_due;
    bool stopping;

    pthread_mutex_t lock;
    struct arrivals inbox;                    /* under `lock` */
    TAILQ_HEAD(, notification) notifications; /* under `lock` */
    atomic_size_t notification_count;         /* written under `lock` */

    /* The writer's. */
    unsigned jobs_in_group;
};

/* On the loop's thread. A loop whose connections are all idle has no timer, and sleeps. */
void loop_request_tick(struct loop *loop);

/* Any thread. The loop takes up what has been delivered when it is next woken. */
void loop_deliver(struct loop *loop, struct arrival *arrival);
void loop_wake(struct loop *loop);

/* On the loop's thread, once woken: moves all that has been delivered to `arrivals`. */
void loop_collect(struct loop *loop, struct arrivals *arrivals);

/* Any thread. Wakes the loop, unless the notification is queued already. */
void loop_notify(struct loop *loop, struct notification *notification);

/* On the loop's thread. The first returns the oldest notification, no longer queued, or NULL. */
struct notification *loop_take_notification(struct loop *loop);
void loop_cancel_notification(struct loop *loop, struct notification *notification);

#endif
