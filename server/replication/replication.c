#include "server/replication/replication.h"

#include <stdlib.h>

#include "server/replication/feeder.h"
#include "server/replication/follower.h"
#include "server/replication/peer.h"
#include "server/replication/report.h"
#include "store/base/thread.h"

/* How long a primary keeps a backlog after its last replica has gone. */
#define BACKLOG_TIME (SECOND * 24 * 60 * 60)

struct replication {
    struct node node;
    pthread_t thread; /* follows on a replica, and keeps the time on a primary */
    bool running;
    atomic_bool stopping;

    pthread_mutex_t lock;
    struct feeder *feeders[REPLICAS_MAX]; /* under `lock`; NULL where free */
};

static void lead(struct node *node, uint64_t generation)
{
    int64_t attended_at = clock_monotonic();
    while (node->generation == generation) {
        replicas_tick(&node->replicas);
        if (replicas_summarize(&node->replicas, NULL, NULL).connected > 0)
            attended_at = clock_monotonic();
        else if (clock_monotonic() - attended_at > BACKLOG_TIME)
            node_expect_replicas(node, false);
        pause_unless_woken(node->wake, SECOND);
    }
}

static void *run(void *argument)
{
    struct replication *replication = argument;
    for (;;) {
        uint64_t generation;
        struct role role = node_orders(&replication->node, &generation);
        if (replication->stopping)
            return NULL;
        if (role_is_replica(&role))
            follower_run(&replication->node, &role.primary, generation);
        else
            lead(&replication->node, generation);
    }
}

bool replication_start(struct services *services, const struct settings *settings,
                       struct store_error *error)
{
    struct replication *replication = services->replication = calloc(1, sizeof *replication);
    if (!replication)
        return store_fail(error, "cannot start replication: out of memory");
    pthread_mutex_init(&replication->lock, NULL);
    if (!node_init(&replication->node, services, settings, error))
        return false;
    report_attach(&replication->node);
    replication->running = thread_start(&replication->thread, "replication", run, replication);
    return replication->running || store_fail(error, "cannot start replication: out of threads");
}

void replication_tune(struct replication *replication, const struct settings *settings)
{
    node_tune(&replication->node, settings);
}

void replication_stop(struct replication *replication)
{
    replication->stopping = true;
    node_interrupt(&replication->node);
    replicas_close(&replication->node.replicas, "it is shutting down");
    if (replication->running)
        pthread_join(replication->thread, NULL);
    for (size_t i = 0; i < REPLICAS_MAX; i++)
        if (replication->feeders[i])
            feeder_join(replication->feeders[i]);
}

void replication_free(struct replication *replication)
{
    node_destroy(&replication->node);
    pthread_mutex_destroy(&replication->lock);
    free(replication);
}

struct node *replication_node(struct replication *replication)
{
    return &replication->node;
}

void replication_feed(struct replication *replication, struct stream *stream,
                      const struct handshake *handshake)
{
    struct feeder **place = NULL;
    pthread_mutex_lock(&replication->lock);
    for (size_t i = 0; i < REPLICAS_MAX; i++) {
        struct feeder **feeder = &replication->feeders[i];
        if (*feeder && feeder_has_ended(*feeder)) {
            feeder_join(*feeder);
            *feeder = NULL;
        }
        if (!*feeder)
            place = feeder;
    }
    if (place)
        *place = feeder_start(&replication->node, stream, handshake);
    else
        stream_free(stream);
    pthread_mutex_unlock(&replication->lock);
}
