#include "server/replication/node.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "server/commands/health.h"
#include "server/monitor/log.h"
#include "store/base/thread.h"

/* How long a promotion waits for a primary that goes on sending. */
#define HANDOVER_TIME (10 * SECOND)

/* Under `lock`. A replica keeps one too, so that the others can resume from it if it is promoted.
 */
static void keep_backlog(struct node *node)
{
    bool wanted = role_is_replica(&node->role) || node->role.has_replicas;
    store_keep_journal(node->services->store, wanted ? 0 : UINT64_MAX, node->backlog_size);
}

/* Under `lock`. */
static void update_health(struct node *node)
{
    bool readable = !role_is_replica(&node->role) || node->role.in_step != 0 ||
                    store_point(node->services->store).sequence > 0;
    node->services->health->readable_until =
        readable ? HEALTH_ALWAYS_READABLE : HEALTH_NEVER_READABLE;
}

bool node_save(struct node *node, const struct role *role, struct store_error *error)
{
    if (!role_save(role, node->directory, error))
        return false;
    pthread_mutex_lock(&node->lock);
    node->role = *role;
    keep_backlog(node);
    update_health(node);
    pthread_mutex_unlock(&node->lock);
    return true;
}

void node_interrupt(struct node *node)
{
    node->generation++;
    (void)eventfd_write(node->wake, 1);
}

static struct primary_link new_link(void)
{
    int64_t now = clock_monotonic();
    return (struct primary_link){.heard_at = now, .down_since = now, .lag.level_at = now};
}

/* The first interruption makes the follower let go of `change`. The second, in end_order(), stops
 * whatever it has begun since under the old role. */
static struct role begin_order(struct node *node)
{
    node_interrupt(node);
    pthread_mutex_lock(&node->change);
    return node->role;
}

static void end_order(struct node *node)
{
    pthread_mutex_lock(&node->lock);
    node->link = new_link();
    node->handing_over = false;
    node_interrupt(node);
    pthread_cond_broadcast(&node->link_changed);
    pthread_mutex_unlock(&node->lock);
    pthread_mutex_unlock(&node->change);
}

static void point_at(struct role *role, const struct endpoint *primary, enum loss consent)
{
    if (!role_is_replica(role))
        role->in_step = 0;
    role->primary = *primary;
    role->consent = consent;
}

/* Sentinel cannot tell that a node which it has promoted had lost its data. */
static enum loss consent_of(const struct role *role, bool by_sentinel)
{
    if (!by_sentinel)
        return LOSS_ALL_FOR_NOTHING;
    return role_is_replica(role) ? LOSS_TAIL : LOSS_ALL;
}

bool node_follow(struct node *node, const struct endpoint *primary, bool by_sentinel,
                 struct store_error *error)
{
    struct role role = begin_order(node);
    point_at(&role, primary, consent_of(&role, by_sentinel));
    bool saved = node_save(node, &role, error);
    if (saved) {
        char text[ENDPOINT_TEXT_SIZE];
        replicas_close(&node->replicas, "it is a replica itself");
        log_line(LOG_LEVEL_INFO, "now a replica of %s, by order of %s",
                 endpoint_print(primary, text), by_sentinel ? "a Sentinel" : "a client");
    }
    end_order(node);
    return saved;
}

/* The follower asks, and ends the link when it has had everything or the primary is silent. */
static void await_handover(struct node *node)
{
    int64_t deadline = clock_monotonic() + HANDOVER_TIME;
    pthread_mutex_lock(&node->lock);
    node->handing_over = true;
    (void)eventfd_write(node->wake, 1);
    while (node->link.state >= LINK_CATCHING_UP && clock_monotonic() < deadline)
        thread_wait(&node->link_changed, &node->lock, deadline - clock_monotonic());
    pthread_mutex_unlock(&node->lock);
}

bool node_promote(struct node *node, bool by_sentinel, struct store_error *error)
{
    if (by_sentinel)
        await_handover(node);
    struct role role = begin_order(node);
    bool saved = true;
    if (role_is_replica(&role)) {
        role = (struct role){
            .id = role.id,
            .configured = role.configured,
            .term = role.term + 1,
            .has_replicas = true,
        };
        saved = node_save(node, &role, error);
        if (saved)
            log_line(LOG_LEVEL_INFO, "now a primary, after commit %" PRIu64 ", by order of %s",
                     store_point(node->services->store).sequence,
                     by_sentinel ? "a Sentinel" : "a client");
    }
    if (saved)
        replicas_open(&node->replicas);
    end_order(node);
    return saved;
}

void node_expect_replicas(struct node *node, bool expected)
{
    pthread_mutex_lock(&node->change);
    struct role role = node->role;
    struct store_error error;
    if (role.has_replicas != expected) {
        role.has_replicas = expected;
        if (!node_save(node, &role, &error))
            log_line(LOG_LEVEL_WARNING, "%s", error.text);
    }
    pthread_mutex_unlock(&node->change);
}

/* The saved role outranks a setting that has not changed, since a failover is newer. Only a command
 * promotes: a setting that went missing must not make a second primary. */
static bool take_setting(struct node *node, const struct endpoint *setting,
                         struct store_error *error)
{
    struct role role = node->role;
    if (endpoint_equal(setting, &role.configured))
        return true;
    role.configured = *setting;
    if (setting->port && !endpoint_equal(setting, &role.primary))
        point_at(&role, setting, LOSS_ALL);
    return node_save(node, &role, error);
}

static void log_role(const struct role *role)
{
    char text[ENDPOINT_TEXT_SIZE];
    if (role_is_replica(role))
        log_line(LOG_LEVEL_INFO, "a replica of %s%s", endpoint_print(&role->primary, text),
                 endpoint_equal(&role->primary, &role->configured)
                     ? ""
                     : ", as the data directory records; REPLICAOF changes that");
    else if (role->configured.port)
        log_line(LOG_LEVEL_INFO, "a primary in spite of replica_of, having been promoted");
}

bool node_init(struct node *node, const struct services *services, const struct settings *settings,
               struct store_error *error)
{
    *node = (struct node){
        .services = services,
        .link = new_link(),
        .backlog_size = settings->replica_backlog_size,
    };
    snprintf(node->directory, sizeof node->directory, "%s", settings->data_dir);
    pthread_mutex_init(&node->change, NULL);
    pthread_mutex_init(&node->lock, NULL);
    pthread_cond_init(&node->link_changed, NULL);
    replicas_init(&node->replicas, services);

    node->wake = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (node->wake < 0)
        return store_fail(error, "cannot start replication: %s", strerror(errno));
    if (!role_load(&node->role, node->directory, error) ||
        !take_setting(node, &settings->replica_of, error))
        return false;
    log_role(&node->role);
    node_tune(node, settings);
    if (!role_is_replica(&node->role))
        replicas_open(&node->replicas);
    return true;
}

void node_destroy(struct node *node)
{
    if (node->wake >= 0)
        close(node->wake);
    replicas_destroy(&node->replicas);
    pthread_cond_destroy(&node->link_changed);
    pthread_mutex_destroy(&node->lock);
    pthread_mutex_destroy(&node->change);
}

void node_tune(struct node *node, const struct settings *settings)
{
    node->backlog_size = settings->replica_backlog_size;
    pthread_mutex_lock(&node->lock);
    keep_backlog(node);
    update_health(node);
    pthread_mutex_unlock(&node->lock);
    replicas_tune(&node->replicas, settings);
}

struct role node_role(struct node *node)
{
    pthread_mutex_lock(&node->lock);
    struct role role = node->role;
    pthread_mutex_unlock(&node->lock);
    return role;
}

struct primary_link node_link(struct node *node)
{
    pthread_mutex_lock(&node->lock);
    struct primary_link link = node->link;
    pthread_mutex_unlock(&node->lock);
    return link;
}

bool node_is_eligible(struct node *node)
{
    uint64_t history = node_role(node).in_step;
    return history != 0 && store_knows_history(node->services->store, history);
}

struct role node_orders(struct node *node, uint64_t *generation)
{
    pthread_mutex_lock(&node->change);
    *generation = node->generation;
    struct role role = node->role;
    pthread_mutex_unlock(&node->change);
    return role;
}

bool node_hold(struct node *node, uint64_t generation)
{
    pthread_mutex_lock(&node->change);
    if (node->generation == generation)
        return true;
    pthread_mutex_unlock(&node->change);
    return false;
}

void node_release(struct node *node)
{
    pthread_mutex_unlock(&node->change);
}

void node_publish(struct node *node, uint64_t generation, const struct primary_link *link)
{
    pthread_mutex_lock(&node->lock);
    if (node->generation == generation)
        node->link = *link;
    pthread_cond_broadcast(&node->link_changed);
    pthread_mutex_unlock(&node->lock);
}
