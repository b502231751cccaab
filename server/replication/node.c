#include "server/replication/node.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "server/commands/health.h"
#include "server/monitor/log.h"
#include "store/base/thread.h"
#include "store/figures.h"

/* Under `lock`. A replica keeps one too, so that others can resume from it after a promotion. */
static void keep_backlog(struct node *node)
{
    bool wanted = node->role.state != ROLE_PRIMARY || node->role.has_replicas;
    store_keep_journal(node->services->store, wanted ? 0 : UINT64_MAX, node->backlog_size);
}

/* Under `lock`. */
static void update_health(struct node *node)
{
    int64_t until = HEALTH_ALWAYS_READABLE;
    if (role_is_replica(&node->role) && node->max_lag)
        until = node->level_at ? node->level_at + node->max_lag : HEALTH_NEVER_READABLE + 1;
    bool unrelated = node->role.consent == LOSS_ALL && node->link.state != LINK_DECLINED;
    if (role_is_replica(&node->role) && !node->role.in_step &&
        (unrelated || store_visible_point(node->services->store).sequence == 0))
        until = HEALTH_NEVER_READABLE;
    node->services->health->readable_until = until;
}

static void take_role(struct node *node, const struct role *role)
{
    pthread_mutex_lock(&node->lock);
    node->role = *role;
    node->peer_changes++;
    keep_backlog(node);
    update_health(node);
    pthread_mutex_unlock(&node->lock);
}

bool node_save(struct node *node, const struct role *role, struct store_error *error)
{
    if (!role_save(role, node->directory, error))
        return false;
    take_role(node, role);
    return true;
}

static void interrupt(struct node *node)
{
    node->generation++;
    (void)eventfd_write(node->wake, 1);
}

static struct primary_link new_link(void)
{
    int64_t now = clock_monotonic();
    return (struct primary_link){.heard_at = now, .down_since = now, .lag.level_at = now};
}

/* Lets the store and the replicas know the role. */
static void act_as(struct node *node, enum role_state state)
{
    if (state == ROLE_PRIMARY)
        replicas_open(&node->replicas);
    else
        replicas_close(&node->replicas,
                       role_state_follows(state) ? "it is a replica itself"
                                                 : "it is catching up, to become the primary",
                       state == ROLE_ISOLATED ? STORE_ENOREPLICAS : STORE_EREADONLY);
}

/* The first interruption makes the node's thread let go of `change`. The second, in node_change(),
 * stops whatever it has begun since under the old role. */
struct role node_seize(struct node *node)
{
    interrupt(node);
    pthread_mutex_lock(&node->change);
    return node->role;
}

bool node_change(struct node *node, enum role_event event, struct role *role, bool forced,
                 struct store_error *error)
{
    struct store *store = node->services->store;
    enum role_state before = node->role.state;
    role->state = role_state_after(before, event);
    if (role->state == ROLE_UNCHANGED)
        return store_fail(error, "this node's role is %s", role_state_name(before));

    if (before == ROLE_PRIMARY) {
        replicas_drain(&node->replicas);
        store_barrier(store);
        /* While it stays in its group, it may be the last to hold an acknowledged write. */
        role->in_step = role->consent >= LOSS_ALL ? 0 : store_sound_point(store).history;
    }
    bool saved = role_save(role, node->directory, error);
    if (!saved && !forced) {
        act_as(node, before);
        return false;
    }
    if (!saved)
        log_line(LOG_LEVEL_ERROR, "%s; the new role will not outlast a restart", error->text);

    pthread_mutex_lock(&node->lock);
    if (before == ROLE_PRIMARY)
        node->level_at = clock_monotonic();
    if (role->state == ROLE_CANDIDATE)
        node->callers = (struct callers){0};
    node->role = *role;
    node->link = new_link();
    keep_backlog(node);
    update_health(node);
    act_as(node, role->state);
    interrupt(node);
    pthread_cond_broadcast(&node->changed);
    pthread_mutex_unlock(&node->lock);
    return true;
}

enum role_state node_await_change(struct node *node, enum role_state state, int64_t timeout)
{
    int64_t deadline = clock_monotonic() + timeout;
    pthread_mutex_lock(&node->lock);
    while (node->role.state == state && !node->stopping && clock_monotonic() < deadline)
        thread_wait(&node->changed, &node->lock, deadline - clock_monotonic());
    state = node->role.state;
    pthread_mutex_unlock(&node->lock);
    return state;
}

void node_stop(struct node *node)
{
    pthread_mutex_lock(&node->lock);
    node->stopping = true;
    pthread_cond_broadcast(&node->changed);
    pthread_mutex_unlock(&node->lock);
    interrupt(node);
    replicas_hurry(&node->replicas);
}

/* Under `change`. Failing to save these loses no data, so it only warns. */
static void update_role(struct node *node, const struct role *role)
{
    struct store_error error;
    if (role->has_replicas == node->role.has_replicas &&
        addresses_equal(&role->peers, &node->role.peers))
        return;
    if (!role_save(role, node->directory, &error))
        log_line(LOG_LEVEL_WARNING, "%s", error.text);
    take_role(node, role);
}

void node_expect_replicas(struct node *node, bool expected)
{
    pthread_mutex_lock(&node->change);
    struct role role = node->role;
    role.has_replicas = expected;
    if (!expected)
        role.peers.count = 0;
    update_role(node, &role);
    pthread_mutex_unlock(&node->change);
}

void node_note_peer(struct node *node, const struct endpoint *address, bool belongs)
{
    pthread_mutex_lock(&node->change);
    struct role role = node->role;
    if (belongs)
        addresses_add(&role.peers, address);
    else
        addresses_remove(&role.peers, address);
    update_role(node, &role);
    pthread_mutex_unlock(&node->change);
}

void node_note_caller(struct node *node, const struct endpoint *address, struct store_point point)
{
    bool related = point.origin == store_point(node->services->store).origin;
    bool has_more = node_shared_sequence(node, point) != point.sequence;
    pthread_mutex_lock(&node->lock);
    bool news = !addresses_hold(&node->callers.all, address);
    addresses_add(&node->callers.all, address);
    if (!related)
        addresses_add(&node->callers.unrelated, address);
    else if (!has_more)
        addresses_add(&node->callers.without_more, address);
    pthread_mutex_unlock(&node->lock);
    if (news)
        (void)eventfd_write(node->wake, 1);
}

struct callers node_callers(struct node *node)
{
    pthread_mutex_lock(&node->lock);
    struct callers callers = node->callers;
    pthread_mutex_unlock(&node->lock);
    return callers;
}

/* The saved role outranks a setting that has not changed, since a failover is newer. Only a command
 * promotes: a setting that went missing must not make a second primary. A backup may be the only
 * copy of its data. */
static bool take_setting(struct role *role, const struct endpoint *setting, bool restored)
{
    if (endpoint_equal(setting, &role->configured))
        return false;
    role->configured = *setting;
    if (setting->port && !endpoint_equal(setting, &role->primary)) {
        if (role->state == ROLE_PRIMARY)
            role->in_step = 0;
        role->state = role_state_after(role->state, EVENT_FOLLOW);
        role->primary = *setting;
        role->peers.count = 0;
        role->promised = 0;
        role->consent = restored ? LOSS_NONE : LOSS_ALL;
    }
    return true;
}

static bool load_role(struct node *node, const struct endpoint *setting, bool restored,
                      struct store_error *error)
{
    struct role *role = &node->role;
    if (!role_load(role, node->directory, error))
        return false;
    bool had_role = role->id != 0;
    if (!had_role)
        randombytes_buf(&role->id, sizeof role->id);
    enum role_state state = role_state_after(role->state, EVENT_RESTART);
    if (state != ROLE_UNCHANGED)
        role->state = state;

    if (take_setting(role, setting, restored))
        return role_save(role, node->directory, error);
    if (had_role) /* one that broomd 1.1 wrote has no spare */
        (void)role_save(role, node->directory, error);
    return true;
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
               bool restored, struct store_error *error)
{
    *node = (struct node){.services = services, .link = new_link(), .peer_changes = 1};
    snprintf(node->directory, sizeof node->directory, "%s", settings->data_dir);
    randombytes_buf(&node->run, sizeof node->run);
    pthread_mutex_init(&node->change, NULL);
    pthread_mutex_init(&node->lock, NULL);
    pthread_cond_init(&node->changed, NULL);
    replicas_init(&node->replicas, services);

    node->wake = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (node->wake < 0)
        return store_fail(error, "cannot start replication: %s", strerror(errno));
    if (!load_role(node, &settings->replica_of, restored, error))
        return false;
    log_role(&node->role);
    node_tune(node, settings);
    return true;
}

void node_begin(struct node *node)
{
    act_as(node, node_role(node).state);
}

void node_destroy(struct node *node)
{
    if (node->wake >= 0)
        close(node->wake);
    replicas_destroy(&node->replicas);
    pthread_cond_destroy(&node->changed);
    pthread_mutex_destroy(&node->lock);
    pthread_mutex_destroy(&node->change);
}

void node_tune(struct node *node, const struct settings *settings)
{
    node->backlog_size = settings->replica_backlog_size;
    node->max_db_size = settings->max_db_size;
    pthread_mutex_lock(&node->lock);
    node->max_lag = settings->replica_max_lag_seconds * SECOND;
    keep_backlog(node);
    update_health(node);
    pthread_mutex_unlock(&node->lock);
    replicas_tune(&node->replicas, settings);
    (void)eventfd_write(node->wake, 1);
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
    struct role role = node_role(node);
    return role.state == ROLE_PRIMARY ||
           (role.in_step != 0 && store_knows_history(node->services->store, role.in_step));
}

bool node_is_oversized(struct node *node)
{
    struct store_figures figures;
    store_figures_read(node->services->store, &figures);
    return figures.db_used_bytes > node->max_db_size;
}

const char *node_objection(struct node *node)
{
    enum store_status failure = store_disk_failure(node->services->store);
    if (failure != STORE_OK)
        return store_strerror(failure);
    if (!node_is_eligible(node))
        return "it has not been in step with a primary since its data last changed hands";
    return node_is_oversized(node) ? "its data exceeds its max_db_size" : NULL;
}

uint64_t node_shared_sequence(struct node *node, struct store_point point)
{
    struct store *store = node->services->store;
    return store_has_forgotten(store, point) ? point.sequence : store_shared_sequence(store, point);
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
    if (node->generation == generation) {
        node->link = *link;
        if (link->state == LINK_UP)
            node->level_at = link->lag.level_at;
        update_health(node);
    }
    pthread_mutex_unlock(&node->lock);
}
