#include "server/net/worker.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "server/monitor/log.h"
#include "server/net/driver.h"
#include "server/net/eviction.h"
#include "server/net/socket.h"
#include "store/base/thread.h"

/* How long clients get to take their last replies, and their commands to end. */
#define STOP_GRACE SECOND

struct worker {
    struct loop loop;
    pthread_t thread;
    atomic_bool asked_to_stop;

    /* The thread's own. */
    struct event *wake;
    size_t refusals_seen; /* the budget's, at the last tick */
    int64_t stop_deadline;
};

static void wind_down(struct worker *worker)
{
    bool late = clock_monotonic() > worker->stop_deadline;

    for (struct connection *at = LIST_FIRST(&worker->loop.connections), *next; at; at = next) {
        next = LIST_NEXT(at, link);
        if (at->state == CONNECTION_AWAY) {
            if (late)
                handoff_kill(&at->handoff);
            continue;
        }
        if (late || (at->state == CONNECTION_LINGERING && socket_is_quiet(at->transport.fd)))
            connection_destroy(at);
        else if (at->state == CONNECTION_HOME)
            driver_advance(at);
    }
    if (LIST_EMPTY(&worker->loop.connections))
        event_base_loopbreak(worker->loop.base);
    else
        loop_request_tick(&worker->loop);
}

/* Those queued meanwhile have woken the loop again. A connection that is not at home is looked at
 * when it arrives. */
static void answer_notifications(struct loop *loop)
{
    struct notification *notification;
    for (size_t left = loop->notification_count;
         left > 0 && (notification = loop_take_notification(loop)); left--) {
        struct connection *connection = CONNECTION_OF(notification, notification);
        if (connection->state == CONNECTION_HOME)
            driver_advance(connection);
    }
}

static void on_wake(evutil_socket_t fd, short events, void *argument)
{
    struct worker *worker = argument;
    struct arrivals arrivals = STAILQ_HEAD_INITIALIZER(arrivals);
    (void)fd;
    (void)events;

    loop_collect(&worker->loop, &arrivals);
    if (worker->asked_to_stop && !worker->loop.stopping) {
        worker->loop.stopping = true;
        worker->stop_deadline = clock_monotonic() + STOP_GRACE;
    }
    for (struct arrival *at = STAILQ_FIRST(&arrivals), *next; at; at = next) {
        next = STAILQ_NEXT(at, link);
        driver_arrive(CONNECTION_OF(at, handoff.arrival));
    }
    answer_notifications(&worker->loop);
    if (worker->loop.stopping)
        wind_down(worker);
}

static void review_connections(struct worker *worker)
{
    size_t refusals = worker->loop.services->memory->refusals;
    bool scarce = refusals != worker->refusals_seen;
    worker->refusals_seen = refusals;

    int64_t now = clock_monotonic();
    for (struct connection *at = LIST_FIRST(&worker->loop.connections), *next; at; at = next) {
        next = LIST_NEXT(at, link);
        if (at->state == CONNECTION_HOME)
            eviction_review(at, scarce, now);
        else if (at->state == CONNECTION_AWAY)
            driver_review_away(at, now);
    }
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    struct worker *worker = argument;
    (void)fd;
    (void)events;

    worker->loop.tick_due = false;
    if (worker->loop.stopping)
        wind_down(worker);
    else
        review_connections(worker);
}

static void *serve(void *argument)
{
    struct worker *worker = argument;
    if (event_base_dispatch(worker->loop.base) != 0) {
        /* Its clients would wait for ever, and nothing that was acknowledged can be lost. */
        log_line(LOG_LEVEL_ERROR, "the event loop of a network thread failed");
        _Exit(EXIT_FAILURE);
    }
    return NULL;
}

static struct event_base *create_base(void)
{
    struct event_config *config = event_config_new();
    if (!config)
        return NULL;

    /* Only the worker's own thread uses it. */
    (void)event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

static bool equip(struct worker *worker)
{
    worker->loop.wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    worker->loop.base = create_base();
    if (worker->loop.wake_fd < 0 || !worker->loop.base)
        return false;
    worker->wake =
        event_new(worker->loop.base, worker->loop.wake_fd, EV_READ | EV_PERSIST, on_wake, worker);
    worker->loop.tick = evtimer_new(worker->loop.base, on_tick, worker);
    worker->loop.txn = store_reader_create(worker->loop.services->store);
    return worker->wake && worker->loop.tick && worker->loop.txn &&
           event_add(worker->wake, NULL) == 0;
}

struct worker *worker_start(const struct services *services)
{
    struct worker *worker = calloc(1, sizeof *worker);
    if (!worker)
        return NULL;
    worker->loop.services = services;
    pthread_mutex_init(&worker->loop.lock, NULL);
    LIST_INIT(&worker->loop.connections);
    STAILQ_INIT(&worker->loop.inbox);
    TAILQ_INIT(&worker->loop.notifications);

    if (!equip(worker) || !thread_start(&worker->thread, "network", serve, worker)) {
        worker_free(worker);
        return NULL;
    }
    return worker;
}

struct loop *worker_loop(struct worker *worker)
{
    return &worker->loop;
}

void worker_ask_to_stop(struct worker *worker)
{
    worker->asked_to_stop = true;
    loop_wake(&worker->loop);
}

void worker_join(struct worker *worker)
{
    pthread_join(worker->thread, NULL);
    store_reader_destroy(worker->loop.txn);
    worker->loop.txn = NULL;
}

void worker_free(struct worker *worker)
{
    if (worker->loop.txn)
        store_reader_destroy(worker->loop.txn);
    if (worker->loop.tick)
        event_free(worker->loop.tick);
    if (worker->wake)
        event_free(worker->wake);
    if (worker->loop.base)
        event_base_free(worker->loop.base);
    if (worker->loop.wake_fd >= 0)
        close(worker->loop.wake_fd);
    buffer_release(&worker->loop.spare_input);
    buffer_release(&worker->loop.spare_arguments);
    buffer_release(&worker->loop.spare_reply);
    pthread_mutex_destroy(&worker->loop.lock);
    free(worker);
}
