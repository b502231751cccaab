#include "server/replication/replication.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/commands/health.h"
#include "server/replication/feeder.h"
#include "server/replication/follower.h"
#include "server/replication/leader.h"
#include "server/replication/promotion.h"
#include "server/replication/report.h"
#include "store/base/thread.h"
#include "store/lmdb/directory.h"

struct replication {
    struct node node;
    pthread_t thread; /* the node's own, which does what its role calls for */
    bool running;

    pthread_mutex_t lock;
    struct feeder *feeders[REPLICAS_MAX]; /* under `lock`; NULL where free */
};

static void *run(void *argument)
{
    struct replication *replication = argument;
    for (;;) {
        uint64_t generation;
        struct role role = node_orders(&replication->node, &generation);
        if (replication->node.stopping)
            return NULL;
        if (role_state_follows(role.state))
            follower_run(&replication->node, &role.primary, generation);
        else if (role_state_is_promoting(role.state))
            promotion_run(&replication->node, generation);
        else
            leader_run(&replication->node, generation);
    }
}

static const char *distress(void *context)
{
    struct node *node = context;
    if (node_role(node).state != ROLE_PRIMARY)
        return NULL;
    struct replicas_summary replicas = replicas_summarize(&node->replicas, NULL, NULL);
    if (replicas.outranked)
        return "a replica has newer data than this primary";

    /* With no replica to take over, clients are better off finding a full node: they can delete. */
    enum store_status failure = store_disk_failure(node->services->store);
    bool halted = failure == STORE_EHALTED || failure == STORE_EMOVED;
    return halted || (failure != STORE_OK && replicas.connected > 0) ? store_strerror(failure)
                                                                     : NULL;
}

/* Tools leave the lock file empty, and a daemon does not. So an empty one marks a backup or an
 * import that has never been served. */
static bool is_first_start(const struct settings *settings)
{
    char path[PATH_MAX];
    struct store_error ignored;
    struct stat lock;
    return directory_path(path, settings->data_dir, DIRECTORY_LOCK, &ignored) &&
           stat(path, &lock) == 0 && lock.st_size == 0 && truncate(path, 1) == 0;
}

bool replication_start(struct services *services, const struct settings *settings,
                       struct store_error *error)
{
    struct replication *replication = services->replication = calloc(1, sizeof *replication);
    if (!replication)
        return store_fail(error, "cannot start replication: out of memory");
    pthread_mutex_init(&replication->lock, NULL);
    if (!node_init(&replication->node, services, settings, is_first_start(settings), error))
        return false;
    leader_check(&replication->node);
    node_begin(&replication->node);
    services->health->distress = distress;
    services->health->context = &replication->node;
    report_attach(&replication->node);
    replication->running = thread_start(&replication->thread, "replication", run, replication);
    return replication->running || store_fail(error, "cannot start replication: out of threads");
}

void replication_tune(struct replication *replication, const struct settings *settings)
{
    node_tune(&replication->node, settings);
}

void replication_hurry(struct replication *replication)
{
    node_stop(&replication->node);
}

void replication_stop(struct replication *replication)
{
    node_stop(&replication->node);
    if (replication->running)
        pthread_join(replication->thread, NULL);
    replicas_close(&replication->node.replicas, "it is shutting down", STORE_EREADONLY);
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
