/* evhttp limits neither how many connections it holds nor how long one that trickles bytes may
 * live. So each connection gets one of a few slots, which holds a reference to its bufferevent, and
 * loses it when it is done, when it is overdue, or when it is the oldest and another arrives. */
#include "server/net/metrics.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <stdlib.h>

#include "server/config/address.h"
#include "server/monitor/exposition.h"
#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/net/socket.h"
#include "store/base/clock.h"

enum {
    SLOTS = 16,
    TIMEOUT_SECONDS = 5,
    HEADERS_MAX = 8 * 1024,
};

struct slot {
    struct bufferevent *peer; /* NULL if the slot is free */
    int64_t taken_at;
};

struct metrics {
    struct stats_source *stats;
    struct evhttp *http;
    struct evconnlistener *listener; /* belongs to `http` */
    struct event *review;
    struct slot slots[SLOTS];
};

/* evhttp clears the callbacks when it lets go of a connection. */
static bool slot_in_use(const struct slot *slot)
{
    bufferevent_event_cb on_event = NULL;
    if (slot->peer)
        bufferevent_getcb(slot->peer, NULL, NULL, &on_event, NULL);
    return on_event != NULL;
}

static void slot_vacate(struct slot *slot)
{
    if (slot_in_use(slot))
        bufferevent_trigger_event(slot->peer, BEV_EVENT_READING | BEV_EVENT_TIMEOUT, 0);
    if (slot->peer)
        bufferevent_decref(slot->peer);
    slot->peer = NULL;
}

static struct slot *slot_choose(struct metrics *metrics)
{
    struct slot *oldest = metrics->slots;
    for (struct slot *slot = metrics->slots; slot < metrics->slots + SLOTS; slot++) {
        if (!slot_in_use(slot))
            return slot;
        if (slot->taken_at < oldest->taken_at)
            oldest = slot;
    }
    return oldest;
}

/* Bytes that follow a request would otherwise pile up unread. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *context)
{
    (void)change;
    if (evbuffer_get_length(input) > (size_t)2 * HEADERS_MAX)
        bufferevent_disable(context, EV_READ);
}

static struct bufferevent *on_connection(struct event_base *base, void *context)
{
    struct bufferevent *peer = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (!peer)
        return NULL;
    evbuffer_add_cb(bufferevent_get_input(peer), on_input, peer);
    struct slot *slot = slot_choose(context);
    slot_vacate(slot);
    bufferevent_incref(peer);
    *slot = (struct slot){peer, clock_monotonic()};
    return peer;
}

/* Out of descriptors, the listener would spin. The next review resumes it. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
    (void)context;
    evconnlistener_disable(listener);
}

static void on_review(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct metrics *metrics = context;
    int64_t overdue = clock_monotonic() - TIMEOUT_SECONDS * SECOND;
    for (struct slot *slot = metrics->slots; slot < metrics->slots + SLOTS; slot++) {
        if (!slot_in_use(slot) || slot->taken_at < overdue)
            slot_vacate(slot);
    }
    evconnlistener_enable(metrics->listener);
}

static void on_scrape(struct evhttp_request *request, void *context)
{
    struct metrics *metrics = context;
    struct stats stats;
    struct buffer text = {0};
    stats_read(metrics->stats, &stats);
    exposition_write(&stats, &text);
    if (text.failed ||
        evbuffer_add(evhttp_request_get_output_buffer(request), text.data, text.size) != 0) {
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
    } else {
        struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
        evhttp_add_header(headers, "Content-Type", EXPOSITION_CONTENT_TYPE);
        evhttp_add_header(headers, "Connection", "close");
        evhttp_send_reply(request, HTTP_OK, "OK", NULL);
    }
    buffer_release(&text);
}

/* evhttp's own page would echo the client's path. */
static void on_other_path(struct evhttp_request *request, void *context)
{
    (void)context;
    evhttp_send_error(request, HTTP_NOTFOUND, "Not Found: try /metrics");
}

static bool listen_on(struct metrics *metrics, const struct address *address,
                      struct event_base *base)
{
    metrics->listener = evconnlistener_new_bind(
        base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE, -1,
        &address->any, (int)address->size);
    if (!metrics->listener)
        return false;
    if (!evhttp_bind_listener(metrics->http, metrics->listener)) {
        evconnlistener_free(metrics->listener);
        return false;
    }
    evconnlistener_set_error_cb(metrics->listener, on_accept_error);
    return true;
}

static bool set_up(struct metrics *metrics, struct event_base *base)
{
    metrics->http = evhttp_new(base);
    metrics->review = event_new(base, -1, EV_PERSIST, on_review, metrics);
    if (!metrics->http || !metrics->review)
        return false;
    evhttp_set_allowed_methods(metrics->http, EVHTTP_REQ_GET);
    evhttp_set_max_headers_size(metrics->http, HEADERS_MAX);
    evhttp_set_max_body_size(metrics->http, 0);
    evhttp_set_bevcb(metrics->http, on_connection, metrics);
    evhttp_set_gencb(metrics->http, on_other_path, NULL);
    return evhttp_set_cb(metrics->http, "/metrics", on_scrape, metrics) == 0 &&
           event_add(metrics->review, &(struct timeval){.tv_sec = 1}) == 0;
}

struct metrics *metrics_start(struct stats_source *stats, const struct settings *settings,
                              struct event_base *base)
{
    struct address address;
    char text[ADDRESS_TEXT_SIZE];
    address_parse(&address, settings->bind, settings->metrics_port);
    socket_describe(&address.any, address.size, text, sizeof text);

    struct metrics *metrics = calloc(1, sizeof *metrics);
    if (!metrics || !set_up(metrics, base) || !listen_on(metrics, &address, base)) {
        log_line(LOG_LEVEL_ERROR, "cannot serve metrics on %s: %s", text, strerror(errno));
        metrics_stop(metrics);
        return NULL;
    }
    metrics->stats = stats;
    log_line(LOG_LEVEL_INFO, "metrics at http://%s/metrics", text);
    return metrics;
}

void metrics_stop(struct metrics *metrics)
{
    if (!metrics)
        return;
    for (size_t i = 0; i < SLOTS; i++)
        slot_vacate(&metrics->slots[i]);
    if (metrics->review)
        event_free(metrics->review);
    if (metrics->http)
        evhttp_free(metrics->http);
    free(metrics);
}
