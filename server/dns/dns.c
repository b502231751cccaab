/* One thread takes every query, and answers those that need no wait for the disk. The others go to
 * the read pool through a queue of bounded length, and hold at most half of its threads. So a flood
 * takes one core and a fixed amount of RAM, and leaves readers for the other ports. */
#include "server/dns/dns.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "server/commands/health.h"
#include "server/config/live.h"
#include "server/dns/responder.h"
#include "server/dns/socket.h"
#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/net/socket.h"
#include "server/session/read_pool.h"
#include "store/base/thread.h"

enum {
    COLD_QUERIES_MAX = 4096,
};

/* The settings at one moment. A cold query keeps those that it came under. */
struct dns_config {
    atomic_uint references;
    unsigned generation; /* of the live settings */
    uint32_t ttl;
    struct zones zones;
};

struct cold_query {
    struct read_task task; /* first, so that a pointer to it is a pointer to this */
    struct dns *dns;
    struct dns_config *config;
    struct dns_query query;
    struct dns_peer peer;
    STAILQ_ENTRY(cold_query) link;
};

struct dns {
    /* Constant. */
    const struct services *services;
    int fd;
    unsigned readers_max;
    pthread_t thread;

    atomic_bool stopping;

    /* The thread's own. */
    struct store_txn *txn;
    struct dns_config *config;
    struct dns_incoming queries[DNS_BATCH];
    struct dns_outgoing responses[DNS_BATCH];

    pthread_mutex_t lock;
    pthread_cond_t drained;
    unsigned cold_count;               /* under `lock`: those in the pool, and those waiting */
    STAILQ_HEAD(, cold_query) waiting; /* under `lock` */
};

static void release_config(struct dns_config *config)
{
    if (config && atomic_fetch_sub(&config->references, 1) == 1)
        free(config);
}

/* Keeps the settings that it has if memory runs out. */
static void update_config(struct dns *dns)
{
    unsigned generation = dns->services->settings->generation;
    if (dns->config && dns->config->generation == generation)
        return;
    struct dns_config *config = malloc(sizeof *config);
    if (!config)
        return;
    struct settings settings;
    struct store_error checked_before;
    live_copy(dns->services->settings, &settings);
    zones_parse(&config->zones, settings.dns_zones, &checked_before);
    atomic_init(&config->references, 1);
    config->generation = generation;
    config->ttl = settings.dns_ttl;
    release_config(dns->config);
    dns->config = config;
}

static struct dns_responder responder_for(const struct dns *dns, const struct dns_config *config,
                                          struct store_txn *txn, enum store_io_mode io_mode)
{
    return (struct dns_responder){
        .zones = &config->zones,
        .ttl = config->ttl,
        .txn = txn,
        .io_mode = io_mode,
        .refusal = health_read_refusal(dns->services->health),
    };
}

static void count(const struct dns *dns, enum dns_outcome outcome)
{
    struct stats_source *stats = dns->services->stats;
    stats_add(&stats->dns_queries, 1);
    if (outcome == DNS_LISTED)
        stats_add(&stats->dns_listed, 1);
    else if (outcome == DNS_REFUSED)
        stats_add(&stats->dns_refused, 1);
    else if (outcome == DNS_FAILED)
        stats_add(&stats->dns_failed, 1);
}

/* The next query goes to the back of the pool's queue, behind other ports' clients. */
static void finish_cold(struct dns *dns)
{
    pthread_mutex_lock(&dns->lock);
    struct cold_query *next = STAILQ_FIRST(&dns->waiting);
    if (next) {
        STAILQ_REMOVE_HEAD(&dns->waiting, link);
        read_pool_submit(dns->services->read_pool, &next->task);
    }
    if (--dns->cold_count == 0)
        pthread_cond_signal(&dns->drained);
    pthread_mutex_unlock(&dns->lock);
}

static void answer_cold(struct read_task *task, struct store_txn *txn)
{
    struct cold_query *cold = (struct cold_query *)task;
    struct dns *dns = cold->dns;
    if (!dns->stopping) {
        struct dns_responder responder = responder_for(dns, cold->config, txn, STORE_MAY_WAIT);
        struct dns_outgoing outgoing = {.peer = cold->peer};
        count(dns, dns_respond(&responder, &cold->query, &outgoing.response));
        store_reader_rest(txn);
        dns_socket_send(dns->fd, &outgoing, 1);
    }
    release_config(cold->config);
    free(cold);
    finish_cold(dns);
}

/* Returns false if there is no room for it. */
static bool hand_to_read_pool(struct dns *dns, const struct dns_query *query,
                              const struct dns_peer *peer)
{
    pthread_mutex_lock(&dns->lock);
    struct cold_query *cold = dns->cold_count < COLD_QUERIES_MAX ? malloc(sizeof *cold) : NULL;
    if (cold) {
        *cold = (struct cold_query){.task.run = answer_cold,
                                    .dns = dns,
                                    .config = dns->config,
                                    .query = *query,
                                    .peer = *peer};
        dns->config->references++;
        if (dns->cold_count++ < dns->readers_max)
            read_pool_submit(dns->services->read_pool, &cold->task);
        else
            STAILQ_INSERT_TAIL(&dns->waiting, cold, link);
    }
    pthread_mutex_unlock(&dns->lock);
    return cold != NULL;
}

/* Returns whether there is a response to send now. */
static bool answer(struct dns *dns, const struct dns_responder *responder,
                   const struct dns_incoming *incoming, struct dns_outgoing *outgoing)
{
    struct dns_query query;
    if (!dns_query_read(&query, incoming->bytes, incoming->size))
        return false;
    enum dns_outcome outcome = dns_respond(responder, &query, &outgoing->response);
    if (outcome == DNS_WOULD_BLOCK) {
        if (hand_to_read_pool(dns, &query, &incoming->peer))
            return false;
        outcome = dns_fail(&query, &outgoing->response, "too many are waiting for the disk");
    }
    count(dns, outcome);
    outgoing->peer = incoming->peer;
    return true;
}

static void *serve(void *argument)
{
    struct dns *dns = argument;
    while (!dns->stopping) {
        size_t received = dns_socket_receive(dns->fd, dns->queries), answered = 0;
        update_config(dns);
        struct dns_responder responder = responder_for(dns, dns->config, dns->txn, STORE_IF_WARM);
        for (size_t i = 0; i < received; i++)
            answered += answer(dns, &responder, &dns->queries[i], &dns->responses[answered]);
        store_reader_rest(dns->txn);
        dns_socket_send(dns->fd, dns->responses, answered);
    }
    return NULL;
}

static void destroy(struct dns *dns)
{
    if (dns->fd >= 0)
        close(dns->fd);
    store_reader_destroy(dns->txn);
    release_config(dns->config);
    pthread_cond_destroy(&dns->drained);
    pthread_mutex_destroy(&dns->lock);
    free(dns);
}

/* Returns why it failed, or NULL. */
static const char *set_up(struct dns *dns, const struct address *address)
{
    pthread_mutex_init(&dns->lock, NULL);
    pthread_cond_init(&dns->drained, NULL);
    STAILQ_INIT(&dns->waiting);
    dns->fd = dns_socket_open(address);
    if (dns->fd < 0)
        return strerror(errno);
    update_config(dns);
    dns->txn = store_reader_create(dns->services->store);
    bool started = dns->config && dns->txn && thread_start(&dns->thread, "dns", serve, dns);
    return started ? NULL : "out of memory or threads";
}

struct dns *dns_start(const struct services *services, const struct settings *settings)
{
    struct address address;
    char where[ADDRESS_TEXT_SIZE];
    address_parse(&address, settings->dns_bind, settings->dns_port);
    socket_describe(&address.any, address.size, where, sizeof where);

    struct dns *dns = calloc(1, sizeof *dns);
    if (dns) {
        dns->services = services;
        dns->readers_max = settings->read_threads > 1 ? settings->read_threads / 2 : 1;
    }
    const char *failure = dns ? set_up(dns, &address) : "out of memory";
    if (failure) {
        log_line(LOG_LEVEL_ERROR, "cannot serve DNS on %s: %s", where, failure);
        if (dns)
            destroy(dns);
        return NULL;
    }
    log_line(LOG_LEVEL_INFO, "DNS lists at %s", where);
    if (!settings->dns_zones[0])
        log_line(LOG_LEVEL_WARNING, "dns_zones is empty, so every DNS query will be refused");
    return dns;
}

void dns_stop(struct dns *dns)
{
    if (!dns)
        return;
    dns->stopping = true;
    dns_socket_interrupt(dns->fd);
    pthread_join(dns->thread, NULL);
    pthread_mutex_lock(&dns->lock);
    while (dns->cold_count > 0)
        pthread_cond_wait(&dns->drained, &dns->lock);
    pthread_mutex_unlock(&dns->lock);
    destroy(dns);
}
